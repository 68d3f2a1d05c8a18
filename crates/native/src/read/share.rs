//! One of several shares of a snapshot, for machines that read an archive together.
//!
//! A share is a stretch of the archive, with the files whose last block lies in it. Each machine works out its own
//! from the index, so they need only agree on how many there are.

use std::collections::BTreeMap;
use std::ops::Range;

use cinch_format::entry::Record;
use cinch_tree::{EntryKind, Error, ErrorKind, Job, Result, name};

use super::{Reader, View};

/// Making a file takes about as long as decoding this many bytes.
const ENTRY_WEIGHT: u64 = 4096;

/// Which of several shares, counted from 0.
#[derive(Clone, Copy, Debug)]
pub struct Share {
    /// This one's place.
    pub index: usize,
    /// How many there are.
    pub count: usize,
}

/// A share, and where it lies. It starts and ends where blocks do.
#[derive(Clone)]
pub(super) struct Portion {
    share: Share,
    range: Range<u64>,
}

impl View {
    /// The same, but that visiting or testing it touches only `share`. A visit then has no folders.
    pub fn share(&self, job: &Job, share: Share) -> Result<Self> {
        if share.index >= share.count {
            return Err(Error::new(ErrorKind::Invalid, "there is no such share"));
        }
        let mut weights = BTreeMap::<u64, u64>::new();
        self.for_each_record_to_check(&job.quiet(), |record| {
            if let Some(offset) = last_block_offset(&self.reader, &record) {
                let weight = weights.entry(offset).or_default();
                *weight = weight.saturating_add(record.data_len()).saturating_add(ENTRY_WEIGHT);
            }
            job.check()
        })?;
        let start_of = |index| start_of(&weights, Share { index, ..share });
        let range = start_of(share.index)..start_of(share.index + 1);
        let mut view = self.clone();
        view.portion = Some(Portion { share, range });
        Ok(view)
    }

    /// The part of the archive that it answers for.
    pub(super) fn own_range(&self) -> Range<u64> {
        self.portion.as_ref().map_or(0..u64::MAX, |portion| portion.range.clone())
    }

    /// Whether it answers for `record`. The names of one file are in one share.
    pub(super) fn owns(&self, record: &Record) -> bool {
        let Some(Portion { share, range }) = &self.portion else { return true };
        if let Some(offset) = last_block_offset(&self.reader, record) {
            return range.contains(&offset);
        }
        let folder_hash = || crc32fast::hash(name::split(&record.entry.path).0).into();
        let key = record.entry.link_group.map_or_else(folder_hash, |group| group.get() >> 1);
        key % share.count as u64 == share.index as u64
    }

    /// Whether a visit takes in `record`. Folders must wait for every share to be done.
    pub(super) fn visits(&self, record: &Record) -> bool {
        self.portion.is_none() || (record.entry.kind != EntryKind::Directory && self.owns(record))
    }
}

fn last_block_offset(reader: &Reader, record: &Record) -> Option<u64> {
    let blocks = record.extents().into_iter().filter_map(|extent| reader.catalog.blocks.get(&extent.block));
    blocks.map(|block| block.offset).max()
}

/// Where `share` starts, given the weight of what ends in the block at each offset. A block goes to the share
/// that its middle falls in.
fn start_of(weights: &BTreeMap<u64, u64>, share: Share) -> u64 {
    if share.index == 0 {
        return 0;
    }
    let total: u128 = weights.values().copied().map(u128::from).sum();
    let due = total * share.index as u128 / share.count as u128;
    let mut before = 0;
    for (&offset, &weight) in weights {
        if before + u128::from(weight) / 2 >= due {
            return offset;
        }
        before += u128::from(weight);
    }
    u64::MAX
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_start_at_blocks_and_the_last_has_no_end() {
        let starts = |weights: &[(u64, u64)], count| {
            let weights = weights.iter().copied().collect();
            Vec::from_iter((0..=count).map(|index| start_of(&weights, Share { index, count })))
        };
        assert_eq!(starts(&[(10, 6), (20, 6), (30, 6), (40, 6)], 2), [0, 30, u64::MAX]);
        assert_eq!(starts(&[(10, 90), (20, 6), (30, 4)], 2), [0, 20, u64::MAX]);
        assert_eq!(starts(&[(10, 90)], 3), [0, 10, u64::MAX, u64::MAX]);
        assert_eq!(starts(&[], 2), [0, u64::MAX, u64::MAX]);
    }
}
