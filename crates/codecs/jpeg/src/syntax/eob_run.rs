//! In a progressive scan, one symbol ends the band of a whole run of blocks. An encoder may stop a run at any
//! block, so the reader and the writer both guess where it will, and the wrong guesses are stored.

use cinch_coding::bytes::{Cursor, put_varint};

use super::huffman::Table;

/// libjpeg stops a run once it has held back more correction bits than this.
const MAX_HELD_BITS: u32 = 937;

/// The run so far.
pub struct EobRun {
    pub blocks: u32,
    longest: u32,
    held_bits: u32,
    /// Whether the last block took the held bits over the limit.
    filled: bool,
}

impl EobRun {
    pub fn new(table: Table) -> Self {
        Self { blocks: 0, longest: table.longest_eob_run(), held_bits: 0, filled: false }
    }

    /// Adds a block whose band ends with `corrections` bits.
    #[inline(always)]
    pub fn extend(&mut self, corrections: u32) {
        self.filled = self.held_bits <= MAX_HELD_BITS && self.held_bits + corrections > MAX_HELD_BITS;
        self.held_bits += corrections;
        self.blocks += 1;
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        (self.blocks, self.held_bits) = (0, 0);
    }

    /// The guess at whether a block that could join this run does.
    #[inline(always)]
    pub fn is_likely_to_go_on(&self) -> bool {
        self.blocks < self.longest && !self.filled
    }
}

/// Notes how many guesses were right before each wrong one.
#[derive(Default)]
pub struct SurpriseWriter {
    pub gaps: Vec<u8>,
    right: u64,
}

impl SurpriseWriter {
    #[inline(always)]
    pub fn note(&mut self, is_surprise: bool) {
        if is_surprise {
            put_varint(&mut self.gaps, std::mem::take(&mut self.right));
        } else {
            self.right += 1;
        }
    }
}

/// Follows a [`SurpriseWriter`].
pub struct SurpriseReader<'a> {
    gaps: Cursor<'a>,
    right: u64,
}

impl<'a> SurpriseReader<'a> {
    pub fn new(gaps: &'a [u8]) -> Self {
        let mut gaps = Cursor::new(gaps);
        Self { right: gaps.varint().unwrap_or(u64::MAX), gaps }
    }

    #[inline(always)]
    pub fn is_surprise(&mut self) -> bool {
        let is_surprise = self.right == 0;
        self.right = if is_surprise { self.gaps.varint().unwrap_or(u64::MAX) } else { self.right - 1 };
        is_surprise
    }
}
