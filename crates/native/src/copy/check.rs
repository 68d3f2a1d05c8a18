//! Testing a copy, without decoding what it has just as the original had it.

use std::collections::HashSet;

use cinch_format::commit::BlockInfo;
use cinch_format::entry::Record;
use cinch_format::frame::FrameType;
use cinch_tree::{Job, OutputLimit, Result};

use crate::frames::unless_damaged;
use crate::{Reader, View};

impl View {
    /// Checks every frame and every record of this copy of `original`, and decodes each file that has a block which
    /// is not the original's bit for bit. The other files have the pieces that they had, and so the same content.
    pub fn test_as_copy_of(&self, job: &Job, original: &Reader) -> Result<()> {
        let blocks = &self.reader.catalog.blocks;
        for id in HashSet::<_>::from_iter(blocks.values().flat_map(BlockInfo::modules)) {
            self.reader.stored_module(job, id)?;
        }
        let mut copied = HashSet::new();
        for block in blocks.values() {
            job.check()?;
            if unless_damaged(self.is_copied(job, block, original))? == Some(true) {
                copied.insert(block.number);
            }
        }
        let is_rewritten =
            |record: &Record| record.extents().iter().any(|extent| !copied.contains(&extent.block));
        self.verify_files(job, &OutputLimit::new(Some(u64::MAX)), &is_rewritten)
    }

    fn is_copied(&self, job: &Job, block: &BlockInfo, original: &Reader) -> Result<bool> {
        let old = original.block_info(block.number)?;
        if old.decoded_len != block.decoded_len {
            return Ok(false);
        }
        let old = original.load(job, old.offset, FrameType::BLOCK, block.number)?;
        let new = self.reader.load_from(&self.reader.stored, block.offset, FrameType::BLOCK, block.number)?;
        Ok(old.header.encode() == new.header.encode() && old.data() == new.data())
    }
}
