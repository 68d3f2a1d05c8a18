//! One small file out of a short block, for no more than it takes to decode up to its end.

use cinch_format::entry::{Piece, Record};
use cinch_format::file_digest::FileDigest;
use cinch_format::frame::FrameType;
use cinch_tree::{Job, lock};

use super::Reader;

/// A longer file saves little, and is held in memory for as long as it is open.
const MAX_FILE_LEN: u32 = 128 << 10;
/// No codec stops early in a longer block, which would be read in vain.
const MAX_BLOCK_LEN: u64 = 2 << 20;

impl Reader {
    /// The content of `record`, if it is the first that is asked of its block. A block that is wanted twice is worth
    /// decoding whole. So is one in which anything is amiss: that names the cause, and mends it if it can.
    pub(super) fn excerpt(&self, job: &Job, record: &Record) -> Option<Vec<u8>> {
        let [Piece::Stored(extent)] = *record.pieces else { return None };
        let digest = record.digest?;
        let block = self.block_info(extent.block).ok()?;
        let is_short = extent.len <= MAX_FILE_LEN && block.decoded_len <= MAX_BLOCK_LEN;
        if !is_short || self.has_decoded(extent.block) || !lock(&self.excerpted).insert(extent.block) {
            return None;
        }
        let range = extent.offset as usize..extent.offset as usize + extent.len as usize;
        let content = job.executor().run(|| {
            let packed = self.load(job, block.offset, FrameType::BLOCK, extent.block).ok()?;
            self.decoder.registry.decode_range(&packed.header.stages, packed.data(), range)
        })?;
        (FileDigest::of(&content) == digest).then_some(content)
    }
}
