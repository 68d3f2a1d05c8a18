//! The folders that are still to be entered, and listing some of them early on idle cores.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::scan::{Folder, Scan, Scanner};
use cinch_os::{FileId, Listing};
use cinch_tree::Job;
use cinch_tree::{Error, ErrorKind};

/// Enough to repay starting the threads.
const FOLDERS_PER_THREAD: usize = 32;
/// No further folder is listed early while this many entries wait, at some 300 bytes each.
const MAX_ENTRIES_AHEAD: usize = 32 << 10;
/// Under a low limit on memory it is fewer: one for so many bytes of that.
const MEMORY_PER_ENTRY_AHEAD: usize = 16 << 10;

/// What all paths in a folder start with, and which folder it is: one that is met twice is entered once.
type Key = (Vec<u8>, FileId);

#[derive(Default)]
pub struct Folders {
    unlisted: BTreeMap<Key, Folder>,
    listed: BTreeMap<Key, (Folder, Scan)>,
    entries_ahead: usize,
    /// The last folder entered, if it is deep.
    nearby: Option<Listing>,
    trail: Trail,
}

impl Folders {
    pub fn add(&mut self, folders: Vec<Folder>) {
        for folder in folders {
            let prefix = if folder.path.is_empty() { Vec::new() } else { [&folder.path[..], b"/"].concat() };
            let key = (prefix, folder.status.id());
            if !self.listed.contains_key(&key) {
                self.unlisted.entry(key).or_insert(folder);
            }
        }
    }

    /// What all paths in the next folder start with.
    pub fn next_prefix(&self) -> Option<&[u8]> {
        let firsts = self.unlisted.keys().next().into_iter().chain(self.listed.keys().next());
        firsts.min().map(|(prefix, _)| &prefix[..])
    }

    /// Enters the next folder. Its own folders join the queue, and the rest of what it holds is returned.
    pub fn enter_next(&mut self, job: &Job, scanner: &Scanner) -> Scan {
        let next_listed = self.listed.keys().next();
        if self.unlisted.keys().next().is_some_and(|key| next_listed.is_none_or(|listed| key < listed)) {
            self.list_some(job, scanner);
        }
        let Some(((prefix, _), (folder, mut scan))) = self.listed.pop_first() else { return Scan::default() };
        self.entries_ahead -= weight(&scan);
        self.trail.enter(prefix, &folder);
        for looped in scan.folders.extract_if(.., |child| self.trail.contains(child)) {
            if let Ok(at) = scan.found.binary_search_by(|found| found.entry.path.cmp(&looped.path)) {
                scan.found.remove(at);
            }
            let error = Error::new(ErrorKind::Invalid, "skipped: it leads back to a folder above it");
            let error = error.about(&looped.disk_path());
            scan.unreadable.push((looped.path, error));
        }
        self.add(std::mem::take(&mut scan.folders));
        scan
    }

    /// Lists the first folder that is unlisted, and as many after it as there is room for.
    fn list_some(&mut self, job: &Job, scanner: &Scanner) {
        let is_deep = |folder: &Folder| Listing::is_deep(&folder.disk_path());
        let Some((key, first)) = self.unlisted.pop_first() else { return };
        if is_deep(&first) {
            let (scan, listing) = scanner.scan(&first, self.nearby.as_ref());
            self.nearby = listing.or(self.nearby.take());
            self.entries_ahead += weight(&scan);
            self.listed.insert(key, (first, scan));
            return;
        }
        let most_ahead = MAX_ENTRIES_AHEAD.min(job.memory() / MEMORY_PER_ENTRY_AHEAD);
        let has_room = job.executor().threads() > 1 && self.entries_ahead < most_ahead;
        let most = if has_room { FOLDERS_PER_THREAD * job.executor().threads() } else { 1 };
        let mut batch = vec![(key, first)];
        while batch.len() < most
            && let Some(next) = self.unlisted.first_entry().filter(|next| !is_deep(next.get()))
        {
            batch.push(next.remove_entry());
        }
        let entries_ahead = AtomicUsize::new(self.entries_ahead);
        let list = |(at, (_, folder)): (usize, &(Key, Folder))| {
            if at > 0 && entries_ahead.load(Relaxed) >= most_ahead {
                return None;
            }
            let (scan, _) = scanner.scan(folder, None);
            entries_ahead.fetch_add(weight(&scan), Relaxed);
            Some(scan)
        };
        let scans = job.executor().map(batch.iter().enumerate(), list);
        self.entries_ahead = entries_ahead.into_inner();
        for ((key, folder), scan) in batch.into_iter().zip(scans) {
            match scan {
                Some(scan) => _ = self.listed.insert(key, (folder, scan)),
                None => _ = self.unlisted.insert(key, folder),
            }
        }
    }
}

/// The entries that `scan` holds, its folder's included.
fn weight(scan: &Scan) -> usize {
    1 + scan.found.len() + scan.unreadable.len()
}

/// The folder that was entered last and those above it, for noticing a loop.
#[derive(Default)]
struct Trail {
    prefix: Vec<u8>,
    /// Outermost first, each with the length of its prefix.
    steps: Vec<(usize, Step)>,
    members: HashSet<Step>,
}

/// A folder, and the address of the root that it was reached from.
type Step = (FileId, usize);

impl Trail {
    fn enter(&mut self, prefix: Vec<u8>, folder: &Folder) {
        while let Some((_, left)) =
            self.steps.pop_if(|&mut (len, _)| !prefix.starts_with(&self.prefix[..len]))
        {
            self.members.remove(&left);
        }
        self.steps.push((prefix.len(), step(folder)));
        self.members.insert(step(folder));
        self.prefix = prefix;
    }

    fn contains(&self, folder: &Folder) -> bool {
        self.members.contains(&step(folder))
    }
}

fn step(folder: &Folder) -> Step {
    (folder.status.id(), Arc::as_ptr(&folder.root).addr())
}
