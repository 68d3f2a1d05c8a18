//! What the format cannot hold.

use cinch_format::limits::{MAX_ATTRIBUTE, MAX_FILE, MAX_PATH};
use cinch_tree::{Entry, EntryKind, Error, ErrorKind, Result};

/// A record that a reader would reject must not be written: it would take its whole page with it.
pub fn check_limits(entry: &Entry) -> Result<()> {
    let target = if let EntryKind::Symlink(target) = &entry.kind { &target[..] } else { &[] };
    let owner_names = entry.owner.iter().flat_map(|owner| [&owner.user[..], &owner.group]);
    let attribute_names = entry.attributes.iter().map(|(name, _)| &name[..]);
    let mut names = [&entry.path[..], target].into_iter().chain(owner_names).chain(attribute_names);
    let is_nameless = entry.path.is_empty() && entry.kind != EntryKind::Directory;
    let has_long_value = entry.attributes.iter().any(|(_, value)| value.len() > MAX_ATTRIBUTE);
    let cause = if is_nameless || entry.path.contains(&0) {
        "skipped: its name is empty or holds a NUL"
    } else if names.any(|name| name.len() > MAX_PATH) || has_long_value {
        "skipped: a name or attribute is longer than the format allows"
    } else if entry.mode > 0o7777 || entry.modified.nanoseconds > 999_999_999 || entry.size > MAX_FILE {
        "skipped: its mode, time or size is out of range"
    } else {
        return Ok(());
    };
    Err(Error::new(ErrorKind::Invalid, cause))
}
