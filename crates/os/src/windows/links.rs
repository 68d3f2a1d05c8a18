//! Symbolic links and junctions. Both are stored as symbolic links.

use std::fs;
use std::io;
use std::os::windows::fs::{symlink_dir, symlink_file};
use std::path::{Path, PathBuf};

use windows_sys::Win32::Foundation::ERROR_PRIVILEGE_NOT_HELD;
use windows_sys::Win32::Storage::FileSystem::*;

use super::handle::{self, information, is_any_of, set_basics, wide};
use super::names::{os_str, substitute_path};
use super::paths::path_bytes;
use super::survey::Status;

/// Whether a symbolic link that was made before its target must be [settled](super::Folder::settle_link).
pub const LINKS_NEED_TARGETS: bool = true;

/// Whether the folder at `path` is a link though its handle's `flags` deny it. Wine shows Unix's links that way.
pub(super) fn is_known_only_by_name(path: &Path, flags: u32) -> bool {
    if flags & (FILE_ATTRIBUTE_DIRECTORY | FILE_ATTRIBUTE_REPARSE_POINT) != FILE_ATTRIBUTE_DIRECTORY {
        return false;
    }
    let Ok(path) = wide(path) else { return false };
    // SAFETY: `path` ends with a NUL.
    let by_name = unsafe { GetFileAttributesW(path.as_ptr()) };
    by_name != INVALID_FILE_ATTRIBUTES && by_name & FILE_ATTRIBUTE_REPARSE_POINT != 0
}

pub(super) fn target_of(link: &Path) -> io::Result<Vec<u8>> {
    Ok(path_bytes(&fs::read_link(link)?).into_owned())
}

/// Makes a link to `target`, of the kind that suits what is there now.
pub(super) fn create(link: &Path, target: &[u8]) -> io::Result<()> {
    let target = native_target(target)?;
    symlink_file(&target, link).map_err(|error| match is_any_of(&error, &[ERROR_PRIVILEGE_NOT_HELD]) {
        true => needs_privilege(),
        false => error,
    })?;
    // Wine reports success, and makes nothing.
    if !Status::at_full(link, false).is_ok_and(|status| status.is_symlink()) {
        return Err(needs_privilege());
    }
    settle(link)
}

fn needs_privilege() -> io::Error {
    io::Error::new(
        io::ErrorKind::PermissionDenied,
        "a symbolic link takes Developer Mode or an administrator",
    )
}

/// Makes `link` anew if it is of the kind for files, and leads to a folder.
pub(super) fn settle(link: &Path) -> io::Result<()> {
    let status = Status::at_full(link, false)?;
    if !status.is_symlink() || status.is_like_folder() || !link.is_dir() {
        return Ok(());
    }
    let target = fs::read_link(link)?;
    let basics: FILE_BASIC_INFO = information(&handle::open(link, 0, false)?)?;
    fs::remove_file(link)?;
    symlink_dir(target, link)?;
    let time = FILE_BASIC_INFO { LastWriteTime: basics.LastWriteTime, ..FILE_BASIC_INFO::default() };
    set_basics(&handle::open(link, FILE_WRITE_ATTRIBUTES, false)?, time)
}

/// `target` with backslashes, and with the substitutes that the names in it are written as.
fn native_target(target: &[u8]) -> io::Result<PathBuf> {
    let (drive, path) = match target {
        // Merely looking at such a link would have Windows sign in there.
        [b'/', b'/', ..] => return Err(io::Error::other("the link would lead to another machine")),
        [letter, b':', b'/', ..] if letter.is_ascii_alphabetic() => target.split_at(2),
        _ => (&[][..], target),
    };
    let mut native = [drive, substitute_path(path).as_deref().unwrap_or(path)].concat();
    native.iter_mut().filter(|byte| **byte == b'/').for_each(|byte| *byte = b'\\');
    Ok(os_str(&native).into_owned().into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_target_follows_its_files_substitute_and_stays_on_this_machine() {
        let cases =
            [("../a/b:c", r"..\a\b%3Ac"), ("C:/Users", r"C:\Users"), (r"\\host\share", "%5C%5Chost%5Cshare")];
        for (target, expected) in cases {
            assert_eq!(native_target(target.as_bytes()).unwrap().as_os_str(), expected);
        }
        assert!(native_target(b"//host/share").is_err());
    }
}
