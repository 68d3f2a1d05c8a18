//! From an entry's name to its path beneath the target.

use std::borrow::Cow;

use cinch_tree::{Error, ErrorKind, Result, name};

/// Where the entry at `path` goes once `strip_components` parts are dropped: a relative path with no empty
/// part and no `.`. It is empty if nothing is left. As in tar, `.` counts as a part.
pub fn destination(path: &[u8], strip_components: usize) -> Result<Cow<'_, [u8]>> {
    let parts = || path.split(|&byte| byte == b'/');
    if path.contains(&0) || parts().any(|part| part == b"..") {
        return Err(Error::new(ErrorKind::Unsafe, "refused: its name has '..' or a NUL in it"));
    }
    if path.starts_with(b"/") && !is_nameless(path) {
        return Err(Error::new(ErrorKind::Unsafe, "refused: its name is absolute"));
    }
    if strip_components == 0 && !parts().any(|part| matches!(part, b"" | b".")) {
        return Ok(path.into());
    }
    let rest = parts().filter(|part| !part.is_empty()).skip(strip_components);
    let kept: Vec<_> = rest.filter(|part| *part != b".").collect();
    Ok(kept.join(&b'/').into())
}

/// Whether `path` stands for the folder that the archive was made in.
pub fn is_nameless(path: &[u8]) -> bool {
    name::parts(path).next().is_none()
}
