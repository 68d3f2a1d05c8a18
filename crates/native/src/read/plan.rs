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

/// Sorts records by the last block that each needs. Those that need none come first, in the order given.
pub struct BlockOrder {
    sorter: Sorter,
    count: u64,
    max_footprint: usize,
}

impl BlockOrder {
    /// An order for a job whose limit is `memory`.
    pub fn new(memory: usize) -> Self {
        Self {
            sorter: Sorter::new(memory),
            count: 0,
            max_footprint: (memory / MEMORY_SHARES).min(MAX_BATCH_FOOTPRINT),
        }
    }

    pub fn push(&mut self, mut record: Record) -> Result<()> {
        let mut last = None;
        record.visit_pieces(|piece| {
            if let Piece::Stored(extent) = piece {
                last = last.max(Some(*extent));
            }
        });
        let key: [u64; KEY_FIELDS] = [
            last.map_or(0, |extent| extent.block.saturating_add(1)),
            last.map_or(0, |extent| extent.offset.into()),
            record.entry.link_group.map_or(0, NonZeroU64::get),
            self.count,
        ];
        self.count += 1;
        record.entry.path = with_key(key, &record.entry.path);
        self.sorter.push(record)
    }

    /// Calls `take` with each batch, and whether another follows. The names of one file are never in two.
    pub fn for_each_batch(mut self, mut take: impl FnMut(Vec<Record>, bool) -> Result<()>) -> Result<()> {
        let mut batch: Vec<Record> = Vec::new();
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
