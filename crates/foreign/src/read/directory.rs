//! Members in order of name.

use std::collections::BTreeMap;
use std::ops::Bound::{Included, Unbounded};

use cinch_tree::{Entry, EntryKind, Error, ErrorKind, Result, name, require_file};

/// The last member of each name.
pub struct Directory {
    /// Each entry, and the number of the member that has its content.
    pub entries: BTreeMap<Vec<u8>, (Entry, usize)>,
    /// Whether a hard link leads to no member that it has.
    pub has_loose_link: bool,
    /// The damage that was met while it was made.
    pub problems: Vec<Error>,
}

impl Directory {
    pub fn file(&self, path: &[u8]) -> Result<&(Entry, usize)> {
        if let Some(found) = self.entries.get(path) {
            return require_file(&found.0).map(|()| found);
        }
        if self.children(path).is_empty() {
            return Err(Error::not_in_archive(path));
        }
        Err(Error::new(ErrorKind::Invalid, "not a regular file").about(path))
    }

    pub fn children(&self, path: &[u8]) -> Vec<Entry> {
        let prefix = if path.is_empty() { Vec::new() } else { [path, b"/"].concat() };
        let mut children = BTreeMap::new();
        let mut start = prefix.clone();
        while let Some((_, (entry, _))) =
            self.entries.range::<[u8], _>((Included(&start[..]), Unbounded)).next()
            && let Some(rest) = entry.path.strip_prefix(&prefix[..])
        {
            if let Some(slash) = rest.iter().position(|&byte| byte == b'/') {
                let folder = &entry.path[..prefix.len() + slash];
                start = name::after_descendants(folder);
                children.entry(folder).or_insert_with(|| Entry::new(folder, EntryKind::Directory));
            } else {
                start = [&entry.path[..], &[0]].concat();
                children.insert(&entry.path, entry.clone());
            }
        }
        children.into_values().collect()
    }
}
