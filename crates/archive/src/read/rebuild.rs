//! Join: a compressed stream again, from the expanded parts that blocks hold.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use cinch_format::entry::{Extent, Piece, Rebuilt};

use crate::error::Doing;
use crate::job::Job;
use crate::{Error, Result};

/// Runs `rebuilt`'s method on its inputs. `fetch` appends each extent's bytes, and is asked in order.
pub fn rebuild(
    job: &Job,
    rebuilt: &Rebuilt,
    fetch: &mut dyn FnMut(Extent, &mut Vec<u8>) -> Result<()>,
) -> Result<Vec<u8>> {
    let input_len = input_len(rebuilt);
    if input_len > job.memory() {
        return Err(Error::memory_limit("rebuilding a compressed stream", job.memory()));
    }
    let mut input = Vec::with_capacity(input_len);
    for piece in &rebuilt.inputs {
        match piece {
            Piece::Stored(extent) => fetch(*extent, &mut input)?,
            Piece::Rebuilt(inner) => input.append(&mut rebuild(job, inner, fetch)?),
            Piece::Hole(len) => input.resize(input.len() + *len as usize, 0),
        }
    }
    let stages = std::slice::from_ref(&rebuilt.stage);
    let output = job.registry().decode(stages, &input, job.memory(), &job.workers);
    output.map_err(|error| Error::undecodable("a compressed stream", error))
}

fn input_len(rebuilt: &Rebuilt) -> usize {
    rebuilt.inputs.iter().map(|piece| piece.size() as usize).sum()
}

/// Parts of streams that wait for their other parts: in memory while there is room, and then on disk.
pub struct Stash {
    room: AtomicUsize,
    overflow: OnceLock<Result<File>>,
    overflow_len: AtomicU64,
}

pub enum Stashed {
    Memory(Vec<u8>),
    Disk(u64),
}

impl Stash {
    /// Takes about `memory` bytes for waiting parts.
    pub fn new(memory: usize) -> Self {
        const MAX_ROOM: usize = 128 << 20;
        let room = AtomicUsize::new(memory.min(MAX_ROOM));
        Self { room, overflow: OnceLock::new(), overflow_len: AtomicU64::new(0) }
    }

    pub fn put(&self, bytes: &[u8]) -> Result<Stashed> {
        if self.room.fetch_update(Relaxed, Relaxed, |room| room.checked_sub(bytes.len())).is_ok() {
            return Ok(Stashed::Memory(bytes.to_vec()));
        }
        let offset = self.overflow_len.fetch_add(bytes.len() as u64, Relaxed);
        self.overflow()?.write_all_at(bytes, offset).doing("write a temporary file")?;
        Ok(Stashed::Disk(offset))
    }

    /// Rebuilds from `parts`, of which the one that is `None` is `last_part`.
    pub fn rebuild(
        &self,
        job: &Job,
        rebuilt: &Rebuilt,
        parts: Vec<Option<Stashed>>,
        last_part: &[u8],
    ) -> Result<Vec<u8>> {
        // The input, a codec's own copy of it, and the output.
        let _permit = job.executor.reserve(input_len(rebuilt).saturating_mul(3));
        let mut parts = parts.into_iter();
        rebuild(job, rebuilt, &mut |extent, input| {
            match parts.next().flatten() {
                None => input.extend_from_slice(last_part),
                Some(Stashed::Memory(bytes)) => {
                    self.room.fetch_add(bytes.len(), Relaxed);
                    input.extend(bytes);
                }
                Some(Stashed::Disk(offset)) => {
                    let start = input.len();
                    input.resize(start + extent.len as usize, 0);
                    self.overflow()?
                        .read_exact_at(&mut input[start..], offset)
                        .doing("read a temporary file")?;
                }
            }
            Ok(())
        })
    }

    fn overflow(&self) -> Result<&File> {
        self.overflow
            .get_or_init(|| tempfile::tempfile().doing("make a temporary file"))
            .as_ref()
            .map_err(Error::clone)
    }
}
