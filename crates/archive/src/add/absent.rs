//! What becomes of the entries that the walk does not find.

use std::collections::HashSet;
use std::num::NonZeroU64;

use cinch_format::entry::Record;
use cinch_fs::{Found, Unknown};
use cinch_tree::{EntryKind, Selection, name};

use crate::Missing;

/// Is shown what is found and what is not, all in order of path.
pub struct Absent {
    pub missing: Missing,
    /// The given paths.
    pub covered: Selection,
    unknown: Unknown,
    /// The paths found that are no folders, and that later paths may lie beneath.
    leaves: Vec<Vec<u8>>,
    /// The link groups of the entries that stay.
    pub kept_groups: HashSet<NonZeroU64>,
}

impl Absent {
    pub fn new(missing: Missing, covered: Selection, unknown: Unknown) -> Self {
        Self { missing, covered, unknown, leaves: Vec::new(), kept_groups: HashSet::new() }
    }

    /// Notes something that was found, before any later path is asked about.
    pub fn pass(&mut self, found: &Found) {
        if self.missing != Missing::Keep || found.entry.kind == EntryKind::Directory {
            return;
        }
        let path = &found.entry.path;
        self.leaves.retain(|leaf| path.strip_prefix(&leaf[..]).is_some_and(|rest| rest < &b"/"[..]));
        self.leaves.push(path.clone());
    }

    /// Whether `record`, which the walk did not find, is to be left out of the next snapshot.
    pub fn is_gone(&mut self, record: &Record) -> bool {
        let entry = &record.entry;
        let is_gone = if entry.path.is_empty() {
            false
        } else if !self.covered.contains(&entry.path) {
            // What was a file or a link above a given path is a folder now.
            entry.kind != EntryKind::Directory
        } else if self.missing == Missing::Keep {
            self.leaves.iter().any(|leaf| name::beneath(&entry.path, leaf).is_some())
        } else {
            !self.unknown.covers(&entry.path)
        };
        self.kept_groups.extend(entry.link_group.filter(|_| !is_gone));
        is_gone
    }
}
