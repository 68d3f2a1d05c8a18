//! Making a snapshot's Reed-Solomon parity from its bytes, and restoring its bytes from that.

use std::ops::Range;

use cinch_format::digest::Digest;
use cinch_format::frame::{Frame, FrameType};
use cinch_format::parity::{Layout, Shard};
use cinch_tree::{Job, Result};
use reed_solomon_simd::{ReedSolomonDecoder, ReedSolomonEncoder};

use super::survey::{Group, Summary};
use super::{Patch, supported};
use crate::frames::Frames;

/// Shards are summed this many bytes at a time.
const READ_LEN: usize = 2 << 20;
/// The code works on each 64 bytes of a shard apart from the rest, so a group can be taken a stripe of
/// columns at a time. This is the most memory that one stripe takes.
const STRIPE_MEMORY: usize = 32 << 20;

/// Passes each parity frame of `layout`, and its offset, to `put`, in order.
pub fn generate_parity(
    job: &Job,
    frames: &Frames,
    layout: &Layout,
    put: &mut dyn FnMut(u64, &[u8]) -> Result<()>,
) -> Result<()> {
    let geometry = layout.geometry();
    for number in 0..geometry.groups {
        let shards = DataShards { frames, layout, number };
        let Summary { digest, checksums } = shards.summarise()?;
        let stripes = shards.stripes(job, geometry.data_shards + 2 * geometry.recovery_shards);
        let stripes = job.executor().map(stripes, |columns| shards.encode_stripe(job, columns));
        let stripes = stripes.into_iter().collect::<Result<Vec<_>>>()?;
        for index in 0..geometry.recovery_shards {
            let mut recovery = Vec::with_capacity(geometry.shard_len);
            for stripe in &stripes {
                let width = stripe.len() / geometry.recovery_shards;
                recovery.extend_from_slice(&stripe[index * width..][..width]);
            }
            let checksums = geometry.checksummed_by(index).map(|shard| checksums[shard]).collect();
            let shard = Shard {
                layout: layout.clone(),
                group: number,
                index,
                digest,
                checksums,
                recovery: &recovery,
            };
            let offset = layout.frame_offset(number, index);
            put(offset, &Frame::assemble(offset, FrameType::PARITY, &shard.encode()))?;
        }
    }
    Ok(())
}

/// The data shards of one group of a snapshot.
pub struct DataShards<'a> {
    pub frames: &'a Frames,
    pub layout: &'a Layout,
    pub number: u64,
}

impl DataShards<'_> {
    /// The bytes of the archive that they are.
    pub fn range(&self) -> Range<u64> {
        self.offset_of(0)..self.layout.group_start(self.number + 1).min(self.layout.covered.end)
    }

    pub fn summarise(&self) -> Result<Summary> {
        let geometry = self.layout.geometry();
        let mut hasher = blake3::Hasher::new();
        let mut checksums = Vec::new();
        while checksums.len() < geometry.data_shards {
            let count = (READ_LEN / geometry.shard_len).clamp(1, geometry.data_shards - checksums.len());
            let bytes = self.read(self.offset_of(checksums.len()), count * geometry.shard_len)?;
            hasher.update(&bytes);
            checksums.extend(bytes.chunks(geometry.shard_len).map(crc32fast::hash));
        }
        Ok(Summary { digest: Digest::finish(&hasher), checksums })
    }

    /// Patches for their damage, or `None` if there is too much for what is left of `group`.
    pub fn restore(&self, job: &Job, group: &Group) -> Result<Option<Vec<Patch>>> {
        let Some(erased) = group.erasures(&self.summarise()?) else { return Ok(None) };
        if !erased.contains(&true) {
            return Ok(Some(Vec::new()));
        }
        let geometry = self.layout.geometry();
        let work_shards =
            (geometry.data_shards + geometry.recovery_shards.next_power_of_two()).next_power_of_two();
        let restore_stripe = |columns| self.restore_stripe(job, group, &erased, columns);
        let mut patches = Vec::new();
        for stripe in job.executor().map(self.stripes(job, work_shards), restore_stripe) {
            patches.append(&mut stripe?);
        }
        Ok(Some(patches))
    }

    /// The recovery shards' `columns`, joined.
    fn encode_stripe(&self, job: &Job, columns: Range<usize>) -> Result<Vec<u8>> {
        job.check()?;
        let geometry = self.layout.geometry();
        let encoder = ReedSolomonEncoder::new(geometry.data_shards, geometry.recovery_shards, columns.len());
        let mut encoder = supported(encoder);
        for shard in 0..geometry.data_shards {
            supported(encoder.add_original_shard(self.read_columns(shard, &columns)?));
        }
        Ok(supported(encoder.encode()).recovery_iter().flatten().copied().collect())
    }

    fn restore_stripe(
        &self,
        job: &Job,
        group: &Group,
        erased: &[bool],
        columns: Range<usize>,
    ) -> Result<Vec<Patch>> {
        job.check()?;
        let geometry = self.layout.geometry();
        let decoder = ReedSolomonDecoder::new(geometry.data_shards, geometry.recovery_shards, columns.len());
        let mut decoder = supported(decoder);
        for shard in (0..geometry.data_shards).filter(|&shard| !erased[shard]) {
            supported(decoder.add_original_shard(shard, self.read_columns(shard, &columns)?));
        }
        for &(index, offset) in &group.recovery {
            let slice = self.frames.read(offset + columns.start as u64..offset + columns.end as u64)?;
            supported(decoder.add_recovery_shard(index, slice));
        }
        let as_patch = |(shard, bytes): (usize, &[u8])| {
            let offset = self.offset_of(shard) + columns.start as u64;
            let len = self.layout.covered.end.saturating_sub(offset).min(bytes.len() as u64);
            (offset, bytes[..len as usize].to_vec())
        };
        Ok(supported(decoder.decode()).restored_original_iter().map(as_patch).collect())
    }

    /// Ranges of columns, such that each thread can hold that range of so many `shards`.
    fn stripes(&self, job: &Job, shards: usize) -> impl Iterator<Item = Range<usize>> {
        let shard_len = self.layout.geometry().shard_len;
        let memory = (job.memory() / 4 / job.executor().threads()).min(STRIPE_MEMORY);
        let width = (memory / shards / 64).max(1) * 64;
        (0..shard_len).step_by(width).map(move |start| start..shard_len.min(start + width))
    }

    fn offset_of(&self, shard: usize) -> u64 {
        self.layout.group_start(self.number) + (shard * self.layout.geometry().shard_len) as u64
    }

    fn read_columns(&self, shard: usize, columns: &Range<usize>) -> Result<Vec<u8>> {
        self.read(self.offset_of(shard) + columns.start as u64, columns.len())
    }

    /// The `len` bytes at `offset`, with zeros past the end of what the parity covers.
    fn read(&self, offset: u64, len: usize) -> Result<Vec<u8>> {
        let mut bytes = self.frames.read(offset..self.layout.covered.end.min(offset + len as u64))?;
        bytes.resize(len, 0);
        Ok(bytes)
    }
}
