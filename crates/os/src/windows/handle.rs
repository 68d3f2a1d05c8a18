//! Opening a file for some rights only, and asking about it.

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::os::windows::ffi::{OsStrExt, OsStringExt};
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsRawHandle;
use std::path::{Path, PathBuf};

use windows_sys::Win32::Storage::FileSystem::*;
use windows_sys::core::BOOL;

/// The most UTF-16 units in a path, with its NUL.
const LONGEST_PATH: usize = 32_768;

/// The outcome of a call that returns zero when it fails.
pub fn check(outcome: BOOL) -> io::Result<()> {
    if outcome == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

/// Whether `error` is one of Windows's `codes`.
pub fn is_any_of(error: &io::Error, codes: &[u32]) -> bool {
    error.raw_os_error().is_some_and(|code| codes.contains(&(code as u32)))
}

/// `path` as Windows takes it.
pub fn wide(path: &Path) -> io::Result<Vec<u16>> {
    let mut units: Vec<u16> = path.as_os_str().encode_wide().collect();
    if units.contains(&0) {
        return Err(io::ErrorKind::InvalidFilename.into());
    }
    units.push(0);
    Ok(units)
}

/// The flags that open a file or a folder alike, and a link itself unless `follow`.
pub fn open_flags(follow: bool) -> u32 {
    FILE_FLAG_BACKUP_SEMANTICS | if follow { 0 } else { FILE_FLAG_OPEN_REPARSE_POINT }
}

/// Opens what is at `path` with these `rights`, and keeps no one else from anything.
pub fn open(path: &Path, rights: u32, follow: bool) -> io::Result<File> {
    File::options().access_mode(rights).custom_flags(open_flags(follow)).open(path)
}

/// Opens `file` once more, with other `rights`.
pub fn reopen_with(file: &File, rights: u32) -> io::Result<File> {
    let other = open(&final_path(file)?, rights, false)?;
    if super::survey::id_of(&other)? != super::survey::id_of(file)? {
        return Err(io::Error::other("it was replaced"));
    }
    Ok(other)
}

/// Where `file` is now, with no link or short name on the way.
pub fn final_path(file: &File) -> io::Result<PathBuf> {
    let mut path = vec![0; LONGEST_PATH];
    // SAFETY: the handle is open, and `path` has the length that is given.
    let len =
        unsafe { GetFinalPathNameByHandleW(file.as_raw_handle(), path.as_mut_ptr(), path.len() as u32, 0) };
    check(len as BOOL)?;
    let path = path.get(..len as usize).ok_or(io::ErrorKind::InvalidFilename)?;
    Ok(OsString::from_wide(path).into())
}

/// A record of plain numbers that Windows gives for its `CLASS`.
pub trait Information: Default {
    const CLASS: FILE_INFO_BY_HANDLE_CLASS;
}

impl Information for FILE_BASIC_INFO {
    const CLASS: FILE_INFO_BY_HANDLE_CLASS = FileBasicInfo;
}

impl Information for FILE_ID_INFO {
    const CLASS: FILE_INFO_BY_HANDLE_CLASS = FileIdInfo;
}

impl Information for FILE_ATTRIBUTE_TAG_INFO {
    const CLASS: FILE_INFO_BY_HANDLE_CLASS = FileAttributeTagInfo;
}

pub fn information<T: Information>(file: &File) -> io::Result<T> {
    let mut record = T::default();
    let len = size_of::<T>() as u32;
    // SAFETY: the handle is open, `record` has that length, and any bytes are a valid `T`.
    check(unsafe {
        GetFileInformationByHandleEx(file.as_raw_handle(), T::CLASS, (&raw mut record).cast(), len)
    })?;
    Ok(record)
}

/// Sets the times and flags in `change` that are not zero.
pub fn set_basics(file: &File, change: FILE_BASIC_INFO) -> io::Result<()> {
    let len = size_of_val(&change) as u32;
    // SAFETY: the handle is open, and `change` is the record of that class and length.
    check(unsafe {
        SetFileInformationByHandle(file.as_raw_handle(), FileBasicInfo, (&raw const change).cast(), len)
    })
}
