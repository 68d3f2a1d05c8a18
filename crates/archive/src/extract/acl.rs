//! What a POSIX ACL means for the mode.
//!
//! The attribute is a 32-bit version, then for each entry a tag, permissions and an id: 16, 16 and 32 bits.

/// The attribute that says who may use a file.
pub const ACCESS: &[u8] = b"system.posix_acl_access";
/// The attribute of a folder that new files in it inherit.
pub const DEFAULT: &[u8] = b"system.posix_acl_default";

const VERSION_LEN: usize = 4;
const ENTRY_LEN: usize = 8;
const NAMED_USER: u16 = 0x02;
const OWNING_GROUP: u16 = 0x04;
const NAMED_GROUP: u16 = 0x08;
const MASK: u16 = 0x10;

/// Each entry's tag and permissions.
fn entries(acl: &[u8]) -> impl Iterator<Item = (u16, u32)> {
    let (entries, _) = acl.get(VERSION_LEN..).unwrap_or_default().as_chunks::<ENTRY_LEN>();
    entries.iter().map(|entry| (u16::from_le_bytes([entry[0], entry[1]]), u32::from(entry[2] & 0o7)))
}

fn permissions(acl: &[u8], wanted: u16) -> Option<u32> {
    entries(acl).find(|&(tag, _)| tag == wanted).map(|(_, permissions)| permissions)
}

/// `mode` as Linux has it for a file with the access ACL `acl`: the group's bits are the ACL's mask.
pub fn mode_with_acl(mode: u32, acl: &[u8]) -> u32 {
    match permissions(acl, MASK) {
        Some(mask) => mode & !0o070 | mask << 3,
        None => mode,
    }
}

/// The mode for a file that loses the access ACL `acl`. The group keeps only its own entry, under the mask.
/// Those whom the ACL named become "others", so others keep only what all of them had.
pub fn mode_without_acl(mode: u32, acl: &[u8]) -> u32 {
    let mask = permissions(acl, MASK).unwrap_or(0o7);
    let group = permissions(acl, OWNING_GROUP).unwrap_or(0) & mask;
    let named = entries(acl).filter(|&(tag, _)| tag == NAMED_USER || tag == NAMED_GROUP);
    let others = named.fold(0o7, |shared, (_, permissions)| shared & permissions & mask);
    mode & (!0o077 | group << 3 | others)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn acl(named_user: u8, group: u8, mask: u8) -> Vec<u8> {
        let entries = [(0x01, 6), (0x02, named_user), (0x04, group), (0x10, mask), (0x20, 4)];
        let entries = entries.map(|(tag, permissions)| [tag, 0, permissions, 0, 0, 0, 0, 0]);
        [&[2, 0, 0, 0], entries.as_flattened()].concat()
    }

    #[test]
    fn a_lost_acl_gives_nobody_the_mask_or_what_it_denied_them() {
        assert_eq!(mode_without_acl(0o664, &acl(6, 0, 6)), 0o604);
        assert_eq!(mode_without_acl(0o644, &acl(6, 7, 4)), 0o644);
        assert_eq!(mode_without_acl(0o644, &acl(0, 4, 4)), 0o640);
        assert_eq!(mode_without_acl(0o660, b"bad"), 0o600);
    }
}
