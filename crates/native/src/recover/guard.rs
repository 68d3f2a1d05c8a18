//! Making the guards of the index, and restoring its pages from them.

use std::ops::Range;

use cinch_format::guard::{Guard, RECOVERY_SHARDS, shard_len};
use cinch_tree::Result;
use reed_solomon_simd::engine::Naive;
use reed_solomon_simd::rate::{DefaultRateEncoder, RateEncoder};

use super::{Patch, supported};
use crate::frames::Frames;

/// A guard is closed once it covers this much, which makes it under 1% of that.
const COVERED_LEN: usize = 2 << 20;
const MAX_FRAMES: usize = 1024;

/// Collects frames for the next guard.
#[derive(Default)]
pub struct GuardBuilder {
    covered: Vec<Range<u64>>,
    bytes: Vec<u8>,
}

impl GuardBuilder {
    /// Covers the whole frame that is stored at `offset`.
    pub fn cover(&mut self, offset: u64, frame: &[u8]) {
        self.covered.push(offset..offset + frame.len() as u64);
        self.bytes.extend_from_slice(frame);
    }

    pub fn is_full(&self) -> bool {
        self.bytes.len() >= COVERED_LEN || self.covered.len() == MAX_FRAMES
    }

    /// The guard for what has been covered, if anything has.
    pub fn finish(self) -> Option<Guard> {
        let Self { covered, mut bytes } = self;
        if bytes.is_empty() {
            return None;
        }
        let shard_len = shard_len(bytes.len());
        bytes.resize(bytes.len().next_multiple_of(shard_len), 0);
        let shards = bytes.chunks(shard_len);
        let checksums = shards.clone().map(crc32fast::hash).collect();
        // The vector engines take 10 ms to set up, which is more than they would save on most indexes.
        let mut encoder =
            supported(DefaultRateEncoder::new(shards.len(), RECOVERY_SHARDS, shard_len, Naive::new(), None));
        shards.for_each(|shard| supported(encoder.add_original_shard(shard)));
        let recovery = supported(encoder.encode()).recovery_iter().collect::<Vec<_>>().concat();
        Some(Guard { covered, checksums, recovery })
    }
}

/// Patches for the damage in what `guard` covers, or `None` if there is too much.
pub fn restore(frames: &Frames, guard: &Guard) -> Result<Option<Vec<Patch>>> {
    let shard_len = guard.shard_len();
    let mut bytes = Vec::new();
    for range in &guard.covered {
        bytes.append(&mut frames.read(range.clone())?);
    }
    bytes.resize(guard.checksums.len() * shard_len, 0);

    let is_sound = |&(number, shard): &(usize, &[u8])| crc32fast::hash(shard) == guard.checksums[number];
    let sound = bytes.chunks(shard_len).enumerate().filter(is_sound);
    let recovery = guard.recovery.chunks(shard_len).enumerate();
    let Ok(restored) = reed_solomon_simd::decode(guard.checksums.len(), RECOVERY_SHARDS, sound, recovery)
    else {
        return Ok(None);
    };
    let mut patches = Vec::new();
    for (number, shard) in restored {
        if !is_sound(&(number, &shard)) {
            return Ok(None);
        }
        place(&shard, number * shard_len, &guard.covered, &mut patches);
    }
    Ok(Some(patches))
}

/// Adds patches for `shard`, which starts `skip` bytes into the joined `covered` ranges.
fn place(mut shard: &[u8], mut skip: usize, covered: &[Range<u64>], patches: &mut Vec<Patch>) {
    for range in covered {
        let len = (range.end - range.start) as usize;
        if skip < len && !shard.is_empty() {
            let (part, rest) = shard.split_at(shard.len().min(len - skip));
            patches.push((range.start + skip as u64, part.to_vec()));
            shard = rest;
        }
        skip = skip.saturating_sub(len);
    }
}
