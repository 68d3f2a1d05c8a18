//! Sets of the bytes of an archive's blocks.

use std::collections::HashMap;

use cinch_format::commit::BlockInfo;
use cinch_format::entry::{Extent, Record};

use super::ranges::Ranges;

/// Some bytes of each block.
#[derive(Clone, Default)]
pub struct Usage(HashMap<u64, Ranges>);

impl Usage {
    /// All the bytes of `blocks`.
    pub fn of_blocks<'a>(blocks: impl Iterator<Item = &'a BlockInfo>) -> Self {
        let mut usage = Self::default();
        for block in blocks {
            usage.insert(Extent { block: block.number, offset: 0, len: block.decoded_len as u32 });
        }
        usage
    }

    /// Adds all that `record` needs.
    pub fn add(&mut self, record: &Record) {
        record.extents().into_iter().for_each(|extent| self.insert(extent));
    }

    pub fn insert(&mut self, extent: Extent) {
        self.0.entry(extent.block).or_default().insert(extent.offset..extent.offset + extent.len);
    }

    pub fn unite(&mut self, other: &Self) {
        for (&block, ranges) in &other.0 {
            let own = self.0.entry(block).or_default();
            ranges.iter().for_each(|range| own.insert(range));
        }
    }

    pub fn subtract(&mut self, other: &Self) {
        for (block, own) in &mut self.0 {
            other.0.get(block).into_iter().flat_map(Ranges::iter).for_each(|range| own.remove(range));
        }
    }

    /// Whether it has all of a block of `len` bytes.
    pub fn covers(&self, block: u64, len: u64) -> bool {
        self.0.get(&block).is_some_and(|used| used.cover(len))
    }

    pub fn contains(&self, extent: Extent) -> bool {
        self.0.get(&extent.block).is_some_and(|used| used.contain(extent.offset..extent.offset + extent.len))
    }

    pub fn overlaps(&self, extent: Extent) -> bool {
        self.0.get(&extent.block).is_some_and(|used| used.overlap(extent.offset..extent.offset + extent.len))
    }

    /// How many bytes of `block` it has.
    pub fn len_in(&self, block: u64) -> u64 {
        self.0.get(&block).map_or(0, Ranges::len)
    }

    /// How many bytes it has.
    pub fn len(&self) -> u64 {
        self.0.values().map(Ranges::len).sum()
    }

    /// Each block that it has bytes of, and which, in no order.
    pub fn blocks(&self) -> impl Iterator<Item = (u64, &Ranges)> {
        self.0.iter().map(|(&block, ranges)| (block, ranges))
    }
}
