//! One path on disk beside what the last snapshot has there.

use std::collections::HashSet;

use cinch_format::entry::Record;
use cinch_fs::{Fingerprint, Found};
use cinch_native::BlockChecker;
use cinch_tree::{EntryKind, HasPath, Job, Pair, Result};

use crate::cache::FileCache;

const FILES_PER_TASK: usize = 64;

/// A record of the last snapshot.
pub struct Old {
    pub record: Record,
    /// Whether it was written with no digest, and has been given one since.
    pub is_outdated: bool,
}

impl Old {
    /// Takes the record from a join of the snapshot's records with those that have been given digests.
    pub fn of(pair: Pair<Record>) -> Self {
        match pair {
            Pair::Left(record) => Self { record, is_outdated: false },
            Pair::Right(record) | Pair::Both(_, record) => Self { record, is_outdated: true },
        }
    }
}

impl HasPath for Old {
    fn path(&self) -> &[u8] {
        &self.record.entry.path
    }
}

/// What is known of something that was found, beside its entry.
#[derive(Default)]
pub struct Known {
    pub old: Option<Box<Old>>,
    /// Set if the cache knows it, or if the archive has content of its size and it could be read.
    pub fingerprint: Option<Box<Fingerprint>>,
}

impl Known {
    /// Whether `record` has the content that `found` has on disk. Only digests decide that.
    pub fn is_content_of(&self, found: &Found, record: &Record) -> bool {
        self.fingerprint.as_ref().is_some_and(|fingerprint| {
            record.entry.size == found.entry.size
                && record.entry.kind == found.entry.kind
                && record.content_digest() == Some(fingerprint.digest)
                && record.holes() == fingerprint.holes
        })
    }

    /// Whether the last snapshot has this very record.
    pub fn has_already(&self, record: &Record) -> bool {
        self.old.as_ref().is_some_and(|old| !old.is_outdated && old.record == *record)
    }

    /// The record for `found`, if the last snapshot has its content at its path. It points at no block that
    /// `checker` has found damaged.
    pub fn with_old_content(&self, found: &Found, checker: &BlockChecker) -> Result<Option<Record>> {
        if found.entry.kind != EntryKind::File {
            return Ok(Some(Record::new(found.entry.clone(), Vec::new())));
        }
        let Some(old) = self.old.as_ref().filter(|old| self.is_content_of(found, &old.record)) else {
            return Ok(None);
        };
        let record = old.record.with_entry(found.entry.clone());
        Ok(can_stay(&record, self.has_already(&record), checker)?.then_some(record))
    }
}

/// Whether the next snapshot may have the content of `record`. What `is_unchanged` waits for its blocks' turn to
/// be checked.
pub fn can_stay(record: &Record, is_unchanged: bool, checker: &BlockChecker) -> Result<bool> {
    if is_unchanged { Ok(!checker.has_found_damage_in(record)) } else { checker.is_sound(record) }
}

/// Finds out what content each of `round` has: from the `cache`, or else by reading those that have one of the
/// archive's `sizes`. The cache takes note of them all.
pub fn identify(
    job: &Job,
    mut round: Vec<&mut (Found, Known)>,
    sizes: &HashSet<u64>,
    cache: Option<&mut FileCache>,
) -> Result<()> {
    let Some(cache) = cache else { return take_fingerprints(job, round, sizes) };
    let mut stamps = Vec::with_capacity(round.len());
    for (found, known) in round.iter_mut().map(|item| &mut **item) {
        let stamp = cache.stamp(found);
        if let (Some(stamp), Some(old)) = (stamp, &known.old) {
            known.fingerprint = cache.recall(found, stamp, &old.record).map(Box::new);
        }
        stamps.push(stamp);
    }
    let unknown = round.iter_mut().map(|item| &mut **item).filter(|(_, known)| known.fingerprint.is_none());
    take_fingerprints(job, unknown.collect(), sizes)?;
    for ((found, known), stamp) in round.into_iter().zip(stamps) {
        if let Some(stamp) = stamp {
            cache.note(found, stamp, known.fingerprint.as_deref());
        }
    }
    Ok(())
}

/// Reads, on every core, those of `round` that have one of the archive's `sizes`. A file that fails here counts
/// as new, and is reported when it fails again.
fn take_fingerprints(job: &Job, mut round: Vec<&mut (Found, Known)>, sizes: &HashSet<u64>) -> Result<()> {
    job.executor().map(round.chunks_mut(FILES_PER_TASK), |items| {
        for (found, known) in items.iter_mut().map(|item| &mut **item) {
            if found.entry.kind != EntryKind::File || sizes.contains(&found.entry.size) {
                known.fingerprint = found.fingerprint(job).ok().map(Box::new);
            }
        }
    });
    job.check()
}
