//! Entries' names: showing them, and finding the one that was meant.

use std::borrow::Cow;
use std::fmt::Write;
use std::path::{Component, Path};

pub use cinch_format::name::*;
pub use cinch_os::path_bytes;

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

/// `path` as text that is safe for a terminal, with `/` between its parts.
pub fn escape_path(path: &Path) -> String {
    escape(&path_bytes(path)).into_owned()
}

/// The name of the entry that someone means by `path`. A drive or a share is dropped, as a leading `/` is.
pub fn of_path(path: &Path) -> Vec<u8> {
    let mut parts = path.components();
    match parts.next() {
        Some(Component::Prefix(_)) if path.has_root() => clean(&path_bytes(parts.as_path())),
        _ => clean(&path_bytes(path)),
    }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_tell_a_backslash_from_what_it_would_spell() {
        assert_eq!(escape(br"a\n"), r"a\\n");
        assert_eq!(escape("é\u{9b}\u{202e}".as_bytes()), r"é\xc2\x9b\xe2\x80\xae");
    }

    #[test]
    fn misspellings_find_their_name_and_strangers_do_not() {
        let names = ["docs/notes.txt", "zstd"];
        assert_eq!(nearest(b"zsdt", names), Some("zstd"));
        assert_eq!(nearest(b"notes.txt", names), Some("docs/notes.txt"));
        assert_eq!(nearest(b"brotli", names), None);
    }
}
