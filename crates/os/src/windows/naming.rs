//! Making a file that no one else can open, giving it a name, and taking that away.

use std::fs::{self, File};
use std::io;
use std::os::windows::io::FromRawHandle;
use std::path::Path;
use std::ptr;

use windows_sys::Win32::Foundation::{GENERIC_READ, GENERIC_WRITE, INVALID_HANDLE_VALUE};
use windows_sys::Win32::Storage::FileSystem::*;

use super::descriptor::Descriptor;
use super::flags::set_read_only;
use super::handle::{self, check, wide};
use super::paths::verbatim;
use super::survey::Status;

/// Makes a file at `path` that only its owner can open.
pub fn create_private(path: &Path) -> io::Result<File> {
    create_file(&verbatim(path)?, true)
}

/// Makes a file, unless the name is taken, by a link too. If it is not to be private, it inherits its folder's ACL.
pub(super) fn create_file(path: &Path, is_private: bool) -> io::Result<File> {
    let path = wide(path)?;
    let descriptor = is_private.then(|| Descriptor::private(false));
    let security = descriptor.as_ref().map(Descriptor::for_creation);
    // SAFETY: `path` ends with a NUL, and `descriptor` outlives the call. A valid handle is ours to close.
    unsafe {
        let handle = CreateFileW(
            path.as_ptr(),
            GENERIC_READ | GENERIC_WRITE,
            FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE,
            security.as_ref().map_or(ptr::null(), ptr::from_ref),
            CREATE_NEW,
            FILE_FLAG_OPEN_REPARSE_POINT,
            ptr::null_mut(),
        );
        check((handle != INVALID_HANDLE_VALUE).into())?;
        Ok(File::from_raw_handle(handle))
    }
}

/// As [`create_file`], for a folder.
pub(super) fn create_folder(path: &Path, is_private: bool) -> io::Result<()> {
    let path = wide(path)?;
    let descriptor = is_private.then(|| Descriptor::private(true));
    let security = descriptor.as_ref().map(Descriptor::for_creation);
    // SAFETY: `path` ends with a NUL, and `descriptor` outlives the call.
    check(unsafe { CreateDirectoryW(path.as_ptr(), security.as_ref().map_or(ptr::null(), ptr::from_ref)) })
}

/// Makes the folder `path`, closed to others, and any that are missing above it.
pub fn create_private_folders(path: &Path) -> io::Result<()> {
    let path = verbatim(path)?;
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    match create_folder(&path, true) {
        Err(_) if path.is_dir() => Ok(()),
        outcome => outcome,
    }
}

/// Fails, as every file has a name.
pub fn create_unnamed(_folder: &Path) -> io::Result<File> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Fails, as every file has a name.
pub fn link_unnamed(_file: &File, _path: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Opens a file only to lock it or to sync it. It follows no link.
pub fn open_to_lock(path: &Path) -> io::Result<File> {
    handle::open(path, GENERIC_READ | GENERIC_WRITE, false)
}

/// Renames `from` unless something is at `to`.
pub fn rename_no_replace(from: &Path, to: &Path) -> io::Result<()> {
    let (from, to) = (wide(&verbatim(from)?)?, wide(&verbatim(to)?)?);
    // SAFETY: both end with a NUL.
    check(unsafe { MoveFileExW(from.as_ptr(), to.as_ptr(), 0) })
}

/// Renames `from` in place of any file at `to`, though that be open or read-only.
///
/// Only NTFS does that in one step. Elsewhere the old file is moved aside first, to a name that ends in `.old`, where
/// a crash would leave it.
pub fn rename_over(from: &Path, to: &Path) -> io::Result<()> {
    let (from, to) = (&verbatim(from)?, &verbatim(to)?);
    let Err(refusal) = fs::rename(from, to) else { return Ok(()) };
    if !Status::at_full(to, false).is_ok_and(|old| !old.is_folder()) {
        return Err(refusal);
    }
    let aside = to.with_added_extension(format!("{:08x}.old", u32::from_le_bytes(crate::random()?)));
    rename_no_replace(to, &aside)?;
    if let Err(error) = rename_no_replace(from, to) {
        _ = rename_no_replace(&aside, to);
        return Err(error);
    }
    _ = remove(&aside);
    Ok(())
}

/// Removes anything but a folder, though it be read-only.
pub(super) fn remove(path: &Path) -> io::Result<()> {
    let Err(refusal) = fs::remove_file(path) else { return Ok(()) };
    match Status::at_full(path, false) {
        Ok(status) if status.is_symlink() && status.is_like_folder() => fs::remove_dir(path),
        Ok(status) if status.is_file() && status.mode() & 0o200 == 0 => {
            set_read_only(&handle::open(path, FILE_WRITE_ATTRIBUTES, false)?, false)?;
            fs::remove_file(path)
        }
        _ => Err(refusal),
    }
}
