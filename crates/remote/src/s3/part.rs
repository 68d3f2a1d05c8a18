//! A part of an upload, until it has been sent.

use cinch_storage::TempFile;
use cinch_tree::{ReadAt, Result};

pub const MAX_PARTS: usize = 10_000;
/// S3 wants at least 5 MiB. Longer parts are fewer requests, and more to hold and to send again.
const FIRST_LEN: u64 = 8 << 20;
const MAX_LEN: u64 = 5 << 30;
/// An object's length is not known in advance, so parts double after this many.
const PARTS_PER_DOUBLING: usize = 500;

/// The length of the part that has `count` before it.
pub fn part_len(count: usize) -> u64 {
    MAX_LEN.min(FIRST_LEN << (count / PARTS_PER_DOUBLING))
}

pub enum Part {
    InMemory(Vec<u8>),
    OnDisk(TempFile),
}

impl Part {
    pub fn len(&self) -> u64 {
        match self {
            Self::InMemory(bytes) => bytes.len() as u64,
            Self::OnDisk(file) => file.end(),
        }
    }

    /// Appends `more`. It moves to a temporary file if it would pass `memory` bytes.
    pub fn append(&mut self, more: &[u8], memory: usize) -> Result<()> {
        match self {
            Self::InMemory(bytes) if bytes.len() + more.len() <= memory => bytes.extend_from_slice(more),
            Self::InMemory(bytes) => {
                let file = TempFile::create(None)?;
                file.append(bytes)?;
                file.append(more)?;
                *self = Self::OnDisk(file);
            }
            Self::OnDisk(file) => _ = file.append(more)?,
        }
        Ok(())
    }

    pub fn bytes(&self) -> &dyn ReadAt {
        match self {
            Self::InMemory(bytes) => bytes,
            Self::OnDisk(file) => file,
        }
    }
}

impl Default for Part {
    fn default() -> Self {
        Self::InMemory(Vec::new())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parts_keep_to_s3s_limits_and_hold_over_twenty_tebibytes() {
        let lens = (0..MAX_PARTS).map(part_len);
        assert!(lens.clone().all(|len| (5 << 20..=5 << 30).contains(&len)));
        assert!(lens.sum::<u64>() > 20 << 40);
    }
}
