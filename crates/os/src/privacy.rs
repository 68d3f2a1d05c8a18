//! Whether anyone is kept from reading a file.

use std::path::Path;

use cinch_format::entry::{Entry, EntryKind};

use crate::acl::{self, Acl, READ, Rights, SEARCH};
use crate::system::{Status, os_str, path_bytes, posix_acl_at};

/// Whether the mode or the ACL of `entry` keeps anyone from reading it.
pub fn is_private(entry: &Entry) -> bool {
    let needed = match entry.kind {
        EntryKind::Symlink(_) => return false,
        EntryKind::Directory => READ | SEARCH,
        _ => READ,
    };
    let attribute = entry.attributes.iter().find(|(name, _)| name == acl::ACCESS);
    !Acl::new(entry.mode, attribute.map(|(_, value)| &value[..])).grants_everyone(needed)
}

/// Whether anyone is kept from reading the file at `path`, which has `mode`.
pub fn is_private_file(path: &[u8], mode: u32) -> bool {
    !grants_everyone(path, mode, READ)
}

/// Whether anyone is kept from searching a folder above `path`, or above where it leads if `follow`.
/// What cannot be found out counts as private.
pub fn is_in_private_folder(path: &[u8], follow: bool) -> bool {
    let path = Path::new(".").join(os_str(path));
    let real_path = match (path.parent(), path.file_name()) {
        (Some(folder), Some(name)) if !follow => folder.canonicalize().map(|folder| folder.join(name)),
        _ => path.canonicalize(),
    };
    let is_searchable = |folder: &Path| {
        let folder = path_bytes(folder);
        Status::at(&folder, true).is_ok_and(|status| grants_everyone(&folder, status.mode(), SEARCH))
    };
    !real_path.is_ok_and(|path| path.ancestors().skip(1).all(is_searchable))
}

fn grants_everyone(path: &[u8], mode: u32, rights: Rights) -> bool {
    posix_acl_at(path).is_ok_and(|acl| Acl::new(mode, acl.as_deref()).grants_everyone(rights))
}
