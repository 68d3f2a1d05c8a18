//! Reed-Solomon parity over an archive's stored bytes: making it, and mending with it.

mod generate;
mod repair;
mod survey;

use std::fs::File;
use std::ops::Range;

use cinch_format::parity::Layout;
pub use generate::generate;
pub use repair::RepairOptions;
pub use survey::verdict;

use crate::error::Doing;
use crate::{Result, os};

/// The code works on each 64 bytes of a shard apart from the rest, so a group can be taken a stripe of
/// columns at a time. This is the most memory that one stripe takes.
const STRIPE_MEMORY: usize = 32 << 20;

/// The column ranges of shards of `shard_len` bytes, such that `shards` slices of one fit in `memory`.
fn stripes(shard_len: usize, shards: usize, memory: usize) -> impl Iterator<Item = Range<usize>> {
    let width = (memory.min(STRIPE_MEMORY) / shards / 64).max(1) * 64;
    (0..shard_len).step_by(width).map(move |start| start..shard_len.min(start + width))
}

/// The `len` bytes at `offset` of the data that `layout` covers, with zeros past its end.
fn read_padded(file: &File, layout: &Layout, offset: u64, len: usize) -> Result<Vec<u8>> {
    let end = layout.covered.end.min(offset + len as u64);
    let mut bytes = os::read_range(file, offset.min(end)..end).doing("read the archive")?;
    bytes.resize(len, 0);
    Ok(bytes)
}

/// The geometry allows only what the code supports.
fn supported<T>(outcome: std::result::Result<T, reed_solomon_simd::Error>) -> T {
    outcome.expect("shards are of a supported number and size")
}
