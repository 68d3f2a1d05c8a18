//! Checking old blocks: a share of them in turn, and any before something new comes to depend on it.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use cinch_codec::plugin::ModuleId;
use cinch_format::commit::BlockInfo;
use cinch_format::entry::Record;
use cinch_format::frame::FrameType;
use cinch_tree::{ErrorKind, Event, Job, Result, lock};

use crate::View;

/// Every block is checked once in this many scrubs. Fewer would find damage sooner, and read more each night.
const LONGEST_ROTATION: u64 = 16;
/// A small archive is gone through sooner, by about this many bytes a scrub.
const SCRUB_LEN: u64 = 1 << 20;

/// Reads each block at most once, and reports the damage that no earlier snapshot has.
pub struct BlockChecker {
    job: Job,
    view: View,
    /// Blocks from this number on are the new snapshot's own.
    first_new: u64,
    sound: Mutex<HashSet<u64>>,
    damaged: Mutex<BTreeSet<u64>>,
    /// How each module that has been read fared.
    modules: Mutex<HashMap<ModuleId, Result<()>>>,
    has_scrubbed: AtomicBool,
}

impl BlockChecker {
    pub(crate) fn new(job: &Job, view: &View, first_new: u64) -> Self {
        Self {
            job: job.clone(),
            view: view.clone(),
            first_new,
            sound: Mutex::default(),
            damaged: Mutex::default(),
            modules: Mutex::default(),
            has_scrubbed: AtomicBool::new(false),
        }
    }

    /// Checks the blocks whose turn it is, or else `all`, and those that were damaged before.
    pub fn scrub(&self, all: bool) -> Result<()> {
        let reader = self.view.reader();
        let commit = self.view.commit();
        self.has_scrubbed.store(true, Relaxed);
        // Each rotation divides the longest, so no block loses its turn as the archive grows.
        let rotation = reader.archive_len().div_ceil(SCRUB_LEN).next_power_of_two().min(LONGEST_ROTATION);
        let is_due = |block: &&BlockInfo| all || block.number % rotation == commit.scrubs % rotation;
        let mut blocks: Vec<_> = reader.catalog.blocks.values().filter(is_due).collect();
        // What an interrupted snapshot left is about to be cut off.
        let end = reader.catalog.boundaries().pop().unwrap_or(0);
        blocks.retain(|block| block.offset < end);
        blocks.sort_by_key(|block| block.offset);
        self.job.tell(Event::Planned(blocks.iter().map(|block| block.stored_len).sum()));
        for block in blocks {
            self.job.check()?;
            self.is_damaged(block.number)?;
            self.job.tell(Event::Progress(block.stored_len));
        }
        commit.damaged_blocks.iter().try_for_each(|&number| self.is_damaged(number).map(drop))
    }

    pub(crate) fn has_scrubbed(&self) -> bool {
        self.has_scrubbed.load(Relaxed)
    }

    /// Whether any block of `record` has been found damaged. Nothing is read.
    pub fn has_found_damage_in(&self, record: &Record) -> bool {
        let damaged = lock(&self.damaged);
        !damaged.is_empty() && record.extents().iter().any(|extent| damaged.contains(&extent.block))
    }

    /// The blocks that this snapshot or an earlier one found damaged, and that have not been found sound since.
    pub fn damaged_blocks(&self) -> Vec<u64> {
        let sound = lock(&self.sound);
        let mut damaged = lock(&self.damaged).clone();
        damaged.extend(self.view.commit().damaged_blocks.iter().filter(|number| !sound.contains(number)));
        damaged.into_iter().collect()
    }

    /// Whether all blocks of `record` are sound.
    pub fn is_sound(&self, record: &Record) -> Result<bool> {
        for extent in record.extents() {
            if self.is_damaged(extent.block)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether a block or a module that it needs fails its checks, or cannot be read. Recovery data is not counted on.
    pub(crate) fn is_damaged(&self, number: u64) -> Result<bool> {
        if number >= self.first_new || lock(&self.sound).contains(&number) {
            return Ok(false);
        }
        if lock(&self.damaged).contains(&number) {
            return Ok(true);
        }
        let reader = self.view.reader();
        let check = |block: &BlockInfo| {
            reader.load_from(&reader.stored, block.offset, FrameType::BLOCK, number)?;
            block.modules().try_for_each(|id| self.check_module(id))
        };
        match reader.block_info(number).and_then(check) {
            Ok(()) => {
                lock(&self.sound).insert(number);
                Ok(false)
            }
            Err(error) if matches!(error.kind(), ErrorKind::Damaged | ErrorKind::Io(_)) => {
                let is_first_sight = lock(&self.damaged).insert(number);
                if is_first_sight && !self.view.commit().damaged_blocks.contains(&number) {
                    let hint = "what it held is stored again if it is still on disk; testing the archive lists the files that are lost";
                    self.job.problem(reader.named(error).with_hint(hint));
                }
                Ok(true)
            }
            Err(error) => Err(error),
        }
    }

    fn check_module(&self, id: ModuleId) -> Result<()> {
        let check = || self.view.reader().stored_module(&self.job, id).map(drop);
        lock(&self.modules).entry(id).or_insert_with(check).clone()
    }
}
