//! Names between bytes and UTF-16, and what stands in for those that Windows would misread.
//!
//! The bytes are WTF-8: UTF-8, but that half of a surrogate pair is coded as if it were a character.

use std::borrow::Cow;
use std::ffi::{OsStr, OsString};
use std::os::windows::ffi::OsStringExt;

const FORBIDDEN: &str = r#"<>:"\|?*"#;
const DEVICES: [&str; 6] = ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"];
const PORTS: [&str; 2] = ["COM", "LPT"];
const PORT_NUMBERS: &str = "0123456789¹²³";

#[derive(Clone, Copy)]
enum Unit {
    Character(char),
    Surrogate(u16),
    /// A byte that UTF-16 has no form for.
    Stray,
}

/// Each unit of `name`, with its bytes.
fn units(mut name: &[u8]) -> impl Iterator<Item = (Unit, &[u8])> {
    std::iter::from_fn(move || {
        let head = name[..name.len().min(char::MAX_LEN_UTF8)].utf8_chunks().next()?;
        let (unit, len) = match (head.valid().chars().next(), name) {
            (Some(character), _) => (Unit::Character(character), character.len_utf8()),
            // A whole pair in this form would come back as other bytes.
            (None, [0xED, 0xA0..=0xAF, 0x80..=0xBF, 0xED, 0xB0..=0xBF, 0x80..=0xBF, ..]) => (Unit::Stray, 1),
            (None, &[0xED, high @ 0xA0..=0xBF, low @ 0x80..=0xBF, ..]) => {
                (Unit::Surrogate(0xD000 | u16::from(high & 0x3F) << 6 | u16::from(low & 0x3F)), 3)
            }
            (None, _) => (Unit::Stray, 1),
        };
        Some((unit, name.split_off(..len)?))
    })
}

/// The system's form of a name or path that is held as bytes. A byte that has none becomes U+FFFD.
pub fn os_str(name: &[u8]) -> Cow<'_, OsStr> {
    if let Ok(text) = str::from_utf8(name) {
        return OsStr::new(text).into();
    }
    let mut wide = Vec::new();
    for (unit, _) in units(name) {
        match unit {
            Unit::Character(character) => wide.extend(&*character.encode_utf16(&mut [0; 2])),
            Unit::Surrogate(half) => wide.push(half),
            Unit::Stray => wide.push(char::REPLACEMENT_CHARACTER as u16),
        }
    }
    OsString::from_wide(&wide).into()
}

/// What an entry's `path` is written as, if a part of it cannot stand on this system. Each byte that is to blame
/// becomes `%` and two hex digits, as in a URL.
pub fn substitute_path(path: &[u8]) -> Option<Vec<u8>> {
    let parts: Vec<_> = path.split(|&byte| byte == b'/').map(substitute_name).collect();
    Some(parts.join(&b'/')).filter(|substitute| substitute != path)
}

fn substitute_name(name: &[u8]) -> Vec<u8> {
    if matches!(name, b"." | b"..") {
        return name.to_vec();
    }
    let mut substitute = Vec::new();
    let mut units = units(name).peekable();
    while let Some((unit, bytes)) = units.next() {
        let is_to_blame = match unit {
            _ if substitute.is_empty() && is_device(name) => true,
            // Windows drops these from the end.
            Unit::Character('.' | ' ') => units.peek().is_none(),
            Unit::Character(character) => character < ' ' || FORBIDDEN.contains(character),
            Unit::Surrogate(_) => false,
            Unit::Stray => true,
        };
        if is_to_blame {
            substitute.extend(format!("%{:02X}", bytes[0]).as_bytes());
        } else {
            substitute.extend(bytes);
        }
    }
    substitute
}

/// Whether `name` opens a device, as `nul` does, and `Con .txt` too.
fn is_device(name: &[u8]) -> bool {
    let stem = name.split(|&byte| byte == b'.').next().unwrap_or_default();
    let stem = String::from_utf8_lossy(stem).to_ascii_uppercase();
    let stem = stem.trim_end_matches(' ');
    let port = stem.strip_suffix(|last| PORT_NUMBERS.contains(last));
    DEVICES.contains(&stem) || port.is_some_and(|port| PORTS.contains(&port))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_utf16_comes_back_from_its_bytes() {
        let names: [&[u16]; 4] = [&[0x61, 0xE9], &[0xD83D, 0xDE00], &[0xD83D, 0x61], &[0xDE00, 0xD83D]];
        for name in names.map(OsString::from_wide) {
            assert_eq!(os_str(name.as_encoded_bytes()), name.as_os_str());
            assert_eq!(substitute_path(name.as_encoded_bytes()), None);
        }
    }

    #[test]
    fn what_windows_would_misread_has_a_substitute() {
        let cases: [(&[u8], &str); 11] = [
            (b"CON", "%43ON"),
            (b"a/nul .tar.gz/b", "a/%6Eul .tar.gz/b"),
            ("LPT²".as_bytes(), "%4CPT²"),
            (b"conout$", "%63onout$"),
            (b"C:/a:b", "C%3A/a%3Ab"),
            (br"..\up", "..%5Cup"),
            (b"a../b ", "a.%2E/b%20"),
            (b"...", "..%2E"),
            (b"<>\"|?*\n", "%3C%3E%22%7C%3F%2A%0A"),
            (b"caf\xE9", "caf%E9"),
            (b"\xED\xA0\xBD\xED\xB8\x80.", "%ED%A0%BD\u{FFFD}\u{FFFD}\u{FFFD}%2E"),
        ];
        for (path, expected) in cases {
            assert_eq!(String::from_utf8_lossy(&substitute_path(path).unwrap()), expected);
        }
    }

    #[test]
    fn ordinary_names_stand() {
        for path in ["console.log", "COM10", "a.con", " a b/.git", "100%", "../a/./b", "日本語"] {
            assert_eq!(substitute_path(path.as_bytes()), None, "{path}");
        }
    }
}
