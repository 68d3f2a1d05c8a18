//! The guard: recovery shards for some frames of the index, at a small share of what a copy would cost.

use std::ops::Range;

use byteorder::LE;
use cinch_codec::DecodeError::Corrupt;
use cinch_coding::bytes::{Cursor, put_varint};

use crate::Parsed;
use crate::limits::MAX_DECODED;

/// Recovery shards in a guard. With the shortest shards, that is a disk's sector of 4 KiB wherever it falls.
pub const RECOVERY_SHARDS: usize = 5;
const MIN_SHARD_LEN: usize = 1 << 10;
const MAX_DATA_SHARDS: usize = 4096;

/// The payload of a guard frame.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Guard {
    /// The bytes of the archive that it covers, rising. Joined, they are cut into the data shards.
    pub covered: Vec<Range<u64>>,
    /// The CRC-32 of each data shard.
    pub checksums: Vec<u32>,
    /// The recovery shards, joined.
    pub recovery: Vec<u8>,
}

/// Bytes in each shard of a guard that covers `covered_len` bytes.
pub fn shard_len(covered_len: usize) -> usize {
    covered_len.div_ceil(MAX_DATA_SHARDS).next_multiple_of(64).max(MIN_SHARD_LEN)
}

impl Guard {
    /// Bytes in each of its shards.
    pub fn shard_len(&self) -> usize {
        self.recovery.len() / RECOVERY_SHARDS
    }

    /// How many bytes it covers.
    pub fn covered_len(&self) -> usize {
        self.covered.iter().map(|range| (range.end - range.start) as usize).sum()
    }

    /// From the first byte that it covers to the last.
    pub fn span(&self) -> Range<u64> {
        self.covered.first().map_or(0, |first| first.start)..self.covered.last().map_or(0, |last| last.end)
    }

    /// The frame's payload.
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        put_varint(&mut out, self.covered.len() as u64);
        let mut end = 0;
        for range in &self.covered {
            put_varint(&mut out, range.start - end);
            put_varint(&mut out, range.end - range.start);
            end = range.end;
        }
        out.extend(self.checksums.iter().flat_map(|checksum| checksum.to_le_bytes()));
        out.extend(&self.recovery);
        out
    }

    /// Reads the payload of the guard frame at `offset`.
    pub fn decode(payload: &[u8], offset: u64) -> Parsed<Self> {
        let mut cursor = Cursor::new(payload);
        let mut covered = Vec::new();
        let mut covered_len = 0;
        let mut end = 0u64;
        for _ in 0..cursor.length(MAX_DATA_SHARDS)? {
            let start = end.saturating_add(cursor.varint()?);
            let len = cursor.length(2 * MAX_DECODED - covered_len)?;
            end = start.saturating_add(len as u64);
            covered.push(start..end);
            covered_len += len;
        }
        if covered_len == 0 || end > offset {
            return Err(Corrupt("the index's recovery data is out of place"));
        }
        let shard_len = shard_len(covered_len);
        let checksums = (0..covered_len.div_ceil(shard_len)).map(|_| cursor.u32::<LE>());
        let checksums = checksums.collect::<Parsed<_>>()?;
        let recovery = cursor.take(RECOVERY_SHARDS * shard_len)?.to_vec();
        cursor.finish()?;
        Ok(Self { covered, checksums, recovery })
    }
}
