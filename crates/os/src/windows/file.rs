//! Open files, and the standard streams.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::windows::fs::FileExt;
use std::os::windows::io::{AsHandle, AsRawHandle, IntoRawHandle};
use std::path::{self, Component, Path, Prefix};

use windows_sys::Win32::Foundation::*;
use windows_sys::Win32::Storage::FileSystem::{FILE_TYPE_DISK, GetFileType};

use super::handle::{check, is_any_of, reopen_with};
use super::paths::full_path;

/// Opens a file to read. Others may go on writing it, renaming it or deleting it.
pub fn open_file(path: &[u8]) -> io::Result<File> {
    File::open(full_path(path)?)
}

/// Opens `file` once more to read, sharing no position and no lock with it.
pub fn reopen(file: &File) -> io::Result<File> {
    reopen_with(file, GENERIC_READ)
}

pub(crate) fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    file.seek_read(buffer, offset)
}

/// A mapping would keep the file's own program from cutting it short.
pub(crate) fn read_mapped(_file: &File, _range: Range<u64>) -> Option<Vec<u8>> {
    None
}

/// Writes `bytes` at `offset`. The file's position is not used, and moves.
pub fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    let mut written = 0;
    while written < bytes.len() {
        match file.seek_write(&bytes[written..], offset + written as u64)? {
            0 => return Err(io::ErrorKind::WriteZero.into()),
            len => written += len,
        }
    }
    Ok(())
}

/// Returns once all that was written to `file` is on the medium.
pub fn sync(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// Closes `file`. Dropping it would hide a failure.
pub fn close(file: File) -> io::Result<()> {
    // SAFETY: `into_raw_handle` gives up the handle, so nothing else uses or closes it.
    check(unsafe { CloseHandle(file.into_raw_handle()) })
}

/// Whether a read failed because the medium could not give those bytes, so that others may still be read.
pub fn is_bad_sector(error: &io::Error) -> bool {
    const CODES: [u32; 6] = [
        ERROR_CRC,
        ERROR_SECTOR_NOT_FOUND,
        ERROR_READ_FAULT,
        ERROR_IO_DEVICE,
        ERROR_DEVICE_HARDWARE_ERROR,
        ERROR_DATA_CHECKSUM_ERROR,
    ];
    is_any_of(error, &CODES)
}

/// Whether a call failed because the file system has no such thing.
pub(super) fn is_unsupported(error: &io::Error) -> bool {
    is_any_of(error, &[ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED])
}

/// Whether `path` names a pipe or a device such as `NUL`. Opening a pipe to ask would use up its one connection.
pub fn is_stream(path: &Path) -> bool {
    let Ok(path) = path::absolute(path) else { return false };
    let Some(Component::Prefix(prefix)) = path.components().next() else { return false };
    let Prefix::DeviceNS(device) = prefix.kind() else { return false };
    device.eq_ignore_ascii_case("pipe") || path.parent().is_none()
}

/// Whether `file` can be read at any position. A pipe takes a seek here, and ignores it.
pub fn is_seekable(file: &File) -> bool {
    // SAFETY: the handle is open.
    unsafe { GetFileType(file.as_raw_handle()) == FILE_TYPE_DISK }
}

/// A handle of its own on standard input, with no buffer.
pub fn standard_input() -> io::Result<File> {
    io::stdin().as_handle().try_clone_to_owned().map(File::from)
}

/// A handle of its own on standard output, with no buffer.
pub fn standard_output() -> io::Result<File> {
    io::stdout().as_handle().try_clone_to_owned().map(File::from)
}
