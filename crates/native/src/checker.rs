//! Checking an old block before anything new comes to depend on it.

use std::collections::HashMap;
use std::sync::Mutex;

use cinch_format::entry::Record;
use cinch_format::frame::FrameType;
use cinch_tree::{ErrorKind, Job, Result, lock};

use crate::View;

/// Reads each block at most once, and reports those that are damaged.
pub struct BlockChecker {
    job: Job,
    view: View,
    /// Blocks from this number on are the new snapshot's own.
    first_new: u64,
    verdicts: Mutex<HashMap<u64, bool>>,
}

impl BlockChecker {
    pub(crate) fn new(job: &Job, view: &View, first_new: u64) -> Self {
        Self { job: job.clone(), view: view.clone(), first_new, verdicts: Mutex::default() }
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

    /// Whether a block fails its frame's checks, or cannot be read. Recovery data is not counted on.
    pub(crate) fn is_damaged(&self, number: u64) -> Result<bool> {
        if number >= self.first_new {
            return Ok(false);
        }
        if let Some(&is_damaged) = lock(&self.verdicts).get(&number) {
            return Ok(is_damaged);
        }
        let reader = self.view.reader();
        let load = |offset| reader.load_from(&reader.stored, offset, FrameType::BLOCK, number);
        let is_damaged = match reader.block_info(number).and_then(|block| load(block.offset)) {
            Ok(_) => false,
            Err(error) if matches!(error.kind(), ErrorKind::Damaged | ErrorKind::Io(_)) => {
                let hint = "what this snapshot would have reused is stored again; a test names the files that are lost";
                self.job.problem(reader.named(error).with_hint(hint));
                true
            }
            Err(error) => return Err(error),
        };
        lock(&self.verdicts).insert(number, is_damaged);
        Ok(is_damaged)
    }
}
