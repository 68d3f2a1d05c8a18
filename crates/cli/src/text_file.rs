//! The text files that flags name: lists of paths and globs, passwords and identities.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use cinch_archive::{Error, ErrorKind, Result};
use encoding_rs::UTF_8;
use zeroize::Zeroizing;

use crate::standard::{input_name, is_standard};

/// The password in the file at `path`.
pub fn read_password(path: &Path) -> Result<Zeroizing<String>> {
    read(path, parse_password)
}

/// The paths that the file at `path` lists.
pub fn read_paths(path: &Path, exists: impl Fn(&Path) -> bool) -> Result<Vec<PathBuf>> {
    read(path, |bytes| parse_paths(bytes, exists))
}

/// The names in an archive that the file at `path` lists. Only quotes and blank lines are not taken as they are.
pub fn read_names(path: &Path) -> Result<Vec<PathBuf>> {
    read_paths(path, |name| {
        let name = name.as_os_str().as_encoded_bytes().trim_ascii();
        !matches!(name, [] | [b'"', .., b'"'])
    })
}

/// The error for a `list` with nothing in it.
pub fn names_no_paths(list: &Path) -> Error {
    Error::new(ErrorKind::Invalid, "the list names no paths").about_file(input_name(list))
}

/// The globs that the file at `path` lists.
pub fn read_globs(path: &Path) -> Result<Vec<String>> {
    read(path, parse_globs)
}

/// The text of the file at `path`.
pub fn read_text(path: &Path) -> Result<Zeroizing<String>> {
    read(path, parse_text)
}

/// Parses all of a file, or of standard input for `-`.
fn read<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    let mut bytes = Zeroizing::new(Vec::new());
    let outcome = if is_standard(path) {
        io::stdin().read_to_end(&mut bytes)
    } else {
        File::open(path).and_then(|mut file| file.read_to_end(&mut bytes))
    };
    let name = &input_name(path);
    outcome.map_err(|error| Error::io("read", error).about_file(name).suggesting_for(path))?;
    parse(&bytes).map_err(|error| error.about_file(name))
}

/// `bytes` with no byte-order mark, and as UTF-8 if they were marked as UTF-16. Other bytes stay as they
/// are, since a file's name need not be text.
fn decode(bytes: &[u8]) -> Result<Zeroizing<Vec<u8>>> {
    if bytes.starts_with(b"\xFF\xFE\0\0") || bytes.starts_with(b"\0\0\xFE\xFF") {
        return Err(wrong_encoding("it is UTF-32"));
    }
    let (text, encoding, is_malformed) = UTF_8.decode(bytes);
    let text = Zeroizing::new(text.into_owned());
    if encoding != UTF_8 && is_malformed {
        return Err(wrong_encoding("it is marked as UTF-16, but is not"));
    }
    let mut decoded = if is_malformed { bytes } else { text.as_bytes() };
    while let Some(rest) = decoded.strip_prefix("\u{FEFF}".as_bytes()) {
        decoded = rest;
    }
    Ok(Zeroizing::new(decoded.to_vec()))
}

/// Whether the NULs in `bytes` may be halves of wide characters.
fn may_be_wide(bytes: &[u8]) -> bool {
    let (pairs, []) = bytes.as_chunks::<2>() else { return false };
    let has_line_end = pairs.contains(b"\n\0") || pairs.contains(b"\0\n");
    has_line_end || (!pairs.is_empty() && pairs.iter().all(|pair| pair.contains(&0)))
}

fn wrong_encoding(cause: impl Into<String>) -> Error {
    Error::new(ErrorKind::Invalid, cause).with_hint("save the file as UTF-8")
}

fn unmarked_wide_text() -> Error {
    wrong_encoding("it looks like UTF-16 or UTF-32 with no byte-order mark")
}

fn parse_text(bytes: &[u8]) -> Result<Zeroizing<String>> {
    let decoded = decode(bytes)?;
    if may_be_wide(&decoded) {
        return Err(unmarked_wide_text());
    }
    let text = str::from_utf8(&decoded).map_err(|_| wrong_encoding("it is not UTF-8 text"))?;
    Ok(Zeroizing::new(text.to_owned()))
}

/// A password is its file's text without blank lines or the last line end.
fn parse_password(bytes: &[u8]) -> Result<Zeroizing<String>> {
    let text = parse_text(bytes)?;
    let lines: Vec<_> = text.split(['\r', '\n']).filter(|line| !line.trim().is_empty()).collect();
    if lines.is_empty() {
        return Err(Error::new(ErrorKind::Invalid, "the password is empty"));
    }
    Ok(Zeroizing::new(lines.join("\n")))
}

/// A list has one glob to a line, without the spaces and quotes around it. A line that starts with `#` is a comment.
fn parse_globs(bytes: &[u8]) -> Result<Vec<String>> {
    let text = parse_text(bytes)?;
    // Files that were joined have a byte-order mark in the middle.
    let lines = text.split(['\r', '\n', '\0']).map(|line| line.trim_start_matches('\u{FEFF}').trim());
    let globs = lines.filter(|line| !line.starts_with('#')).map(|line| {
        let unquoted = |quote| line.strip_prefix(quote)?.strip_suffix(quote);
        unquoted('"').or(unquoted('\'')).unwrap_or(line)
    });
    Ok(globs.filter(|glob| !glob.is_empty()).map(str::to_owned).collect())
}

/// A list has one path to a line, or NULs between them.
fn parse_paths(bytes: &[u8], exists: impl Fn(&Path) -> bool) -> Result<Vec<PathBuf>> {
    let list = decode(bytes)?;
    if list.contains(&0) {
        let names = list.split(|&byte| byte == 0).filter(|name| !name.is_empty());
        let paths: Vec<_> = names.map(as_path).collect();
        if may_be_wide(&list) && !paths.iter().all(|path| exists(path)) {
            return Err(unmarked_wide_text());
        }
        return Ok(paths);
    }
    let separator = if list.contains(&b'\n') { b'\n' } else { b'\r' };
    let mut paths = Vec::new();
    for (number, line) in (1u64..).zip(list.split(|&byte| byte == separator)) {
        let name = name_on(line, &exists);
        if str::from_utf8(name).is_err() && !exists(&as_path(name)) {
            return Err(wrong_encoding(format!("line {number} is not UTF-8, and no file has that name")));
        }
        if !name.is_empty() {
            paths.push(as_path(name));
        }
    }
    Ok(paths)
}

/// `line` without the spaces and quotes around it, unless a file's name really has them.
fn name_on(line: &[u8], exists: impl Fn(&Path) -> bool) -> &[u8] {
    let line = line.strip_suffix(b"\r").unwrap_or(line);
    let trimmed = line.trim_ascii();
    let unquoted = trimmed.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\"")).unwrap_or(trimmed);
    if unquoted == line || exists(&as_path(line)) { line } else { unquoted }
}

fn as_path(name: &[u8]) -> PathBuf {
    cinch_os::os_str(name).into_owned().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(unit).collect()
    }

    fn exists(path: &Path) -> bool {
        path == "a b" || path == "é"
    }

    #[test]
    fn a_list_reads_the_same_however_it_was_saved() {
        let saved = [
            b"a b\n\xC3\xA9\n".to_vec(),
            b"\xEF\xBB\xBFa b\r\n\r\n\xC3\xA9".to_vec(),
            b"a b\r\xC3\xA9\r".to_vec(),
            b"a b\0\xC3\xA9\0".to_vec(),
            b"\"a b\" \n  \n\t\xC3\xA9\n".to_vec(),
            utf16("\u{FEFF}a b\r\né\r\n", u16::to_le_bytes),
            utf16("\u{FEFF}a b\né", u16::to_be_bytes),
        ];
        for bytes in saved {
            assert_eq!(parse_paths(&bytes, exists).unwrap(), ["a b", "é"].map(PathBuf::from), "{bytes:?}");
        }
    }

    #[test]
    fn globs_read_the_same_however_they_were_saved() {
        let saved = [
            "*.o\né f/\n".into(),
            "\u{FEFF}# built\r\n*.o \r\n\r\n\té f/".into(),
            "'*.o'\r\"é f/\"\r".into(),
            "*.o\0é f/\0".into(),
            utf16("\u{FEFF}*.o\r\né f/\r\n", u16::to_le_bytes),
        ];
        for bytes in saved {
            assert_eq!(parse_globs(&bytes).unwrap(), ["*.o", "é f/"], "{bytes:?}");
        }
    }

    #[test]
    fn odd_names_that_exist_are_kept() {
        assert_eq!(parse_paths(b"a \n", |_| true).unwrap(), [Path::new("a ")]);
        assert_eq!(parse_paths(b"a\0b\0", |_| true).unwrap(), ["a", "b"].map(PathBuf::from));
        assert_eq!(parse_paths(b"caf\xE9\n", |_| true).unwrap(), [as_path(b"caf\xE9")]);
    }

    #[test]
    fn a_password_keeps_its_spaces_and_loses_its_line_end() {
        let saved = [
            b" p\xC3\xA9 \n".to_vec(),
            b"\xEF\xBB\xBF p\xC3\xA9 \r\n".to_vec(),
            "\n pé \n  \n".into(),
            utf16("\u{FEFF} pé \r\n", u16::to_le_bytes),
        ];
        for bytes in saved {
            assert_eq!(*parse_password(&bytes).unwrap(), " pé ");
        }
        assert_eq!(*parse_password(b"secrets\0").unwrap(), "secrets\0");
        assert!(parse_password(b"\n").is_err());
    }

    #[test]
    fn other_encodings_are_refused_with_their_cause() {
        let saved = [
            (utf16("ab", u16::to_le_bytes), "no byte-order mark"),
            (utf16("пароль\n", u16::to_be_bytes), "no byte-order mark"),
            (b"\xFF\xFE\0\0a\0\0\0".to_vec(), "UTF-32"),
            (b"\xFF\xFEa\0b".to_vec(), "marked as UTF-16"),
            (b"a b\n\xE9\n".to_vec(), "not UTF-8"),
        ];
        for (bytes, cause) in saved {
            assert!(parse_password(&bytes).unwrap_err().to_string().contains(cause), "{bytes:?}");
            assert!(parse_paths(&bytes, exists).unwrap_err().to_string().contains(cause), "{bytes:?}");
        }
    }
}
