//! Decoded blocks that were pushed out of memory and are wanted again.
//!
//! A file may take its chunks from more blocks than memory holds, in any order. Decoding a block for each
//! chunk would take a hundred times as long as reading the chunk back from a temporary file.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use cinch_storage::TempFile;
use cinch_tree::lock;

/// Each of the two temporary files takes up to this share of the free space, or this many bytes.
const SPACE_SHARES: u64 = 4;
const MAX_FILE_LEN: u64 = 8 << 30;

/// It only saves time: whatever fails here is decoded again.
#[derive(Default)]
pub struct Spill(Mutex<State>);

#[derive(Default)]
struct State {
    decoded_before: HashSet<u64>,
    wanted_again: HashSet<u64>,
    /// When the recent one is full, the older one goes.
    recent: Option<Generation>,
    older: Option<Generation>,
}

struct Generation {
    file: Arc<TempFile>,
    room: u64,
    blocks: HashMap<u64, Range<u64>>,
}

impl Spill {
    /// Notes that a block is being decoded. One that is decoded a second time is likely to be wanted a third.
    pub fn note_decoding(&self, block: u64) {
        let state = &mut *lock(&self.0);
        if !state.decoded_before.insert(block) {
            state.wanted_again.insert(block);
        }
    }

    /// Says whether a reader that knows what is coming will want `block` again.
    pub fn set_wanted(&self, block: u64, is_wanted: bool) {
        let wanted = &mut lock(&self.0).wanted_again;
        if is_wanted {
            wanted.insert(block);
        } else {
            wanted.remove(&block);
        }
    }

    pub fn holds(&self, block: u64) -> bool {
        lock(&self.0).find(block).is_some()
    }

    /// `range` of `block`, if that is here.
    pub fn read(&self, block: u64, range: Range<usize>) -> Option<Vec<u8>> {
        let (file, stored) = lock(&self.0).find(block)?;
        if range.end as u64 > stored.end - stored.start {
            return None;
        }
        file.read(stored.start + range.start as u64, range.len()).ok()
    }

    /// Keeps the `bytes` of `block`, if they are wanted again.
    pub fn offer(&self, block: u64, bytes: &[u8]) {
        let Some(file) = lock(&self.0).make_room(block, bytes.len() as u64) else { return };
        let Ok(offset) = file.append(bytes) else { return };
        if let Some(recent) = lock(&self.0).recent.as_mut().filter(|recent| Arc::ptr_eq(&recent.file, &file))
        {
            recent.blocks.insert(block, offset..offset + bytes.len() as u64);
        }
    }
}

impl State {
    fn find(&self, block: u64) -> Option<(Arc<TempFile>, Range<u64>)> {
        let within =
            |generation: &Generation| Some((generation.file.clone(), generation.blocks.get(&block)?.clone()));
        self.recent.iter().chain(&self.older).find_map(within)
    }

    /// The file to append `block` to, unless it is not to be kept.
    fn make_room(&mut self, block: u64, len: u64) -> Option<Arc<TempFile>> {
        if !self.wanted_again.contains(&block) || self.find(block).is_some() {
            return None;
        }
        if self.recent.as_ref().is_none_or(|recent| recent.room < len) {
            self.older = self.recent.take();
            let file = TempFile::create(None).ok()?;
            let room = file.free_space().map_or(MAX_FILE_LEN, |free| MAX_FILE_LEN.min(free / SPACE_SHARES));
            self.recent = Some(Generation { file: Arc::new(file), room, blocks: HashMap::new() });
        }
        let recent = self.recent.as_mut()?;
        recent.room = recent.room.checked_sub(len)?;
        Some(Arc::clone(&recent.file))
    }
}
