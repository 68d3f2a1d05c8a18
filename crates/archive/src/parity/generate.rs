//! Making a snapshot's parity frames from its bytes.

use std::fs::File;

use cinch_format::digest::Digest;
use cinch_format::frame::{Frame, FrameType};
use cinch_format::parity::{Layout, Shard};
use reed_solomon_simd::ReedSolomonEncoder;

use super::{read_padded, stripes, supported};
use crate::Result;
use crate::job::Job;

/// Shards are read this many bytes at a time.
const READ_LEN: usize = 2 << 20;

/// Passes each parity frame of `layout`, and its offset, to `put`, in order.
pub fn generate(
    job: &Job,
    file: &File,
    layout: &Layout,
    put: &mut dyn FnMut(u64, &[u8]) -> Result<()>,
) -> Result<()> {
    let geometry = layout.geometry();
    for group in 0..geometry.groups {
        let (digest, all_checksums) = summarise(file, layout, group)?;
        let memory = job.memory() / 4 / job.archiver.threads;
        let stripes =
            stripes(geometry.shard_len, geometry.data_shards + 2 * geometry.recovery_shards, memory);
        let encoded = job.workers.map(stripes, |columns| {
            job.check()?;
            let mut encoder = supported(ReedSolomonEncoder::new(
                geometry.data_shards,
                geometry.recovery_shards,
                columns.len(),
            ));
            for shard in 0..geometry.data_shards {
                let offset = layout.group_start(group) + (shard * geometry.shard_len + columns.start) as u64;
                supported(encoder.add_original_shard(read_padded(file, layout, offset, columns.len())?));
            }
            Ok(supported(encoder.encode()).recovery_iter().flatten().copied().collect::<Vec<u8>>())
        });
        let encoded = encoded.into_iter().collect::<Result<Vec<_>>>()?;
        for index in 0..geometry.recovery_shards {
            let slice_of = |stripe: &'_ Vec<u8>| stripe.len() / geometry.recovery_shards;
            let recovery = encoded
                .iter()
                .map(|stripe| &stripe[index * slice_of(stripe)..][..slice_of(stripe)])
                .collect::<Vec<_>>()
                .concat();
            let checksums = geometry.checksummed_by(index).map(|shard| all_checksums[shard]).collect();
            let shard =
                Shard { layout: layout.clone(), group, index, digest, checksums, recovery: &recovery };
            let offset = layout.frame_offset(group, index);
            put(offset, &Frame::assemble(offset, FrameType::PARITY, &shard.encode()))?;
        }
    }
    Ok(())
}

/// The digest of a group, and the checksum of each of its data shards.
pub fn summarise(file: &File, layout: &Layout, group: u64) -> Result<(Digest, Vec<u32>)> {
    summarise_with(layout, group, |offset, len| read_padded(file, layout, offset, len))
}

/// As [`summarise`], from wherever `read` gets so many bytes at an offset.
pub fn summarise_with(
    layout: &Layout,
    group: u64,
    read: impl Fn(u64, usize) -> Result<Vec<u8>>,
) -> Result<(Digest, Vec<u32>)> {
    let geometry = layout.geometry();
    let (mut hasher, mut checksums) = (blake3::Hasher::new(), Vec::new());
    while checksums.len() < geometry.data_shards {
        let shards = (READ_LEN / geometry.shard_len).clamp(1, geometry.data_shards - checksums.len());
        let offset = layout.group_start(group) + (checksums.len() * geometry.shard_len) as u64;
        let bytes = read(offset, shards * geometry.shard_len)?;
        hasher.update(&bytes);
        checksums.extend(bytes.chunks(geometry.shard_len).map(crc32fast::hash));
    }
    Ok((Digest::finish(&hasher), checksums))
}
