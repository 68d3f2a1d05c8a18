//! POSIX access control lists. A plain mode is a list with no named entries.

/// The extended attribute that holds a file's list.
pub const ACCESS: &[u8] = b"system.posix_acl_access";
/// The extended attribute of a folder that new files in it inherit.
pub const DEFAULT: &[u8] = b"system.posix_acl_default";

/// Read, write and search bits, as in one digit of a mode.
pub(crate) type Rights = u32;
pub(crate) const READ: Rights = 4;
pub(crate) const SEARCH: Rights = 1;
const ALL: Rights = 7;

// The attribute is a version, then a tag, rights and an ID for each entry, all little-endian.
const VERSION: [u8; 4] = 2u32.to_le_bytes();
const OWNER: u16 = 0x01;
const NAMED_USER: u16 = 0x02;
const GROUP: u16 = 0x04;
const NAMED_GROUP: u16 = 0x08;
const MASK: u16 = 0x10;
const OTHER: u16 = 0x20;
const NO_ID: u32 = u32::MAX;

/// Who may do what with a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Acl {
    owner: Rights,
    group: Rights,
    other: Rights,
    /// The most that `group` and `named` grant. Where there is one, the mode shows it in the group's place.
    mask: Option<Rights>,
    named: Vec<Named>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Named {
    tag: u16,
    id: u32,
    rights: Rights,
}

impl Acl {
    /// The list of a file with `mode`, and perhaps an [`ACCESS`] attribute. One that makes no sense admits only the owner.
    pub fn new(mode: u32, attribute: Option<&[u8]>) -> Self {
        match attribute {
            Some(bytes) => Self::parse(mode, bytes).unwrap_or_else(|| Self::from_mode(mode & 0o700)),
            None => Self::from_mode(mode),
        }
    }

    pub fn from_mode(mode: u32) -> Self {
        Self {
            owner: mode >> 6 & ALL,
            group: mode >> 3 & ALL,
            other: mode & ALL,
            mask: None,
            named: Vec::new(),
        }
    }

    fn parse(mode: u32, bytes: &[u8]) -> Option<Self> {
        let (entries, []) = bytes.strip_prefix(&VERSION)?.as_chunks::<8>() else { return None };
        let mut acl = Self::from_mode(mode);
        for &[tag_low, tag_high, rights, _, id @ ..] in entries {
            let tag = u16::from_le_bytes([tag_low, tag_high]);
            let rights = Rights::from(rights) & ALL;
            match tag {
                OWNER => acl.owner = rights,
                GROUP => acl.group = rights,
                OTHER => acl.other = rights,
                MASK => acl.mask = Some(rights),
                NAMED_USER | NAMED_GROUP => acl.named.push(Named { tag, id: u32::from_le_bytes(id), rights }),
                _ => return None,
            }
        }
        Some(acl)
    }

    /// The value of the [`ACCESS`] attribute, unless a mode says it all.
    pub fn to_attribute(&self) -> Option<Vec<u8>> {
        let unnamed = [(OWNER, self.owner), (GROUP, self.group), (MASK, self.mask?), (OTHER, self.other)];
        let mut entries = self.named.clone();
        entries.extend(unnamed.map(|(tag, rights)| Named { tag, id: NO_ID, rights }));
        entries.sort_by_key(|entry| entry.tag);
        let mut bytes = VERSION.to_vec();
        for entry in entries {
            bytes.extend(entry.tag.to_le_bytes());
            bytes.extend((entry.rights as u16).to_le_bytes());
            bytes.extend(entry.id.to_le_bytes());
        }
        Some(bytes)
    }

    /// The permission bits of a file that has this list.
    pub fn mode(&self) -> u32 {
        self.owner << 6 | self.mask.unwrap_or(self.group) << 3 | self.other
    }

    /// Whether all users but the owner have `rights`.
    pub fn grants_everyone(&self, rights: Rights) -> bool {
        self.common_rights() & rights == rights
    }

    fn common_rights(&self) -> Rights {
        let plain = self.flattened();
        plain.group & plain.other
    }

    /// The widest plain mode that grants no one more than this does.
    pub fn flattened(&self) -> Self {
        let mask = self.mask.unwrap_or(ALL);
        let mut plain = Self::from_mode(self.mode());
        plain.group = self.group & mask;
        for entry in &self.named {
            plain.other &= entry.rights & mask;
            // A member of the file's group has its rights whatever other groups they are in.
            if entry.tag == NAMED_USER {
                plain.group &= entry.rights;
            }
        }
        plain
    }

    /// Narrows this for a file of another group, to which anyone may belong or not.
    pub fn regroup(&mut self) {
        let common = self.common_rights();
        self.other &= self.group & self.mask.unwrap_or(ALL);
        self.group = common;
    }

    /// Takes away all that `limit`, a list for the same group, does not grant. The owner can still read.
    pub fn intersect(&mut self, limit: &Self) {
        let plain = limit.flattened();
        self.owner &= plain.owner | READ;
        self.group &= plain.group;
        self.other &= plain.other;
        for entry in &mut self.named {
            entry.rights &= plain.group & plain.other;
        }
        self.mask = self.mask.map(|mask| mask & plain.group);
        // Linux skips a list whose mask is empty, so its entries would deny nothing.
        if self.mask == Some(0) {
            *self = self.flattened();
        }
    }
}

/// `mode` as Linux has it for a file with the [`ACCESS`] attribute `acl`: the group's bits are the mask.
pub fn mode_with_acl(mode: u32, acl: &[u8]) -> u32 {
    match Acl::parse(mode, acl).and_then(|acl| acl.mask) {
        Some(mask) => mode & !0o070 | mask << 3,
        None => mode,
    }
}

/// The mode for a file that loses the [`ACCESS`] attribute `acl`, which grants no one more than before.
pub fn mode_without_acl(mode: u32, acl: &[u8]) -> u32 {
    mode & (!0o077 | Acl::new(mode, Some(acl)).flattened().mode())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `u::rw-, u:1234:USER, g::GROUP, m::MASK, o::OTHER`, as Linux stores it.
    fn attribute(user: u8, group: u8, mask: u8, other: u8) -> Vec<u8> {
        let unnamed = |tag, rights| [tag, 0, rights, 0, 255, 255, 255, 255];
        let named = [2, 0, user, 0, 0xD2, 0x04, 0, 0];
        let entries = [unnamed(1, 6), named, unnamed(4, group), unnamed(16, mask), unnamed(32, other)];
        [&[2, 0, 0, 0], entries.as_flattened()].concat()
    }

    fn acl(user: u8, group: u8, mask: u8, other: u8) -> Acl {
        Acl::new(0, Some(&attribute(user, group, mask, other)))
    }

    #[test]
    fn a_list_is_written_as_it_was_read() {
        assert_eq!(acl(6, 0, 6, 4).to_attribute(), Some(attribute(6, 0, 6, 4)));
        assert_eq!(acl(6, 0, 6, 4).mode(), 0o664);
        assert_eq!(Acl::new(0o644, Some(b"nonsense")).mode(), 0o600);
    }

    #[test]
    fn without_its_list_a_file_is_no_more_open() {
        assert_eq!(acl(6, 0, 6, 0).flattened().mode(), 0o600);
        assert_eq!(acl(0, 4, 4, 4).flattened().mode(), 0o600);
        assert_eq!(acl(6, 4, 6, 4).flattened().mode(), 0o644);
    }

    #[test]
    fn a_lost_list_gives_nobody_the_mask_or_what_it_denied_them() {
        assert_eq!(mode_without_acl(0o664, &attribute(6, 0, 6, 4)), 0o604);
        assert_eq!(mode_without_acl(0o2644, &attribute(6, 7, 4, 4)), 0o2644);
        assert_eq!(mode_without_acl(0o644, &attribute(0, 4, 4, 4)), 0o600);
        assert_eq!(mode_without_acl(0o660, b"bad"), 0o600);
    }

    #[test]
    fn another_group_gets_only_what_everyone_had() {
        for (before, after) in [(0o640, 0o600), (0o604, 0o600), (0o664, 0o644)] {
            let mut acl = Acl::from_mode(before);
            acl.regroup();
            assert_eq!(acl.mode(), after);
        }
    }

    #[test]
    fn a_named_user_keeps_only_what_the_limit_grants_everyone() {
        let mut limited = acl(6, 4, 6, 4);
        limited.intersect(&Acl::from_mode(0o640));
        assert_eq!(limited, acl(0, 4, 4, 0));
    }
}
