//! Plan: any number of records in the order that their blocks are quickest to decode, a batch at a time.

use std::num::NonZeroU64;

use cinch_format::entry::{Piece, Record};
use cinch_tree::{EntryKind, Result};

use crate::index::Sorter;

/// A batch takes up to this share of the memory limit, or this many bytes.
const MEMORY_SHARES: usize = 8;
const MAX_BATCH_FOOTPRINT: usize = 48 << 20;
/// Fields in the key that is put before a record's path while it is sorted.
const KEY_FIELDS: usize = 4;

/// What makes two records names of one file.
#[derive(PartialEq, Eq, Hash)]
pub struct LinkKey<'a>(NonZeroU64, &'a EntryKind, &'a [Piece], Option<u32>);

impl<'a> LinkKey<'a> {
    pub fn of(record: &'a Record) -> Option<Self> {
        let entry = &record.entry;
        let group = entry.link_group.filter(|_| entry.kind != EntryKind::Directory)?;
        Some(Self(group, &entry.kind, &record.pieces, entry.crc32))
    }
}

/// Cuts records into batches by the last block that each needs, so that few blocks serve two batches. Those that
/// need none come first.
pub struct BlockOrder {
    /// The records, for as long as they fit in one batch.
    only_batch: Vec<Record>,
    footprint: usize,
    max_footprint: usize,
    sorter: Sorter,
    sorted_count: u64,
}

impl BlockOrder {
    /// An order for a job whose limit is `memory`.
    pub fn new(memory: usize) -> Self {
        Self {
            only_batch: Vec::new(),
            footprint: 0,
            max_footprint: (memory / MEMORY_SHARES).min(MAX_BATCH_FOOTPRINT),
            sorter: Sorter::new(memory),
            sorted_count: 0,
        }
    }

    pub fn push(&mut self, record: Record) -> Result<()> {
        self.footprint = self.footprint.saturating_add(record.footprint());
        if self.footprint <= self.max_footprint {
            self.only_batch.push(record);
            return Ok(());
        }
        std::mem::take(&mut self.only_batch)
            .into_iter()
            .chain([record])
            .try_for_each(|record| self.sort(record))
    }

    fn sort(&mut self, mut record: Record) -> Result<()> {
        let [block, offset, group] = place_of(&record);
        record.entry.path = with_key([block, offset, group, self.sorted_count], &record.entry.path);
        self.sorted_count += 1;
        self.sorter.push(record)
    }

    /// Calls `take` with each batch, in no order within it, and whether another follows. The names of one file are
    /// never in two.
    pub fn for_each_batch(mut self, mut take: impl FnMut(Vec<Record>, bool) -> Result<()>) -> Result<()> {
        let mut batch = self.only_batch;
        let mut footprint = 0;
        for record in self.sorter.finish()? {
            let mut record = record?;
            remove_key(&mut record.entry.path);
            let group = record.entry.link_group;
            let continues_group =
                group.is_some() && batch.last().is_some_and(|last| last.entry.link_group == group);
            if footprint > self.max_footprint && !continues_group {
                take(std::mem::take(&mut batch), true)?;
                footprint = 0;
            }
            footprint += record.footprint();
            batch.push(record);
        }
        take(batch, false)
    }

    /// As [`for_each_batch`](Self::for_each_batch), with each in the order that is quickest to read file by file.
    pub fn for_each_in_turn(self, mut take: impl FnMut(Vec<Record>) -> Result<()>) -> Result<()> {
        self.for_each_batch(|batch, _| take(in_turn(batch)))
    }
}

/// `batch` in the order that is quickest to read file by file.
pub fn in_turn(mut batch: Vec<Record>) -> Vec<Record> {
    batch.sort_by_cached_key(place_of);
    batch
}

/// Where the last of its content is, and its link group.
fn place_of(record: &Record) -> [u64; 3] {
    let mut last = None;
    record.visit_pieces(|piece| {
        if let Piece::Stored(extent) = piece {
            last = last.max(Some(*extent));
        }
    });
    [
        last.map_or(0, |extent| extent.block.saturating_add(1)),
        last.map_or(0, |extent| extent.offset.into()),
        record.entry.link_group.map_or(0, NonZeroU64::get),
    ]
}

/// `path` behind bytes that sort as `key` does, and hold no NUL: for each field, its length and its digits.
fn with_key(key: [u64; KEY_FIELDS], path: &[u8]) -> Vec<u8> {
    let mut keyed = Vec::with_capacity(16 + path.len());
    for field in key {
        let digits = (u64::BITS - field.leading_zeros()).div_ceil(7);
        keyed.push(digits as u8 + 1);
        keyed.extend((0..digits).rev().map(|digit| (field >> (7 * digit)) as u8 | 0x80));
    }
    keyed.extend_from_slice(path);
    keyed
}

fn remove_key(keyed: &mut Vec<u8>) {
    let key_len = (0..KEY_FIELDS).fold(0, |start, _| start + usize::from(keyed[start]));
    keyed.drain(..key_len);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_sort_as_their_numbers_do_and_come_off_again() {
        let numbers = [0, 1, 127, 128, 16_383, 16_384, u64::MAX];
        let mut keyed = numbers.map(|number| with_key([5, number, 0, u64::MAX - number], b"path"));
        assert!(keyed.is_sorted() && keyed.iter().all(|path| !path.contains(&0)));
        keyed.iter_mut().for_each(remove_key);
        assert_eq!(keyed, [b"path"; 7]);
    }
}
