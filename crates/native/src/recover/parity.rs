//! Making a snapshot's Reed-Solomon parity from its bytes, and restoring its bytes from that.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use cinch_format::digest::Digest;
use cinch_format::frame::{Frame, FrameType};
use cinch_format::parity::{Geometry, Layout, Shard};
use cinch_storage::TempFile;
use cinch_tree::{Job, Result};
use reed_solomon_simd::{ReedSolomonDecoder, ReedSolomonEncoder};

use super::survey::{Group, Summary, overlap};
use super::{Patch, supported};
use crate::frames::Frames;

/// Shards are summed this many bytes at a time.
const READ_LEN: usize = 2 << 20;
/// The code works on each 64 bytes of a shard apart from the rest, so a group can be taken a stripe of
/// columns at a time. This is the most memory that one stripe takes.
const STRIPE_MEMORY: usize = 32 << 20;

/// Passes the parity frames of `layout` to `put` in the order that they lie in. Groups that take turns wait in a file.
pub fn append_parity(
    job: &Job,
    frames: &Frames,
    layout: &Layout,
    temp_folder: Option<&Path>,
    put: &mut dyn FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    if !layout.is_spread {
        return generate_parity(job, frames, layout, &mut |_, frame| put(frame));
    }
    let waiting = TempFile::create(temp_folder)?;
    generate_parity(job, frames, layout, &mut |_, frame| waiting.append(frame).map(drop))?;
    let geometry = layout.geometry();
    let Geometry { groups, recovery_shards, run, .. } = geometry;
    for index in (0..recovery_shards).step_by(run) {
        for group in 0..groups {
            let offset = (group * recovery_shards as u64 + index as u64) * geometry.frame_len() as u64;
            put(&waiting.read(offset, run.min(recovery_shards - index) * geometry.frame_len())?)?;
        }
    }
    Ok(())
}

/// Passes each parity frame of `layout`, and its offset, to `put`, group by group.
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
    /// Whether any of them lies in `range`.
    pub fn overlap(&self, range: &Range<u64>) -> bool {
        overlap(&self.layout.covered, range) && self.layout.runs(self.number).any(|run| overlap(&run, range))
    }

    pub fn summarise(&self) -> Result<Summary> {
        let geometry = self.layout.geometry();
        let mut hasher = blake3::Hasher::new();
        let mut checksums = Vec::new();
        let step = READ_LEN.next_multiple_of(geometry.shard_len);
        for run in self.layout.runs(self.number) {
            for offset in run.clone().step_by(step) {
                let bytes = self.read(offset, step.min((run.end - offset) as usize))?;
                hasher.update(&bytes);
                checksums.extend(bytes.chunks(geometry.shard_len).map(crc32fast::hash));
            }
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
        let mut shards = BTreeMap::<_, Vec<u8>>::new();
        for stripe in job.executor().map(self.stripes(job, work_shards), restore_stripe) {
            for (shard, mut columns) in stripe? {
                shards.entry(shard).or_default().append(&mut columns);
            }
        }
        let as_patch = |(shard, mut bytes): (usize, Vec<u8>)| {
            let offset = self.offset_of(shard);
            bytes.truncate(self.layout.covered.end.saturating_sub(offset).min(bytes.len() as u64) as usize);
            (offset, bytes)
        };
        Ok(Some(shards.into_iter().map(as_patch).collect()))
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

    /// The `columns` of each erased shard, by its number.
    fn restore_stripe(
        &self,
        job: &Job,
        group: &Group,
        erased: &[bool],
        columns: Range<usize>,
    ) -> Result<Vec<(usize, Vec<u8>)>> {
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
        let restored = supported(decoder.decode());
        Ok(restored.restored_original_iter().map(|(shard, bytes)| (shard, bytes.to_vec())).collect())
    }

    /// Ranges of columns, such that each thread can hold that range of so many `shards`.
    fn stripes(&self, job: &Job, shards: usize) -> impl Iterator<Item = Range<usize>> {
        let shard_len = self.layout.geometry().shard_len;
        let memory = (job.memory() / 4 / job.executor().threads()).min(STRIPE_MEMORY);
        let width = (memory / shards / 64).max(1) * 64;
        (0..shard_len).step_by(width).map(move |start| start..shard_len.min(start + width))
    }

    fn offset_of(&self, shard: usize) -> u64 {
        self.layout.shard_offset(self.number, shard)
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
