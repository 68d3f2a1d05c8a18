//! pax records, `LENGTH key=value\n`, which say what a header's fields cannot.

use std::collections::BTreeMap;
use std::str::FromStr;

use cinch_os::acl::{ACCESS as ACCESS_ACL, mode_with_acl, mode_without_acl};
use cinch_tree::{Error, Result, Timestamp};

use super::{acl, until_nul};
use crate::member::Member;

const NANOSECONDS: u32 = 1_000_000_000;
const GNU_ATTRIBUTE: &[u8] = b"SCHILY.xattr.";
const BSD_ATTRIBUTE: &[u8] = b"LIBARCHIVE.xattr.";
/// The keys of ACLs as text, and the attributes that Linux keeps them in.
const ACLS: [(&[u8], &[u8]); 2] =
    [(b"SCHILY.acl.access", ACCESS_ACL), (b"SCHILY.acl.default", b"system.posix_acl_default")];
/// GNU tar's key for a file's SELinux context, and the attribute that Linux keeps that in.
const SELINUX: (&str, &[u8]) = ("RHT.security.selinux", b"security.selinux");
/// The keys of what an entry cannot express.
const LEFT_OUT: [(&str, &str); 3] =
    [("SCHILY.acl.ace", "NFSv4 ACLs"), ("SCHILY.fflags", "file flags"), ("MSWINDOWS.rawsd", "Windows ACLs")];
/// What a global header may set. Every member pays for these, so they are few and short.
const GLOBAL_KEYS: [&[u8]; 5] = [b"mtime", b"uid", b"gid", b"uname", b"gname"];
const MAX_GLOBAL_LEN: usize = 256;

/// Keys and values, in order. The last of a key counts.
#[derive(Clone, Default)]
pub struct Records(Vec<(Vec<u8>, Vec<u8>)>);

impl Records {
    /// Adds the records in `bytes`.
    pub fn parse(&mut self, mut bytes: &[u8]) -> Result<()> {
        while bytes.first().is_some_and(|&byte| byte != 0) {
            let split = || {
                let space = memchr::memchr(b' ', bytes)?;
                let (record, rest) = bytes.split_at_checked(number(&bytes[..space]).ok()?)?;
                let text = record.get(space + 1..)?.strip_suffix(b"\n")?;
                memchr::memchr(b'=', text).map(|equals| (&text[..equals], &text[equals + 1..], rest))
            };
            let (key, value, rest) = split().ok_or_else(malformed)?;
            self.push(key, value);
            bytes = rest;
        }
        Ok(())
    }

    /// Drops all but the latest of what may apply to every member.
    pub fn keep_globals(&mut self) {
        let latest = |key: &&[u8]| Some((key.to_vec(), self.get(key)?.to_vec()));
        self.0 = GLOBAL_KEYS
            .iter()
            .filter_map(latest)
            .filter(|(_, value)| value.len() <= MAX_GLOBAL_LEN)
            .collect();
    }

    pub fn push(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) {
        self.0.push((key.as_ref().to_vec(), value.as_ref().to_vec()));
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (&[u8], &[u8])> {
        self.0.iter().map(|(key, value)| (&key[..], &value[..]))
    }

    /// An empty value takes back an earlier one.
    pub fn get(&self, key: impl AsRef<[u8]>) -> Option<&[u8]> {
        self.iter()
            .rfind(|(known, _)| *known == key.as_ref())
            .map(|(_, value)| value)
            .filter(|value| !value.is_empty())
    }

    pub fn number<T: FromStr>(&self, key: &str) -> Result<Option<T>> {
        self.get(key).map(number).transpose()
    }

    /// A time, which is seconds as a decimal fraction.
    pub fn time(&self, key: &str) -> Result<Option<Timestamp>> {
        self.get(key).map(|text| parse_time(text).ok_or_else(malformed)).transpose()
    }

    pub fn push_time(&mut self, key: &str, Timestamp { seconds, nanoseconds }: Timestamp) {
        self.push(
            key,
            match nanoseconds {
                0 => seconds.to_string(),
                _ if seconds >= 0 => format!("{seconds}.{nanoseconds:09}"),
                _ => format!("-{}.{:09}", -(seconds + 1), NANOSECONDS - nanoseconds),
            },
        );
    }

    /// What they say of a member that no entry can.
    pub fn left_out(&self) -> impl Iterator<Item = &'static str> {
        LEFT_OUT.into_iter().filter(|(key, _)| self.get(key).is_some()).map(|(_, what)| what)
    }

    /// Gives `member` its extended attributes, ACLs among them, and makes its mode agree.
    pub fn set_attributes(&self, member: &mut Member) -> Result<()> {
        let mut attributes = BTreeMap::new();
        for (key, value) in self.iter() {
            if let Some(name) = key.strip_prefix(GNU_ATTRIBUTE) {
                attributes.insert(unescape(name), value.to_vec());
            } else if let Some(name) = key.strip_prefix(BSD_ATTRIBUTE) {
                attributes.insert(unescape(name), from_base64(value).ok_or_else(malformed)?);
            }
        }
        if let Some(context) = self.get(SELINUX.0) {
            // libselinux stores it with its NUL.
            attributes.entry(SELINUX.1.to_vec()).or_insert_with(|| [until_nul(context), b"\0"].concat());
        }
        let entry = &mut member.entry;
        for (key, name) in ACLS {
            if attributes.contains_key(name) {
                continue;
            }
            let is_access = name == ACCESS_ACL;
            let Some(acl) = self.get(key).and_then(|text| acl::from_text(text, is_access)) else { continue };
            if acl.is_whole {
                attributes.insert(name.to_vec(), acl.attribute);
                continue;
            }
            member.has_lost_acl = true;
            if is_access {
                entry.mode = mode_without_acl(entry.mode, &acl.attribute);
            }
        }
        if let Some(acl) = attributes.get(ACCESS_ACL) {
            // bsdtar stores the group's own entry in the mode, and setting that would change the mask.
            entry.mode = mode_with_acl(entry.mode, acl);
        }
        entry.attributes = attributes.into_iter().collect();
        Ok(())
    }

    /// An ACL goes in as text too, as `tar --acls` and `bsdtar` look only for that.
    pub fn push_attribute(&mut self, name: &[u8], value: &[u8]) {
        let escape = |byte: &u8| match byte {
            b'%' | b'=' => format!("%{byte:02X}").into_bytes(),
            _ => vec![*byte],
        };
        self.push([GNU_ATTRIBUTE, &name.iter().flat_map(escape).collect::<Vec<_>>()].concat(), value);
        if let Some((key, _)) = ACLS.iter().find(|(_, known)| *known == name)
            && let Some(text) = acl::to_text(value)
        {
            self.push(key, text);
        }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for (key, value) in self.iter() {
            // The length counts its own digits.
            let rest_len = key.len() + value.len() + " =\n".len();
            let digits = |len: usize| len.ilog10() as usize + 1;
            let len = rest_len + digits(rest_len + digits(rest_len));
            bytes.extend([format!("{len} ").as_bytes(), key, b"=", value, b"\n"].concat());
        }
        bytes
    }
}

fn malformed() -> Error {
    Error::damaged("a pax record is malformed")
}

pub fn number<T: FromStr>(text: &[u8]) -> Result<T> {
    str::from_utf8(text).ok().and_then(|text| text.parse().ok()).ok_or_else(malformed)
}

fn parse_time(text: &[u8]) -> Option<Timestamp> {
    let text = str::from_utf8(text).ok()?;
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let seconds: i64 = whole.parse().ok()?;
    let digits = fraction.chars().chain(std::iter::repeat('0')).take(9);
    let nanoseconds =
        digits.map(|digit| digit.to_digit(10)).try_fold(0, |high, digit| Some(high * 10 + digit?))?;
    Some(match whole.starts_with('-') && nanoseconds > 0 {
        true => Timestamp { seconds: seconds.checked_sub(1)?, nanoseconds: NANOSECONDS - nanoseconds },
        false => Timestamp { seconds, nanoseconds },
    })
}

/// Undoes `%NN`.
fn unescape(mut text: &[u8]) -> Vec<u8> {
    let hex = |digit: &u8| char::from(*digit).to_digit(16).map(|value| value as u8);
    let mut bytes = Vec::new();
    while let [first, rest @ ..] = text {
        let (byte, len) = match (first, rest.first().and_then(hex), rest.get(1).and_then(hex)) {
            (b'%', Some(high), Some(low)) => (high << 4 | low, 3),
            _ => (*first, 1),
        };
        bytes.push(byte);
        text = &text[len..];
    }
    bytes
}

fn from_base64(text: &[u8]) -> Option<Vec<u8>> {
    const DIGITS: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let (mut bytes, mut bits, mut count) = (Vec::new(), 0, 0);
    for &digit in text.iter().take_while(|&&digit| digit != b'=') {
        (bits, count) = (bits << 6 | memchr::memchr(digit, DIGITS)?, count + 6);
        if count >= 8 {
            count -= 8;
            bytes.push((bits >> count) as u8);
        }
    }
    Some(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_length_counts_its_own_digits() {
        for (value_len, len) in [(4, "9 "), (5, "11 "), (93, "99 "), (94, "101 ")] {
            let mut records = Records::default();
            records.push("k", "v".repeat(value_len));
            assert!(records.to_bytes().starts_with(len.as_bytes()), "{value_len}");
        }
    }

    #[test]
    fn a_fraction_before_1970_counts_backwards() {
        let time = Timestamp { seconds: -1, nanoseconds: 750_000_000 };
        assert_eq!(parse_time(b"-0.25"), Some(time));
        let mut records = Records::default();
        records.push_time("t", time);
        assert_eq!(records.get("t"), Some(&b"-0.250000000"[..]));
    }
}
