//! Paths as users type them, as bytes, and in the form that Windows takes at any length and does not tidy.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::io;
use std::path::{self, Component, Path, PathBuf, Prefix};

/// `path` as bytes, with `/` between its parts.
pub fn path_bytes(path: &Path) -> Cow<'_, [u8]> {
    let bytes = path.as_os_str().as_encoded_bytes();
    let mut plain = match prefix(path) {
        Some(Prefix::VerbatimDisk(_)) => bytes[r"\\?\".len()..].to_vec(),
        Some(Prefix::VerbatimUNC(..)) => [b"/", &bytes[r"\\?\UNC".len()..]].concat(),
        _ => bytes.to_vec(),
    };
    plain.iter_mut().filter(|byte| **byte == b'\\').for_each(|byte| *byte = b'/');
    plain.into()
}

fn prefix(path: &Path) -> Option<Prefix<'_>> {
    match path.components().next()? {
        Component::Prefix(prefix) => Some(prefix.kind()),
        _ => None,
    }
}

/// `path` in full, after `\\?\`. Its names stay as they are, so a file called `aux` or `a.` can be reached.
pub fn verbatim(path: &Path) -> io::Result<PathBuf> {
    if path.as_os_str().is_empty() {
        return Err(io::ErrorKind::NotFound.into());
    }
    let is_start = |part: &Component| matches!(part, Component::Prefix(_) | Component::RootDir);
    let start: PathBuf = path.components().take_while(is_start).collect();
    let mut full = verbatim_start(&path::absolute(Path::new(".").join(start))?);
    for part in path.components() {
        match part {
            Component::Normal(name) => full = child_path(&full, name),
            Component::ParentDir => _ = full.pop(),
            _ => {}
        }
    }
    Ok(full)
}

fn verbatim_start(absolute: &Path) -> PathBuf {
    let bytes = absolute.as_os_str().as_encoded_bytes();
    let full = match prefix(absolute) {
        Some(Prefix::Disk(_)) => [br"\\?\", bytes].concat(),
        Some(Prefix::UNC(..)) => [br"\\?\UNC", &bytes[1..]].concat(),
        _ => bytes.to_vec(),
    };
    super::os_str(&full).into_owned().into()
}

/// `name` in `folder`. Unlike `join`, it takes no name for a drive.
pub fn child_path(folder: &Path, name: &OsStr) -> PathBuf {
    let mut path = folder.as_os_str().to_owned();
    if !path.as_encoded_bytes().ends_with(br"\") {
        path.push(r"\");
    }
    path.push(name);
    path.into()
}

/// As [`verbatim`], for a path that is held as bytes.
pub fn full_path(path: &[u8]) -> io::Result<PathBuf> {
    verbatim(Path::new(&super::os_str(path)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn typed_paths_become_verbatim_ones_and_keep_their_names() {
        let cases = [
            (r"C:\a/b\..\.\aux", r"\\?\C:\a\aux"),
            ("C:/a./b /", r"\\?\C:\a.\b "),
            (r"C:\..", r"\\?\C:\"),
            ("//server/share/a", r"\\?\UNC\server\share\a"),
            (r"\\?\C:\a", r"\\?\C:\a"),
        ];
        for (typed, expected) in cases {
            assert_eq!(full_path(&path_bytes(Path::new(typed))).unwrap().as_os_str(), expected);
        }
    }

    #[test]
    fn a_path_as_bytes_has_forward_slashes_and_no_verbatim_mark() {
        let cases = [(r"a\b/c", "a/b/c"), (r"\\?\C:\a", "C:/a"), (r"\\?\UNC\server\share", "//server/share")];
        for (path, expected) in cases {
            assert_eq!(path_bytes(Path::new(path)), expected.as_bytes());
        }
    }
}
