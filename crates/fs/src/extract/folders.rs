//! Folders' attributes. They are set last, as making a child changes the time, and a mode may forbid it.

use std::cmp::Reverse;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::attributes::{Attributes, Inherited};
use super::folder_cache::FolderCache;
use super::target::Target;
use cinch_os::Subject;
use cinch_tree::ErrorContext;
use cinch_tree::name::{self, escape};
use cinch_tree::{Entry, Error, Result};
use cinch_tree::{Job, lock};

/// What a folder takes here and in the target's tables, beside its names.
const FOLDER_FOOTPRINT: usize = 320;

/// What a folder's entry is to do.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// Give the folder its attributes.
    Selected,
    /// The same, if the run turns out to have made the folder.
    Ancestor,
    /// Keep the folder that it was merged with from being more open than itself.
    Merged,
}

struct Deferred {
    destination: Vec<u8>,
    entry: Entry,
    role: Role,
}

/// The folders whose attributes are still to be set.
pub struct DeferredFolders {
    folders: Mutex<Vec<Deferred>>,
    footprint: AtomicUsize,
    memory: usize,
}

impl DeferredFolders {
    /// They may take half of `memory`.
    pub fn new(memory: usize) -> Self {
        Self { folders: Mutex::default(), footprint: AtomicUsize::new(0), memory }
    }

    /// An empty `destination` is the target itself.
    pub fn push(&self, destination: &[u8], entry: &Entry, role: Role) -> Result<()> {
        let footprint = FOLDER_FOOTPRINT + destination.len() + entry.heap_len();
        if self.footprint.fetch_add(footprint, Relaxed) > self.memory / 2 {
            return Err(Error::memory_limit("the list of folders", self.memory));
        }
        lock(&self.folders).push(Deferred { destination: destination.to_vec(), entry: entry.clone(), role });
        Ok(())
    }

    pub fn apply(&self, job: &Job, target: &Target, attributes: &Attributes) -> Result<()> {
        let mut folders = std::mem::take(&mut *lock(&self.folders));
        folders.retain(|folder| folder.role != Role::Ancestor || target.has_made_folder(&folder.destination));
        // Children come before their parents, and merged folders after those that they narrow.
        folders.sort_by(|a, b| a.order().cmp(&b.order()));
        if !folders.iter().any(|folder| folder.destination.is_empty()) {
            job.tolerate(b".", target.publish_root().context("set its mode"))?;
        }
        let mut cache = FolderCache::default();
        for same in folders.chunk_by_mut(|a, b| a.destination == b.destination) {
            job.check()?;
            let Some((last, earlier)) = same.split_last_mut() else { continue };
            for other in earlier {
                last.merge(job, other);
            }
            job.tolerate(&last.entry.path, last.apply(target, &mut cache, attributes))?;
        }
        Ok(())
    }
}

impl Deferred {
    fn order(&self) -> impl Ord {
        (self.role == Role::Merged, Reverse(&self.destination))
    }

    /// Takes account of an `earlier` entry with the same destination. One of the same name is just replaced.
    fn merge(&mut self, job: &Job, earlier: &Self) {
        if name::parts(&self.entry.path).ne(name::parts(&earlier.entry.path)) {
            self.entry.mode &= earlier.entry.mode | !0o077;
            let (first, second) = (escape(&earlier.entry.path), escape(&self.entry.path));
            job.notice(format!("the folders '{first}' and '{second}' are merged"));
        }
    }

    fn apply(&self, target: &Target, cache: &mut FolderCache, attributes: &Attributes) -> Result<()> {
        let opened = match target.new_root() {
            Some(root) if self.destination.is_empty() => root.as_file(),
            _ => {
                let slot = target.locate(cache, &self.destination)?;
                slot.folder.child_as_file(slot.name)
            }
        };
        let folder = opened.context("restore its attributes")?;
        let subject = Subject::Open(&folder);
        if self.role == Role::Merged {
            let mode = subject.status().context("restore its mode")?.mode();
            return subject.set_mode(mode & (self.entry.mode | !0o077)).context("restore its mode");
        }
        attributes.apply(subject, &self.entry, Inherited { acl: true, owner: None });
        Ok(())
    }
}
