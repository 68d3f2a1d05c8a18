//! Refusing a snapshot that would lose nearly all of a folder, as one made from the wrong place would.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use cinch_format::file_digest::FileDigest;
use cinch_fs::Root;
use cinch_native::View;
use cinch_tree::{Entry, EntryKind, Error, ErrorKind, Job, Remedy, Result, Selection, escape};

/// Counts the files beneath each given folder, and those of them that are gone. Folders do not count.
pub struct Removals {
    given: Selection,
    folders: BTreeMap<Vec<u8>, Tally>,
    /// The given paths that are no longer on disk.
    deleted: Option<Selection>,
    /// The content of the files beneath them.
    deleted_content: Vec<u64>,
    /// The content that has come to a path, which a file that is gone may have moved to.
    arrived: Vec<u64>,
    hasher: RandomState,
}

#[derive(Default)]
struct Tally {
    files: usize,
    /// The content of each that is gone.
    gone: Vec<u64>,
}

impl Removals {
    /// A link that has taken a folder's place counts as that folder, as its files have likely only moved.
    pub fn new(roots: &[Arc<Root>], deleted: &[Vec<u8>]) -> Self {
        let given =
            Selection::of_names(roots.iter().filter(|root| !root.is_file()).map(|root| root.name.clone()));
        let deleted = (!deleted.is_empty()).then(|| Selection::of_names(deleted.iter().cloned()));
        Self {
            given,
            folders: BTreeMap::new(),
            deleted,
            deleted_content: Vec::new(),
            arrived: Vec::new(),
            hasher: RandomState::new(),
        }
    }

    /// Counts an entry of the last snapshot, whose content has this `digest`.
    pub fn count_old(&mut self, entry: &Entry, digest: Option<FileDigest>, is_gone: bool) {
        if entry.kind == EntryKind::Directory {
            return;
        }
        let content = is_gone.then(|| self.content(entry, digest));
        if self.deleted.as_ref().is_some_and(|deleted| deleted.paths_above(&entry.path).next().is_some()) {
            self.deleted_content.extend(content);
        }
        for folder in self.given.paths_above(&entry.path) {
            if !self.folders.contains_key(folder) {
                self.folders.insert(folder.to_vec(), Tally::default());
            }
            if let Some(tally) = self.folders.get_mut(folder) {
                tally.files += 1;
                tally.gone.extend(content);
            }
        }
    }

    /// Notes an entry whose path did not have this content before.
    pub fn count_arrival(&mut self, entry: &Entry, digest: FileDigest) {
        if entry.kind != EntryKind::Directory {
            self.arrived.push(self.content(entry, Some(digest)));
        }
    }

    fn content(&self, entry: &Entry, digest: Option<FileDigest>) -> u64 {
        self.hasher.hash_one((&entry.kind, entry.size, digest))
    }

    /// Fails if over nine in ten of any given folder's files are gone, moved ones aside. Folders that are gone
    /// themselves were named to record just that, so their files count against all that the `last` snapshot has.
    pub fn check(&mut self, job: &Job, last: &View) -> Result<()> {
        if !self.deleted_content.is_empty() && !self.folders.contains_key(&b""[..]) {
            let mut files = 0;
            for record in last.records(job, &Selection::all()) {
                files += usize::from(record?.entry.kind != EntryKind::Directory);
            }
            self.folders.insert(Vec::new(), Tally { files, gone: std::mem::take(&mut self.deleted_content) });
        }
        self.arrived.sort_unstable();
        for (folder, Tally { files, gone }) in &mut self.folders {
            gone.sort_unstable();
            let arrivals = |content| {
                self.arrived.partition_point(|&other| other <= content)
                    - self.arrived.partition_point(|&other| other < content)
            };
            let lost: usize =
                gone.chunk_by(u64::eq).map(|same| same.len().saturating_sub(arrivals(same[0]))).sum();
            if lost * 10 > *files * 9 {
                let place = if folder.is_empty() {
                    "in the archive".into()
                } else {
                    format!("under '{}'", escape(folder))
                };
                let cause = format!(
                    "nothing was added: {lost} of the {files} files {place} are missing or excluded, and would be removed"
                );
                return Err(Error::new(ErrorKind::Invalid, cause).with_remedy(Remedy::ChooseRemovals));
            }
        }
        Ok(())
    }
}
