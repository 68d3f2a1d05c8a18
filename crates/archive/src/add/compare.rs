//! One path on disk beside what the last snapshot has there.

use std::collections::HashSet;

use cinch_format::entry::Record;
use cinch_fs::{Fingerprint, Found};
use cinch_native::BlockChecker;
use cinch_tree::{EntryKind, HasPath, Job, Pair, Result};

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
    /// Set if the archive has content of its size, and it could be read.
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

    /// The record for `found`, if the last snapshot has its content at its path. Anything new points only at
    /// blocks that `checker` finds sound.
    pub fn with_old_content(&self, found: &Found, checker: &BlockChecker) -> Result<Option<Record>> {
        if found.entry.kind != EntryKind::File {
            return Ok(Some(Record::new(found.entry.clone(), Vec::new())));
        }
        let Some(old) = self.old.as_ref().filter(|old| self.is_content_of(found, &old.record)) else {
            return Ok(None);
        };
        let record = old.record.with_entry(found.entry.clone());
        Ok((self.has_already(&record) || checker.is_sound(&record)?).then_some(record))
    }
}

/// Reads, on every core, those of `round` that have one of the archive's `sizes`. A file that fails here counts
/// as new, and is reported when it fails again.
pub fn take_fingerprints(job: &Job, mut round: Vec<&mut (Found, Known)>, sizes: &HashSet<u64>) -> Result<()> {
    job.executor().map(round.chunks_mut(FILES_PER_TASK), |items| {
        for (found, known) in items.iter_mut().map(|item| &mut **item) {
            if found.entry.kind != EntryKind::File || sizes.contains(&found.entry.size) {
                known.fingerprint = found.fingerprint(job).ok().map(Box::new);
            }
        }
    });
    job.check()
}
