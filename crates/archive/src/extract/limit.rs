//! The limit on how much a small archive may make a machine write.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use cinch_format::entry::{Piece, Record};

use super::extractor::room_at;
use crate::{Archiver, Error, ErrorKind, Existing, ExtractOptions, Result};

/// Without a stated limit, any archive may give this much, and a large one this many times its size.
const ALWAYS_ALLOWED: u64 = 64 << 30;
const ALLOWED_RATIO: u64 = 1000;

/// A number of bytes that output is counted against.
#[derive(Debug)]
pub struct OutputLimit {
    limit: u64,
    /// The limit for expanded streams, which pass through memory or a temporary file.
    inner_limit: u64,
    is_free_space: bool,
    spent: AtomicU64,
}

impl OutputLimit {
    /// What `archiver` allows an archive of `archive_len` bytes to give.
    pub fn new(archiver: &Archiver, archive_len: u64) -> Self {
        Self::within(archiver.max_output, archive_len, None)
    }

    fn within(stated: Option<u64>, archive_len: u64, free_space: Option<u64>) -> Self {
        let usual = archive_len.saturating_mul(ALLOWED_RATIO).max(ALWAYS_ALLOWED);
        let free_space = free_space.filter(|&free| stated.is_none() && free < usual);
        let limit = stated.or(free_space).unwrap_or(usual);
        Self {
            limit,
            inner_limit: limit.max(usual),
            is_free_space: free_space.is_some(),
            spent: AtomicU64::new(0),
        }
    }

    /// The limit for extracting an archive of `archive_len` bytes into `folder`.
    pub fn for_extracting(
        archiver: &Archiver,
        folder: &Path,
        options: &ExtractOptions,
        archive_len: u64,
    ) -> Self {
        // Files that are there already may be most of the total, so the disk's room is no test then.
        let room = (options.existing == Existing::Refuse).then(|| room_at(folder)).flatten();
        Self::within(archiver.max_output, archive_len, room)
    }

    /// Counts `bytes` more, and fails if that passes the limit.
    pub fn spend(&self, bytes: u64) -> Result<()> {
        let add = |spent: u64| Some(spent.saturating_add(bytes));
        let total = self.spent.fetch_update(Relaxed, Relaxed, add).unwrap_or_default().saturating_add(bytes);
        if total <= self.limit { Ok(()) } else { Err(self.refusal(total, self.limit)) }
    }

    pub(crate) fn spend_on(&self, records: &[&Record]) -> Result<()> {
        self.spend(records.iter().map(|record| record.data_len()).fold(0, u64::saturating_add))?;
        let mut inner = 0u64;
        for record in records {
            record.visit_pieces(|piece| {
                if let Piece::Rebuilt(rebuilt) = piece {
                    inner = rebuilt.inputs.iter().map(Piece::size).fold(inner, u64::saturating_add);
                }
            });
        }
        if inner <= self.inner_limit { Ok(()) } else { Err(self.refusal(inner, self.inner_limit)) }
    }

    fn refusal(&self, total: u64, limit: u64) -> Error {
        let (cause, hint) = match self.is_free_space && limit == self.limit {
            true => (
                format!("no space: it holds {total} bytes, and the disk has {limit} free"),
                "--max-output SIZE tries anyway",
            ),
            false => (
                format!("it holds {total} bytes or more, over the output limit of {limit}"),
                "--max-output raises the limit",
            ),
        };
        Error::new(ErrorKind::Limit, cause).with_hint(hint)
    }
}
