//! Hard links, when only some of a file's names may have been given.
//!
//! Entries are links to one another if they share a group and their content. So a file's names must get a group
//! that no other entry holds, and join a name that was not given only if that is the same file on disk.

use std::collections::{HashMap, HashSet};
use std::num::NonZeroU64;

use cinch_format::entry::Record;
use cinch_fs::Found;
use cinch_native::View;
use cinch_tree::{Entry, Job, Result, Selection};

use super::compare::Known;

/// The names of one file that the walk found, in order of path. Only the first has been read.
pub struct Names {
    pub found: Vec<(Found, Known)>,
    /// Its names that were not given, and that the last snapshot has as they are now.
    pub others: Vec<Record>,
}

impl Names {
    /// Gathers the names of each file.
    pub fn gather(linked: impl IntoIterator<Item = (Found, Known)>) -> Vec<Self> {
        let mut files: Vec<Self> = Vec::new();
        let mut positions = HashMap::new();
        for (mut found, mut known) in linked {
            let at = *positions.entry(found.entry.link_group).or_insert(files.len());
            match files.get_mut(at) {
                Some(file) => {
                    let (first, of_first) = &file.found[0];
                    found.entry.attributes.clone_from(&first.entry.attributes);
                    known.fingerprint.clone_from(&of_first.fingerprint);
                    file.found.push((found, known));
                }
                None => files.push(Self { found: vec![(found, known)], others: Vec::new() }),
            }
        }
        files
    }

    fn first(&self) -> &Found {
        &self.found[0].0
    }

    /// Whether `record`, of a path that is this file on disk, has it as it is now.
    fn is_described_by(&self, record: &Record) -> bool {
        let (first, known) = &self.found[0];
        let mut olds = self.found.iter().filter_map(|(_, known)| known.old.as_ref());
        let has_old_content =
            olds.any(|old| old.record.pieces == record.pieces && known.is_content_of(first, &old.record));
        attributes(&first.entry) == attributes(&record.entry)
            && (known.is_content_of(first, record) || has_old_content)
    }

    /// Gives every name its group, which is then `taken`.
    fn number(&mut self, taken: &mut HashSet<NonZeroU64>) {
        let mut old_groups =
            self.found.iter().filter_map(|(_, known)| known.old.as_ref()?.record.entry.link_group);
        let is_alone = self.found.len() + self.others.len() == 1;
        let mut group = self.others.iter().find_map(|other| other.entry.link_group);
        if group.is_none() && !is_alone {
            let mut fresh =
                std::iter::successors(self.first().entry.link_group, |group| group.checked_add(2));
            group = old_groups
                .find(|group| !taken.contains(group))
                .or_else(|| fresh.find(|group| !taken.contains(group)));
        }
        taken.extend(group);
        for (found, _) in &mut self.found {
            found.entry.link_group = group;
        }
    }
}

fn attributes(entry: &Entry) -> impl PartialEq {
    (&entry.kind, entry.size, entry.mode, entry.modified, &entry.owner, &entry.attributes)
}

/// Finds the other names of `files` among the records of `view` that are not `covered`, and numbers each file.
/// `taken` are the groups of the covered records that stay though they were not found.
pub fn join_and_number(
    job: &Job,
    view: &View,
    covered: &Selection,
    mut taken: HashSet<NonZeroU64>,
    files: &mut [Names],
) -> Result<()> {
    if !covered.is_all() && !files.is_empty() {
        let partial = (0..files.len()).filter(|&at| files[at].found.len() < files[at].first().link_count());
        let by_id: HashMap<_, _> = partial.map(|at| (files[at].first().id(), at)).collect();
        let outline = |entry: &Entry| (entry.size, entry.modified.seconds, entry.modified.nanoseconds);
        let by_outline: HashMap<_, _> =
            by_id.values().map(|&at| (outline(&files[at].first().entry), at)).collect();
        for record in view.records(job, &Selection::all()) {
            let record = record?;
            if covered.contains(&record.entry.path) {
                continue;
            }
            taken.extend(record.entry.link_group);
            // Only a record that looks like one of the files is worth a look at the disk.
            if let Some(&alike) = by_outline.get(&outline(&record.entry))
                && let Some(&at) =
                    files[alike].first().id_beside(&record.entry.path).and_then(|id| by_id.get(&id))
                && files[at].is_described_by(&record)
            {
                files[at].others.push(record);
            }
        }
    }
    files.iter_mut().for_each(|file| file.number(&mut taken));
    Ok(())
}
