//! POSIX ACLs: as text in a tar, such as `user:1000:rw-`, and as the attribute that Linux keeps.
//!
//! The attribute is a version, then for each entry a tag, permissions and an id: 32, 16, 16 and 32 bits.

use byteorder::{ByteOrder, LE};

const VERSION: [u8; 4] = 2u32.to_le_bytes();
const NO_ID: u32 = u32::MAX;
/// Each tag, its word, and whether it names someone.
const TAGS: [(u16, &str, bool); 6] = [
    (0x01, "user", false),
    (0x02, "user", true),
    (0x04, "group", false),
    (0x08, "group", true),
    (0x10, "mask", false),
    (0x20, "other", false),
];
const PERMISSIONS: [(u16, char); 3] = [(4, 'r'), (2, 'w'), (1, 'x')];
/// An access ACL with no more entries than this says only what the mode says.
const MODE_ENTRIES: usize = 3;
/// More than any file system holds. Each entry may cost a look-up.
const MAX_ENTRIES: usize = 8192;

/// An ACL that was read from text.
pub struct Acl {
    /// As Linux keeps it.
    pub attribute: Vec<u8>,
    /// Whether every entry was understood, and everyone whom it names has a number in it or on this machine.
    pub is_whole: bool,
}

/// Sorts as Linux wants entries to.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct AclEntry {
    tag: u16,
    id: u32,
    permissions: u16,
}

/// `None` if there is nothing to keep.
pub fn from_text(text: &[u8], is_access: bool) -> Option<Acl> {
    let text = String::from_utf8_lossy(text);
    let lines = text.split([',', '\n']).filter_map(|line| line.split('#').next());
    let mut lines = lines.map(str::trim).filter(|line| !line.is_empty());
    let mut entries = Vec::new();
    let mut is_whole = true;
    for line in lines.by_ref().take(MAX_ENTRIES) {
        let entry = parse_entry(line);
        is_whole &= entry.as_ref().is_some_and(AclEntry::is_resolved);
        entries.extend(entry);
    }
    is_whole &= lines.next().is_none();
    let fewest = if is_access { MODE_ENTRIES + 1 } else { 1 };
    if is_whole && entries.len() < fewest {
        return None;
    }
    entries.sort_unstable();
    let mut attribute = VERSION.to_vec();
    for entry in entries {
        attribute.extend(entry.tag.to_le_bytes());
        attribute.extend(entry.permissions.to_le_bytes());
        attribute.extend(entry.id.to_le_bytes());
    }
    Some(Acl { attribute, is_whole })
}

impl AclEntry {
    fn is_resolved(&self) -> bool {
        self.id != NO_ID || TAGS.iter().any(|&(tag, _, is_named)| tag == self.tag && !is_named)
    }
}

fn parse_entry(line: &str) -> Option<AclEntry> {
    let mut fields = line.split(':');
    let (word, name, letters) = (fields.next()?, fields.next()?, fields.next()?);
    let &(tag, ..) =
        TAGS.iter().find(|&&(_, known, is_named)| known == word && is_named != name.is_empty())?;
    let look_up = || match word {
        "user" => cinch_os::user_id(name.as_bytes()),
        _ => cinch_os::group_id(name.as_bytes()),
    };
    let id = match name {
        "" => None,
        _ => fields.next().unwrap_or(name).parse().ok().or_else(look_up),
    };
    let granted = PERMISSIONS.iter().filter(|(_, letter)| letters.contains(*letter));
    Some(AclEntry { tag, id: id.unwrap_or(NO_ID), permissions: granted.map(|(bit, _)| bit).sum() })
}

pub fn to_text(attribute: &[u8]) -> Option<String> {
    let line = |entry: &[u8]| {
        let &(_, word, is_named) = TAGS.iter().find(|(tag, ..)| *tag == LE::read_u16(entry))?;
        let name = if is_named { LE::read_u32(&entry[4..]).to_string() } else { String::new() };
        let letters =
            PERMISSIONS.map(|(bit, letter)| if LE::read_u16(&entry[2..]) & bit != 0 { letter } else { '-' });
        Some(format!("{word}:{name}:{}", String::from_iter(letters)))
    };
    Some(attribute.strip_prefix(&VERSION)?.chunks_exact(8).map(line).collect::<Option<Vec<_>>>()?.join(","))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_becomes_the_kernels_layout_in_the_kernels_order() {
        let attribute = from_text(b"user::rw-,group::r--,other::---,user:ann:r-x:1000,mask::r-x", true)
            .unwrap()
            .attribute;
        assert_eq!(attribute[..20], *b"\x02\0\0\0\x01\0\x06\0\xFF\xFF\xFF\xFF\x02\0\x05\0\xE8\x03\0\0");
        assert_eq!(to_text(&attribute).unwrap(), "user::rw-,user:1000:r-x,group::r--,mask::r-x,other::---");
        assert!(from_text(b"user::rw-\ngroup::r--\nother::r--\n", true).is_none());
    }
}
