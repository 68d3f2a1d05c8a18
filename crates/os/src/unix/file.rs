//! Open files, and the standard streams.

use std::fs::File;
use std::io::{self, Seek};
use std::os::fd::{AsFd, IntoRawFd};
use std::os::unix::fs::{FileExt, FileTypeExt};
use std::path::Path;

use super::kernel::BAD_SECTOR;

pub(crate) fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    file.read_at(buffer, offset)
}

/// Writes `bytes` at `offset`. The file's position is not used.
pub fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

/// Closes `file`. NFS and FUSE may report a failed write only now, and dropping a file hides that.
#[allow(unsafe_code)]
pub fn close(file: File) -> io::Result<()> {
    // SAFETY: `into_raw_fd` gives up the descriptor, so nothing else uses or closes it.
    match unsafe { libc::close(file.into_raw_fd()) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Whether a read failed because the medium could not give those bytes, so that others may still be read.
pub fn is_bad_sector(error: &io::Error) -> bool {
    error.raw_os_error().is_some_and(|code| BAD_SECTOR.contains(&code))
}

/// Whether `path` leads to a pipe or a character device, which is written in place and never replaced.
pub fn is_stream(path: &Path) -> bool {
    path.metadata().is_ok_and(|status| status.file_type().is_fifo() || status.file_type().is_char_device())
}

/// Whether `file` can be read at any position, as a pipe cannot.
pub fn is_seekable(mut file: &File) -> bool {
    file.stream_position().is_ok()
}

/// A handle of its own on standard input, with no buffer.
pub fn standard_input() -> io::Result<File> {
    io::stdin().as_fd().try_clone_to_owned().map(File::from)
}

/// A handle of its own on standard output, with no buffer.
pub fn standard_output() -> io::Result<File> {
    io::stdout().as_fd().try_clone_to_owned().map(File::from)
}
