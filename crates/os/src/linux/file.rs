//! Open files, the standard streams, and names as bytes.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, IntoRawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, FileTypeExt};
use std::path::Path;

/// Fills `buffer` from `offset`, without moving the file's position.
pub fn read_exact_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    file.read_exact_at(buffer, offset)
}

/// Writes `bytes` at `offset`, without moving the file's position.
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
    matches!(error.raw_os_error(), Some(libc::EIO | libc::EBADMSG | libc::EUCLEAN))
}

/// Whether `path` leads to a pipe or a character device, which is written in place and never replaced.
pub fn is_stream(path: &Path) -> bool {
    path.metadata().is_ok_and(|status| status.file_type().is_fifo() || status.file_type().is_char_device())
}

/// A handle of its own on standard input, with no buffer.
pub fn standard_input() -> io::Result<File> {
    io::stdin().as_fd().try_clone_to_owned().map(File::from)
}

/// A handle of its own on standard output, with no buffer.
pub fn standard_output() -> io::Result<File> {
    io::stdout().as_fd().try_clone_to_owned().map(File::from)
}

/// The system's form of a name that is held as bytes.
pub fn os_str(name: &[u8]) -> Cow<'_, OsStr> {
    OsStr::from_bytes(name).into()
}
