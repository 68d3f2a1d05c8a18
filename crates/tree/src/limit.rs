//! The limit on how much a small archive may make a machine write.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::{Error, ErrorKind, Remedy, Result};

/// Without a stated limit, any archive may give this much, and a large one this many times its size.
const ALWAYS_ALLOWED: u64 = 64 << 30;
const ALLOWED_RATIO: u64 = 1000;

/// A number of bytes that output is counted against.
#[derive(Debug, Default)]
pub struct OutputLimit {
    stated: Option<u64>,
    free_space: Option<u64>,
    output: AtomicU64,
    expanded: AtomicU64,
}

impl OutputLimit {
    /// The `stated` limit, or else one that follows from the archive's length.
    pub fn new(stated: Option<u64>) -> Self {
        Self { stated, ..Self::default() }
    }

    /// Unless a limit is stated, allows no more than the target has free.
    pub fn within(self, free_space: Option<u64>) -> Self {
        Self { free_space: free_space.filter(|_| self.stated.is_none()), ..self }
    }

    /// Counts `bytes` more out of an archive of `archive_len` bytes, and fails if that passes the limit.
    pub fn spend(&self, bytes: u64, archive_len: u64) -> Result<()> {
        let total = add(&self.output, bytes);
        let limit = self.stated.unwrap_or(usual_limit(archive_len));
        match self.free_space {
            Some(free) if free < limit && total > free => {
                let cause = format!("no space: it holds {total} bytes or more, and the disk has {free} free");
                Err(Error::new(ErrorKind::Limit, cause).with_remedy(Remedy::IgnoreFreeSpace))
            }
            _ => check(total, limit),
        }
    }

    /// As [`spend`](Self::spend) for expanded streams, which are never output but take as long.
    pub fn spend_expanded(&self, bytes: u64, archive_len: u64) -> Result<()> {
        check(add(&self.expanded, bytes), usual_limit(archive_len).max(self.stated.unwrap_or(0)))
    }
}

fn usual_limit(archive_len: u64) -> u64 {
    archive_len.saturating_mul(ALLOWED_RATIO).max(ALWAYS_ALLOWED)
}

fn add(counter: &AtomicU64, bytes: u64) -> u64 {
    counter.update(Relaxed, Relaxed, |total| total.saturating_add(bytes)).saturating_add(bytes)
}

fn check(total: u64, limit: u64) -> Result<()> {
    if total <= limit {
        return Ok(());
    }
    let cause = format!("it holds {total} bytes or more, over the output limit of {limit}");
    Err(Error::new(ErrorKind::Limit, cause).with_remedy(Remedy::RaiseOutputLimit))
}
