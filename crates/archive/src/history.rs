//! `history`: what one path has been, from snapshot to snapshot.

use std::path::Path;

use cinch_format::entry::Record;
use cinch_tree::{Entry, Report, Result, name};

use crate::Archive;

/// One state of a path.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Version {
    /// Its entry.
    pub entry: Entry,
    /// The numbers of the snapshots that have it, rising. A gap is where the path was gone.
    pub snapshots: Vec<u64>,
}

impl Archive {
    /// The versions of the entry at `path` in the snapshots up to the open one, oldest first. Any change to its
    /// content or attributes starts a new one. It fails if none of them has the path.
    pub fn history(&self, path: impl AsRef<Path>) -> Result<(Vec<Version>, Report)> {
        let path = name::of_path(path.as_ref());
        self.run(|job| {
            let mut versions: Vec<(Record, Vec<u64>)> = Vec::new();
            let mut take = |number, record: Option<&Record>| match (versions.last_mut(), record) {
                (Some((last, snapshots)), Some(record)) if is_same(last, record) => snapshots.push(number),
                (_, Some(record)) => {
                    versions.push((Record { pieces: Box::default(), ..record.clone() }, vec![number]))
                }
                (_, None) => {}
            };
            match &self.view {
                Some(view) => view.for_each_version(job, &path, take)?,
                None => {
                    let entry = self.tree.random_access().lookup(job, &path)?;
                    take(1, entry.map(|entry| Record::new(entry, Vec::new())).as_ref());
                }
            }
            if versions.is_empty() {
                return Err(self.missing(job, &path));
            }
            Ok(versions
                .into_iter()
                .map(|(record, snapshots)| Version { entry: record.entry, snapshots })
                .collect())
        })
    }
}

/// Where the content is stored does not matter, nor how its links are numbered, nor whether it has a digest yet.
fn is_same(old: &Record, new: &Record) -> bool {
    let mut entry = new.entry.clone();
    entry.link_group = old.entry.link_group;
    old.entry == entry && old.digest.zip(new.digest).is_none_or(|(old, new)| old == new)
}
