//! Names and paths, which are bytes already.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// The system's form of a name or path that is held as bytes.
pub fn os_str(name: &[u8]) -> Cow<'_, OsStr> {
    OsStr::from_bytes(name).into()
}

/// `path` as bytes, with `/` between its parts.
pub fn path_bytes(path: &Path) -> Cow<'_, [u8]> {
    path.as_os_str().as_bytes().into()
}

/// What an entry's `path` is written as, if a part of it cannot stand on this system. Here all can.
pub fn substitute_path(_path: &[u8]) -> Option<Vec<u8>> {
    None
}
