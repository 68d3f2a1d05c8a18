//! Decoding what is about to be read: more of a file that is read in order, and the next files of a folder.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, SyncSender};

use cinch_tree::{EntryKind, Result, lock, name};

use crate::lru::Lru;
use crate::namespace::Namespace;

/// A file is read ahead once this much of it has been read in order. A look at a header or a page takes less.
const MIN_STREAK_LEN: u64 = 512 << 10;
/// The kernel has several reads under way, and they may pass each other by this much.
const MAX_DISORDER: u64 = 512 << 10;
/// As far ahead as has been read, times this: enough to reach the next long blocks soon.
const WINDOW_GROWTH: u64 = 4;
const MAX_WINDOW_LEN: u64 = 64 << 20;

/// A folder is read ahead once this many of its files have been read in order.
const MIN_FILES_IN_ORDER: usize = 3;
const FILES_AHEAD: usize = 32;
/// Of each of them. From there on, the file's own streak takes over.
const HEAD_LEN: u64 = 1 << 20;
const MAX_FOLDERS: usize = 32;

/// Hints that may wait. Any more are dropped, as the readers would get there first.
pub const QUEUE_LEN: usize = 4;

/// What is expected to be read.
#[derive(Debug, PartialEq)]
pub enum Hint {
    /// This part of the file at this path.
    Part(Vec<u8>, Range<u64>),
    /// The files that follow this path in its folder.
    FilesAfter(Vec<u8>),
}

/// The reads of one file that have followed each other.
#[derive(Default)]
pub struct Streak {
    /// How much they have read, and where the furthest ended.
    len: u64,
    end: u64,
    hinted_end: u64,
}

impl Streak {
    /// Takes account of a read, and says what to read ahead.
    fn follow(&mut self, read: Range<u64>) -> Option<Range<u64>> {
        if read.start.abs_diff(self.end) > MAX_DISORDER {
            *self = Self::default();
        }
        self.len += read.end - read.start;
        self.end = self.end.max(read.end);
        let window = self.len.saturating_mul(WINDOW_GROWTH).min(MAX_WINDOW_LEN);
        if self.len < MIN_STREAK_LEN || self.hinted_end > self.end + window - window / 4 {
            return None;
        }
        self.hinted_end = self.end + window;
        // The archive skips what it has, and may have had no room for all of the last window.
        Some(self.end..self.hinted_end)
    }
}

/// The files of one folder that have been read in order.
struct Trail {
    last_name: Vec<u8>,
    len: usize,
}

/// Watches the reads, and sends hints.
pub struct ReadAhead {
    hints: SyncSender<Hint>,
    /// By folder.
    trails: Mutex<Lru<Vec<u8>, Trail>>,
}

impl ReadAhead {
    pub fn new(hints: SyncSender<Hint>) -> Self {
        Self { hints, trails: Mutex::new(Lru::new(MAX_FOLDERS, usize::MAX)) }
    }

    /// Takes account of a `read` of the file that has this `path`, `size` and `streak`.
    pub fn observe(&self, path: &[u8], size: u64, streak: &Mutex<Streak>, read: Range<u64>) {
        if read.start == 0 && self.extends_trail(path) {
            _ = self.hints.try_send(Hint::FilesAfter(path.to_vec()));
        }
        if let Some(ahead) = lock(streak).follow(read).filter(|ahead| ahead.start < size) {
            _ = self.hints.try_send(Hint::Part(path.to_vec(), ahead));
        }
    }

    /// Notes that the file at `path` is being read, and says whether it is time to look at those after it.
    fn extends_trail(&self, path: &[u8]) -> bool {
        let (folder, name) = name::split(path);
        let (folder, mut trails) = (folder.to_vec(), lock(&self.trails));
        let earlier = trails.remove(&folder).filter(|trail| *trail.last_name < *name);
        let len = earlier.map_or(0, |trail| trail.len) + 1;
        trails.insert(folder, Trail { last_name: name.to_vec(), len }, 0);
        len % (FILES_AHEAD / 2) == MIN_FILES_IN_ORDER
    }
}

/// Acts on each of `hints`.
pub fn run(namespace: &Namespace, hints: Receiver<Hint>) {
    for hint in hints {
        // The reads that follow will meet any failure themselves.
        _ = prefetch(namespace, hint);
    }
}

fn prefetch(namespace: &Namespace, hint: Hint) -> Result<()> {
    match hint {
        Hint::Part(path, range) => {
            let (browser, inner) = namespace.resolve(&path)?;
            browser.prefetch(&[(inner, range)]);
        }
        Hint::FilesAfter(path) => {
            let (browser, inner) = namespace.resolve(&path)?;
            let start = [inner, &[0]].concat();
            let next = browser.read_dir_part(name::split(inner).0, &start, FILES_AHEAD)?.children;
            let files = next.iter().take(FILES_AHEAD).filter(|child| child.entry.kind == EntryKind::File);
            browser.prefetch(&Vec::from_iter(files.map(|file| (&file.entry.path[..], 0..HEAD_LEN))));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;
    use std::sync::mpsc::sync_channel;

    use super::*;

    const READ_LEN: u64 = 128 << 10;

    /// The hints for these reads, each of a path at an offset.
    fn hints<'a>(reads: impl IntoIterator<Item = (&'a str, u64)>) -> Vec<Hint> {
        let (sender, hints) = sync_channel(10_000);
        let read_ahead = ReadAhead::new(sender);
        let mut streaks = HashMap::new();
        for (path, offset) in reads {
            read_ahead.observe(
                path.as_bytes(),
                u64::MAX,
                streaks.entry(path).or_default(),
                offset..offset + READ_LEN,
            );
        }
        hints.try_iter().collect()
    }

    #[test]
    fn all_but_the_start_of_a_file_that_is_read_in_order_is_hinted_at_in_time() {
        let hints = hints((0..4000).map(|n| ("f", n * READ_LEN)));
        let mut covered = MIN_STREAK_LEN;
        for hint in &hints {
            let Hint::Part(_, range) = hint else { panic!("{hint:?}") };
            assert!(range.start <= covered);
            covered = range.end;
        }
        assert!(covered > 4000 * READ_LEN && hints.len() < 100);
    }

    #[test]
    fn reads_here_and_there_bring_no_hint() {
        assert_eq!(hints([90, 3, 50, 51, 7, 70].map(|n| ("f", n << 24))), []);
        assert_eq!(hints(["d/c", "d/a", "d/z", "e/b", "d/b"].map(|path| (path, 0))), []);
    }

    #[test]
    fn files_in_order_bring_a_hint_though_subfolders_come_between() {
        let reads = ["d/a", "d/b", "d/c/x", "d/e", "d/f"].map(|path| (path, 0));
        assert_eq!(hints(reads), [Hint::FilesAfter(b"d/e".to_vec())]);
    }
}
