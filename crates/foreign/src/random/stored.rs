//! A long member that is not compressed. It is read where it lies, and its checksum is taken on the way.

use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use cinch_format::CHECKS_ENFORCED;
use cinch_tree::{Job, ReadAt, lock};

use super::PIECE_LEN;
use crate::checked::mismatch;

/// The checksum catches up with a read that is no further ahead than this, as reads in parallel come out of order.
const MAX_GAP: u64 = 8 * PIECE_LEN as u64;

pub struct Stored {
    archive: Arc<dyn ReadAt>,
    range: Range<u64>,
    expected: Option<u32>,
    progress: Mutex<Progress>,
}

/// The checksum of the member's first `len` bytes.
#[derive(Default)]
struct Progress {
    len: u64,
    crc32: crc32fast::Hasher,
}

impl Stored {
    pub fn new(archive: Arc<dyn ReadAt>, range: Range<u64>, crc32: Option<u32>) -> Self {
        Self { archive, range, expected: crc32.filter(|_| CHECKS_ENFORCED), progress: Mutex::default() }
    }

    /// Fills `buffer` with the bytes at `offset`. It gives the last bytes only if all of them match the checksum.
    pub fn read(&self, job: &Job, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.archive.read_exact_at(buffer, self.range.start + offset)?;
        let Some(expected) = self.expected else { return Ok(()) };
        let size = self.range.end - self.range.start;
        let end = offset + buffer.len() as u64;
        let progress = &mut *lock(&self.progress);
        if end == size || offset <= progress.len + MAX_GAP {
            self.catch_up(job, progress, offset)?;
            let known_len = progress.len.min(end) - offset;
            progress.take(&buffer[known_len as usize..]);
        }
        if progress.len == size && expected != progress.crc32.clone().finalize() {
            Err(mismatch().unless_changed(&*self.archive).into())
        } else {
            Ok(())
        }
    }

    fn catch_up(&self, job: &Job, progress: &mut Progress, offset: u64) -> io::Result<()> {
        let mut buffer = Vec::new();
        while progress.len < offset {
            job.check()?;
            buffer.resize((offset - progress.len).min(PIECE_LEN as u64) as usize, 0);
            self.archive.read_exact_at(&mut buffer, self.range.start + progress.len)?;
            progress.take(&buffer);
        }
        Ok(())
    }
}

impl Progress {
    fn take(&mut self, bytes: &[u8]) {
        self.crc32.update(bytes);
        self.len += bytes.len() as u64;
    }
}
