//! What people type, on the command line or into a file, however their editor saved it.

use std::ffi::OsStr;
use std::io::Read;
use std::num::NonZeroUsize;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use cinch_archive::{Error, ErrorKind, Result};
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use crate::input::display_name;
use crate::session::is_standard;

/// Reads `512M`, `512MB`, `0.5GiB` or a plain number of bytes. Every unit is a power of 1,024.
pub fn size(text: &str) -> std::result::Result<u64, String> {
    let text = text.trim().to_ascii_lowercase();
    let (number, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
    let is_unit = |letter: &&str| {
        ["", "b", "i", "ib"].iter().any(|suffix| unit.trim_start() == format!("{letter}{suffix}"))
    };
    match (number.parse::<f64>(), ["", "k", "m", "g", "t", "p"].iter().position(is_unit)) {
        (Ok(number), Some(power)) => Ok((number * 1024f64.powi(power as i32)) as u64),
        _ => Err("expected a size such as 512M, 512MB or 0.5GiB".into()),
    }
}

/// Reads a whole number from 1 up.
pub fn count(text: &str) -> std::result::Result<NonZeroUsize, String> {
    text.trim().parse().map_err(|_| "expected a whole number, 1 or more".into())
}

/// Reads `5`, `5%` or `2.5` as thousandths.
pub fn permille(text: &str) -> std::result::Result<u16, String> {
    match text.trim().trim_end_matches('%').trim().parse::<f64>() {
        Ok(percent) if (0.0..=100.0).contains(&percent) => Ok((percent * 10.0 - 1e-9).ceil() as u16),
        _ => Err("expected a percentage from 0 to 100".into()),
    }
}

/// All of a small file, or of standard input for `-`.
pub fn read(path: &Path) -> Result<Zeroizing<Vec<u8>>> {
    let mut bytes = Zeroizing::new(Vec::new());
    let outcome = match is_standard(path) {
        true => std::io::stdin().read_to_end(&mut bytes),
        false => std::fs::File::open(path).and_then(|mut file| file.read_to_end(&mut bytes)),
    };
    outcome
        .map(|_| bytes)
        .map_err(|error| Error::io("read", error).about_file(display_name(path)).suggesting_for(path))
}

/// `bytes` with no byte-order mark, and as UTF-8 if they were UTF-16 or UTF-32. Anything else is left as it is.
pub fn decode(bytes: &[u8]) -> Vec<u8> {
    let is_marked = |text: &String| text.starts_with('\u{FEFF}');
    // With no mark, a line end gives the width away.
    let is_evident = |text: &String| text.contains('\n') && !text.contains('\0');
    let readings = || wide_readings(bytes);
    let wide =
        readings().find(is_marked).or_else(|| readings().filter(|_| bytes.contains(&0)).find(is_evident));
    let mut text = wide.as_ref().map_or(bytes, String::as_bytes);
    while let Some(rest) = text.strip_prefix("\u{FEFF}".as_bytes()) {
        text = rest;
    }
    text.to_vec()
}

/// Each of UTF-32 and UTF-16, in either byte order, that `bytes` are valid in.
fn wide_readings(bytes: &[u8]) -> impl Iterator<Item = String> {
    let ((quads, rest_of_quads), (pairs, rest_of_pairs)) = (bytes.as_chunks::<4>(), bytes.as_chunks::<2>());
    let utf32 = [u32::from_le_bytes, u32::from_be_bytes].into_iter().filter(|_| rest_of_quads.is_empty());
    let utf16 = [u16::from_le_bytes, u16::from_be_bytes].into_iter().filter(|_| rest_of_pairs.is_empty());
    (utf32.filter_map(|unit| quads.iter().map(|&quad| char::from_u32(unit(quad))).collect())).chain(
        utf16.filter_map(|unit| {
            char::decode_utf16(pairs.iter().map(|&pair| unit(pair))).map(|c| c.ok()).collect()
        }),
    )
}

/// The one line of Latin-1 that `bytes` are in UTF-16 or UTF-32, if they are.
fn unmarked_wide_line(bytes: &[u8]) -> Option<String> {
    wide_readings(bytes).find(|text| text.chars().all(|c| ('\u{1}'..='\u{FF}').contains(&c)))
}

/// The password in a file: its text without blank lines or the last line end.
pub fn password(bytes: &[u8]) -> Result<Zeroizing<String>> {
    let invalid = |cause| Error::new(ErrorKind::Invalid, cause);
    let decoded = Zeroizing::new(decode(bytes));
    let text = unmarked_wide_line(&decoded)
        .or_else(|| str::from_utf8(&decoded).ok().map(str::to_owned))
        .map(Zeroizing::new);
    let text =
        text.ok_or_else(|| invalid("the password is not Unicode text").with_hint("save the file as UTF-8"))?;
    let lines = text.split(['\r', '\n']).filter(|line| !line.trim().is_empty());
    Some(Zeroizing::new(lines.collect::<Vec<_>>().join("\n")))
        .filter(|password| !password.is_empty())
        .ok_or_else(|| invalid("the password is empty"))
}

/// The paths in a list, one to a line or separated by NULs. Spaces and quotes around a line are dropped, and its
/// accents respelled, only where they stand between it and something that `exists`.
pub fn paths(bytes: &[u8], exists: impl Fn(&Path) -> bool) -> Vec<PathBuf> {
    let as_path = |bytes: &[u8]| PathBuf::from(OsStr::from_bytes(bytes));
    let text = decode(bytes);
    if text.contains(&0) {
        let names: Vec<_> =
            text.split(|&byte| byte == 0).filter(|name| !name.is_empty()).map(as_path).collect();
        let wide = unmarked_wide_line(&text).filter(|_| !names.iter().all(|name| exists(name)));
        return wide.map_or(names, |line| paths(line.as_bytes(), exists));
    }
    let read_line = |line: &[u8]| {
        let trimmed = line.trim_ascii();
        let unquoted =
            trimmed.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\"")).unwrap_or(trimmed);
        if (unquoted == line && line.is_ascii()) || exists(&as_path(line)) {
            return Some(as_path(line));
        }
        let found = spellings(unquoted).into_iter().map(PathBuf::from).find(|path| exists(path));
        (!unquoted.is_empty()).then(|| found.unwrap_or_else(|| as_path(unquoted)))
    };
    let separator = if text.contains(&b'\n') { b'\n' } else { b'\r' };
    let lines = text.split(|&byte| byte == separator).map(|line| line.strip_suffix(b"\r").unwrap_or(line));
    lines.filter(|line| !line.is_empty()).filter_map(read_line).collect()
}

/// `name` as it is and with its accents joined to their letters or apart, or as Latin-1 if it is not UTF-8.
fn spellings(name: &[u8]) -> [String; 3] {
    let latin1 = |_| name.iter().copied().map(char::from).collect();
    let text = str::from_utf8(name).map_or_else(latin1, str::to_owned);
    [text.clone(), text.nfc().collect(), text.nfd().collect()]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(unit).collect()
    }

    #[test]
    fn sizes_may_be_typed_many_ways() {
        for text in ["512M", "512MB", "0.5GiB", "512 mib", "536870912", "524288k"] {
            assert_eq!(size(text), Ok(512 << 20), "{text}");
        }
        assert!(["", "M", "-1", "1,5G", "5 parsecs"].into_iter().all(|text| size(text).is_err()));
    }

    #[test]
    fn percentages_round_up_to_a_thousandth() {
        assert_eq!(["5", "5%", "2.5", "0.01", "0", "100"].map(permille), [50, 50, 25, 1, 0, 1000].map(Ok));
        assert!(permille("101").is_err() && permille("NaN").is_err());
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
            utf16("a b\né", u16::to_be_bytes),
            "a b\ne\u{301}\n".into(),
            b"a b\r\n\xE9\r\n".to_vec(),
        ];
        for bytes in saved {
            assert_eq!(
                paths(&bytes, |path| path == "a b" || path == "é"),
                ["a b", "é"].map(PathBuf::from),
                "{bytes:?}"
            );
        }
    }

    #[test]
    fn a_name_that_really_ends_in_a_space_or_is_one_letter_is_kept() {
        assert_eq!(paths(b"a \n", |_| true), [PathBuf::from("a ")]);
        assert_eq!(paths(b"a\0b\0", |_| true), ["a", "b"].map(PathBuf::from));
        assert_eq!(paths(b"a\0b\0", |path| path == "ab"), [PathBuf::from("ab")]);
    }

    #[test]
    fn a_password_keeps_its_spaces_and_loses_its_line_end() {
        let saved = [
            b" p\xC3\xA9 \n".to_vec(),
            b"\xEF\xBB\xBF p\xC3\xA9 \r\n".to_vec(),
            "\n pé \n  \n".into(),
            utf16(" pé ", u16::to_le_bytes),
        ];
        assert!(saved.iter().all(|bytes| *password(bytes).unwrap() == " pé "));
        assert!(password(b"\n").is_err() && password(b"p\xE9").is_err());
    }
}
