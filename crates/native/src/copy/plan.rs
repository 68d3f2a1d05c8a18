//! What becomes of each block and each file when snapshots are copied.
//!
//! A block that is all in use is copied as it is. Any other must go, so that nothing stays of what was
//! dropped. Its small files are stored again, which regroups them and finds what they hold; for the rest, it
//! is encoded again without the unused bytes.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};

use cinch_format::entry::{Extent, Piece, Record};
use cinch_format::frame::FrameType;
use cinch_tree::{Job, Result};

use super::ranges::{Packing, Ranges};
use crate::Reader;
use crate::frames::unless_damaged;

/// A longer file keeps its pieces, as storing it again would duplicate what it shares with its other versions.
const MAX_RECODED_LEN: u64 = 32 << 20;

pub enum Fate {
    Copied,
    /// Encoded again, with only these bytes.
    Trimmed(Packing),
}

/// The first pass: which bytes the records use.
#[derive(Default)]
pub struct Usage(HashMap<u64, Ranges>);

impl Usage {
    pub fn add(&mut self, record: &Record) {
        for extent in record.extents() {
            self.0.entry(extent.block).or_default().insert(extent.offset..extent.offset + extent.len);
        }
    }

    pub fn covers(&self, block: u64, len: u64) -> bool {
        self.0.get(&block).is_some_and(|used| used.cover(len))
    }

    /// Reads each block that is used, to see whether it can be kept.
    pub fn into_planner(self, job: &Job, reader: &Reader) -> Result<Planner> {
        let mut blocks: Vec<_> = self.0.keys().filter_map(|&number| reader.block_info(number).ok()).collect();
        blocks.sort_by_key(|block| block.offset);
        let mut planner = Planner::default();
        for block in blocks {
            job.check()?;
            if unless_damaged(reader.load(job, block.offset, FrameType::BLOCK, block.number))?.is_some() {
                planner
                    .sound
                    .insert(block.number, (block.decoded_len, self.covers(block.number, block.decoded_len)));
            }
        }
        Ok(planner)
    }
}

/// The second pass: which records keep their pieces. The default has every file stored again.
#[derive(Default)]
pub struct Planner {
    /// Each sound block's length, and whether all of it is in use.
    sound: HashMap<u64, (u64, bool)>,
    kept: Usage,
    hasher: RandomState,
    stored_again: HashSet<u64>,
    repeated: HashSet<u64>,
}

impl Planner {
    pub fn add(&mut self, record: &Record) {
        if self.keeps_pieces(record) {
            self.kept.add(record);
            return;
        }
        let content = self.hasher.hash_one(&record.pieces);
        if !self.stored_again.insert(content) {
            self.repeated.insert(content);
        }
    }

    fn keeps_pieces(&self, record: &Record) -> bool {
        let mut copied_len = 0u64;
        let mut other_len = 0u64;
        for extent in record.extents() {
            match self.sound.get(&extent.block) {
                Some(&(len, _)) if u64::from(extent.offset + extent.len) > len => return false,
                Some((_, true)) => copied_len += u64::from(extent.len),
                Some((_, false)) => other_len += u64::from(extent.len),
                // Reading it will fail, and name it.
                None => return false,
            }
        }
        copied_len >= other_len || record.data_len() > MAX_RECODED_LEN
    }

    pub fn finish(self) -> Plan {
        let fate = |(number, ranges): (u64, Ranges)| match self.sound[&number] {
            (_, true) => (number, Fate::Copied),
            (_, false) => (number, Fate::Trimmed(ranges.pack())),
        };
        Plan {
            fates: self.kept.0.into_iter().map(fate).collect(),
            hasher: self.hasher,
            repeated: self.repeated,
        }
    }
}

pub struct Plan {
    /// The blocks that stay, under the numbers that they had.
    pub fates: HashMap<u64, Fate>,
    hasher: RandomState,
    repeated: HashSet<u64>,
}

impl Plan {
    /// Where `extent` is in the new archive, if its bytes stay.
    pub fn moved_extent(&self, extent: Extent) -> Option<Extent> {
        match self.fates.get(&extent.block)? {
            Fate::Copied => Some(extent),
            Fate::Trimmed(packing) => Some(Extent {
                offset: packing.offset_of(extent.offset..extent.offset + extent.len)?,
                ..extent
            }),
        }
    }

    /// `pieces` as they are in the new archive, if all their bytes stay.
    pub fn moved(&self, pieces: &[Piece]) -> Option<Vec<Piece>> {
        let moved = |piece: &Piece| match piece {
            Piece::Hole(len) => Some(Piece::Hole(*len)),
            Piece::Stored(extent) => self.moved_extent(*extent).map(Piece::Stored),
            Piece::Rebuilt(rebuilt) => {
                let mut rebuilt = rebuilt.clone();
                rebuilt.inputs = self.moved(&rebuilt.inputs)?;
                Some(Piece::Rebuilt(rebuilt))
            }
        };
        pieces.iter().map(moved).collect()
    }

    /// Whether another record that is stored again may have the same content as this one.
    pub fn is_repeated(&self, record: &Record) -> bool {
        self.repeated.contains(&self.hasher.hash_one(&record.pieces))
    }
}
