//! The files that have been read lately. The kernel does not say which are open.

use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use cinch_archive::{BrowsedFile, Browser};
use cinch_tree::{Result, lock};

use crate::lru::Lru;
use crate::namespace::Namespace;
use crate::read_ahead::Streak;

/// Each may hold a decoder or a temporary file.
const MAX_FILES: usize = 128;
/// The most memory that an open file is taken to hold.
const MAX_FILE_WEIGHT: u64 = 8 << 20;

/// Is locked while its file is opened, so that this happens once.
type Slot = Arc<Mutex<Option<Arc<OpenFile>>>>;

/// By inode.
pub struct Files(Mutex<Lru<u64, Slot>>);

impl Files {
    pub fn new(memory: usize) -> Self {
        Self(Mutex::new(Lru::new(MAX_FILES, memory)))
    }

    /// The file with this `inode` and `path`.
    pub fn open(&self, namespace: &Namespace, inode: u64, path: &[u8]) -> Result<Arc<OpenFile>> {
        let slot = self.slot(inode);
        let mut held = lock(&slot);
        if let Some(file) = &*held {
            return Ok(Arc::clone(file));
        }
        let (browser, inner) = namespace.resolve(path)?;
        let file = OpenFile { file: browser.open(inner)?, holes: OnceLock::new(), streak: Mutex::default() };
        lock(&self.0).insert(inode, Arc::clone(&slot), file.size().min(MAX_FILE_WEIGHT) as usize);
        Ok(Arc::clone(held.insert(Arc::new(file))))
    }

    fn slot(&self, inode: u64) -> Slot {
        let mut slots = lock(&self.0);
        if let Some(slot) = slots.get(&inode) {
            return Arc::clone(slot);
        }
        let slot = Slot::default();
        slots.insert(inode, Arc::clone(&slot), 0);
        slot
    }
}

pub struct OpenFile {
    pub file: BrowsedFile,
    pub streak: Mutex<Streak>,
    holes: OnceLock<Vec<Range<u64>>>,
}

impl OpenFile {
    pub fn size(&self) -> u64 {
        self.file.entry().size
    }

    pub fn holes(&self, browser: &Browser) -> Result<&[Range<u64>]> {
        if let Some(holes) = self.holes.get() {
            return Ok(holes);
        }
        let holes = browser.holes(&self.file.entry().path)?;
        Ok(self.holes.get_or_init(|| holes))
    }
}

/// The first byte from `offset` on that is not in a hole, in a file of this `size`.
pub fn next_data(holes: &[Range<u64>], size: u64, offset: u64) -> Option<u64> {
    let within = hole_reaching(holes, offset).filter(|hole| hole.start <= offset);
    Some(within.map_or(offset, |hole| hole.end)).filter(|&data| data < size)
}

/// The first byte from `offset` on that is in a hole. The end of a file counts as one.
pub fn next_hole(holes: &[Range<u64>], size: u64, offset: u64) -> Option<u64> {
    (offset < size).then(|| hole_reaching(holes, offset).map_or(size, |hole| hole.start.max(offset)))
}

fn hole_reaching(holes: &[Range<u64>], offset: u64) -> Option<&Range<u64>> {
    holes.get(holes.partition_point(|hole| hole.end <= offset))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seeking_finds_what_a_look_at_each_byte_does() {
        for (map, holes) in
            [("..xx.x..", vec![0..2, 4..5, 6..8]), ("x.x.x", vec![1..2, 3..4]), ("xx", vec![])]
        {
            let size = map.len() as u64;
            for offset in 0..size + 2 {
                let next = |mark| (offset..size).find(|&at| map.as_bytes()[at as usize] == mark);
                assert_eq!(next_data(&holes, size, offset), next(b'x'));
                assert_eq!(next_hole(&holes, size, offset), next(b'.').or((offset < size).then_some(size)));
            }
        }
    }
}
