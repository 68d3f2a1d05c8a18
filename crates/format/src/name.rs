//! Entries' names: making them and taking them apart.

/// The relative name for a path as someone typed it: no `.`, no `..`, no leading or doubled `/`.
pub fn clean(path: &[u8]) -> Vec<u8> {
    let mut kept = Vec::new();
    for part in parts(path) {
        if part == b".." { _ = kept.pop() } else { kept.push(part) }
    }
    kept.join(&b'/')
}

/// The parts of `path`, without empty ones and `.`.
pub fn parts(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    path.split(|&byte| byte == b'/').filter(|part| !matches!(*part, b"" | b"."))
}

/// `path` as its folder, which may be empty, and its last part.
pub fn split(path: &[u8]) -> (&[u8], &[u8]) {
    match path.iter().rposition(|&byte| byte == b'/') {
        Some(slash) => (&path[..slash], &path[slash + 1..]),
        None => (&[], path),
    }
}

/// The last part of `path`.
pub fn base(path: &[u8]) -> &[u8] {
    split(path).1
}

/// The folders above `path`, nearest first.
pub fn ancestors(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::successors(Some(split(path).0), |folder| Some(split(folder).0))
        .take_while(|path| !path.is_empty())
}

/// `name` in `folder`. Either may be empty.
pub fn join(folder: &[u8], name: &[u8]) -> Vec<u8> {
    let is_plain = folder.is_empty() || name.is_empty() || folder.ends_with(b"/");
    [folder, if is_plain { b"" } else { b"/" }, name].concat()
}

/// The least path that sorts after everything beneath `folder`.
pub fn after_descendants(folder: &[u8]) -> Vec<u8> {
    [folder, &[b'/' + 1]].concat()
}

/// What follows `folder` in `path`, if `path` is that folder or lies beneath it.
pub fn beneath<'a>(path: &'a [u8], folder: &[u8]) -> Option<&'a [u8]> {
    let rest = path.strip_prefix(folder)?;
    if folder.is_empty() || rest.is_empty() { Some(rest) } else { rest.strip_prefix(b"/") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn typed_paths_become_clean_relative_names() {
        for typed in ["a/b", "./a/b/", "/a//b", "../../a/b", "a/x/../b/."] {
            assert_eq!(clean(typed.as_bytes()), b"a/b", "{typed}");
        }
        assert_eq!(clean(b".."), b"");
    }

    #[test]
    fn a_sibling_with_a_longer_name_is_not_beneath() {
        assert_eq!(beneath(b"ab/c", b"a"), None);
        assert_eq!(beneath(b"a/b/c", b"a"), Some(&b"b/c"[..]));
    }
}
