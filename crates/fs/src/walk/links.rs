//! Numbering the names that share an inode.

use std::collections::HashMap;
use std::num::NonZeroU64;

use cinch_format::entry::link_group_for;

use crate::Found;
use cinch_os::FileId;
use cinch_tree::EntryKind;

/// The inodes of which some names have been met, and not all.
pub struct LinkGroups {
    open: HashMap<FileId, Group>,
    /// Whether symbolic links count as names, so that there is no telling how many are to come.
    follows_links: bool,
}

struct Group {
    number: NonZeroU64,
    names_met: usize,
}

impl LinkGroups {
    pub fn new(follows_links: bool) -> Self {
        Self { open: HashMap::new(), follows_links }
    }

    /// Gives `found` its group, if its inode has other names.
    pub fn assign(&mut self, found: &mut Found) {
        if found.link_count() < 2 || found.entry.kind == EntryKind::Directory {
            return;
        }
        let start = || Group { number: link_group_for(&found.entry.path), names_met: 0 };
        let group = self.open.entry(found.id()).or_insert_with(start);
        group.names_met += 1;
        found.entry.link_group = Some(group.number);
        if group.names_met >= found.link_count() && !self.follows_links {
            self.open.remove(&found.id());
        }
    }
}

/// Takes its group from each name that is alone in it.
pub fn clear_lone_names(found: &mut [Found]) {
    let mut sizes: HashMap<NonZeroU64, usize> = HashMap::new();
    for group in found.iter().filter_map(|found| found.entry.link_group) {
        *sizes.entry(group).or_default() += 1;
    }
    for found in found {
        found.entry.link_group.take_if(|group| sizes[group] == 1);
    }
}
