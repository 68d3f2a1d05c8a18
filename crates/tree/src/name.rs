//! Entries' names: making them, taking them apart and showing them.

use std::borrow::Cow;
use std::fmt::Write;

/// `bytes` as text that is safe for a terminal and can be turned back. A backslash is doubled; control
/// codes, direction overrides and bytes that are not UTF-8 become `\n`, `\r`, `\t` or `\xNN`.
///
/// ```
/// assert_eq!(cinch_tree::escape(b"caf\xE9\n\x1B[0m"), r"caf\xe9\n\x1b[0m");
/// ```
pub fn escape(bytes: &[u8]) -> Cow<'_, str> {
    let is_hidden =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    if let Ok(text) = str::from_utf8(bytes)
        && !text.contains(|c| c == '\\' || is_hidden(c))
    {
        return text.into();
    }
    let mut out = String::new();
    let put_hex =
        |out: &mut String, bytes: &[u8]| bytes.iter().for_each(|byte| _ = write!(out, "\\x{byte:02x}"));
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            match c {
                '\\' | '\n' | '\r' | '\t' => out.extend(c.escape_default()),
                _ if is_hidden(c) => put_hex(&mut out, c.encode_utf8(&mut [0; 4]).as_bytes()),
                _ => out.push(c),
            }
        }
        put_hex(&mut out, chunk.invalid());
    }
    out.into()
}

/// The relative name for a path as someone typed it: no `.`, no `..`, no leading or doubled `/`.
pub fn clean(path: &[u8]) -> Vec<u8> {
    let mut kept = Vec::new();
    for part in parts(path) {
        if part == b".." { _ = kept.pop() } else { kept.push(part) }
    }
    kept.join(&b'/')
}

/// The candidate that `typed` was most likely meant as.
pub fn nearest<T: AsRef<[u8]>>(typed: &[u8], candidates: impl IntoIterator<Item = T>) -> Option<T> {
    const LONGEST: usize = 255;
    let fold = |name: &[u8]| String::from_utf8_lossy(name).to_lowercase();
    let (folded, tolerance) = (fold(typed), (typed.len() / 3).clamp(1, 3));
    let distance = |name: &[u8]| {
        if base(name) == typed {
            return Some(1);
        }
        let is_close = name.len().abs_diff(typed.len()) <= tolerance && name.len() <= LONGEST;
        is_close.then(|| strsim::osa_distance(&folded, &fold(name))).filter(|&edits| edits <= tolerance)
    };
    let scored = candidates.into_iter().filter_map(|name| Some((distance(name.as_ref())?, name)));
    scored.min_by_key(|&(edits, _)| edits).map(|(_, name)| name)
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
    fn escapes_tell_a_backslash_from_what_it_would_spell() {
        assert_eq!(escape(br"a\n"), r"a\\n");
        assert_eq!(escape("é\u{9b}\u{202e}".as_bytes()), r"é\xc2\x9b\xe2\x80\xae");
    }

    #[test]
    fn a_sibling_with_a_longer_name_is_not_beneath() {
        assert_eq!(beneath(b"ab/c", b"a"), None);
        assert_eq!(beneath(b"a/b/c", b"a"), Some(&b"b/c"[..]));
    }

    #[test]
    fn misspellings_find_their_name_and_strangers_do_not() {
        let names = ["docs/notes.txt", "zstd"];
        assert_eq!(nearest(b"zsdt", names), Some("zstd"));
        assert_eq!(nearest(b"notes.txt", names), Some("docs/notes.txt"));
        assert_eq!(nearest(b"brotli", names), None);
    }
}
