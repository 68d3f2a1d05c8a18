//! Which of the bytes that no kept file has as its content may stay in a copy.
//!
//! Those of a path that no kept snapshot has never may. Those of an earlier version of a kept path may, where
//! erasing them would mean compressing much again: they share a block with live content, or are a delta's base.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

use cinch_format::entry::Record;
use cinch_tree::{EntryKind, Job, Pair, Result, Selection, join};

use super::usage::Usage;
use crate::View;

/// The paths that the archive has ever had a file at, and that no kept snapshot has one at.
pub struct DroppedPaths {
    /// Every snapshot of the archive is this or before it.
    newest: View,
    hasher: RandomState,
    hashes: HashSet<u64>,
}

impl DroppedPaths {
    /// Starts from all that the `last` snapshot to be kept has no file at.
    pub fn not_in(job: &Job, last: &View) -> Result<Self> {
        let reader = last.reader();
        let newest = last.all_snapshots().pop().unwrap_or_else(|| last.clone());
        let ever = reader.merge(job, reader.pages_in(0..newest.index + 1), &Selection::all());
        let hasher = RandomState::new();
        let mut hashes = HashSet::new();
        for pair in join(ever, last.records(job, &Selection::all())) {
            match pair? {
                Pair::Both(_, kept) | Pair::Right(kept) if kept.entry.kind == EntryKind::File => {}
                Pair::Left(record) | Pair::Both(record, _) | Pair::Right(record) => {
                    hashes.insert(hasher.hash_one(&record.entry.path));
                }
            }
        }
        Ok(Self { newest, hasher, hashes })
    }

    /// Notes that a kept snapshot has `record`.
    pub fn keep(&mut self, record: &Record) {
        if record.entry.kind == EntryKind::File {
            self.hashes.remove(&self.hasher.hash_one(&record.entry.path));
        }
    }

    /// The bytes that cannot be of any of these paths.
    pub fn unrelated_bytes(&self, job: &Job) -> Result<Usage> {
        let mut named = Usage::default();
        let mut dropped = Usage::default();
        let mut has_dropped = false;
        self.newest.for_each_record_ever(job, |record| {
            named.add(&record);
            if record.entry.kind == EntryKind::File
                && self.hashes.contains(&self.hasher.hash_one(&record.entry.path))
            {
                has_dropped = true;
                dropped.add(&record);
            }
            Ok(())
        })?;
        // What an earlier copy let stay has no record, so it may be of any path.
        let mut unrelated =
            if has_dropped { named } else { Usage::of_blocks(self.newest.reader().catalog.blocks.values()) };
        unrelated.subtract(&dropped);
        Ok(unrelated)
    }
}
