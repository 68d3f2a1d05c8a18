//! Where a snapshot's parity lies, and what a parity frame holds.
//!
//! The snapshot's bytes are cut into groups, and each group into shards. Everything about them follows
//! from a [`Layout`], which every parity frame repeats: any one frame is enough to find all the others.

use std::ops::Range;

use byteorder::LE;
use cinch_codec::DecodeError::Corrupt;
use cinch_coding::bytes::Cursor;

use crate::Parsed;
use crate::digest::Digest;
use crate::frame::{END_LEN, Frame};

/// The most parity, in thousandths of the data.
pub const MAX_PERMILLE: u16 = 1000;
/// Parity is made a group at a time, in memory: this bounds it.
const MAX_GROUP_PARITY: u64 = 32 << 20;
/// A group is read many times over, so it should fit in the page cache.
const MAX_GROUP_LEN: u64 = 1 << 30;
/// What the Reed-Solomon code supports with any number of recovery shards up to as many again.
const MAX_SHARDS: u64 = 32_768;
/// Even the smallest archive survives a few scattered hits.
const MIN_RECOVERY_SHARDS: u64 = 8;
/// How many parity frames hold each shard's checksum.
const CHECKSUM_COPIES: u64 = 4;
/// Groups that are spread take turns in runs of this share of their recovery shards. Longer runs take fewer seeks, and
/// share a loss out less evenly.
const RUNS_IN_RECOVERY: u64 = 64;
/// The flag for groups that are spread, in the field that has the thousandths.
const SPREAD: u16 = 0x8000;
const MAX_OFFSET: u64 = 1 << 62;

/// The bytes that one snapshot's parity covers. The parity follows them at once, then the end frame.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Layout {
    /// From the snapshot's first byte to its commit's last.
    pub covered: Range<u64>,
    /// The offset of the commit, for rebuilding the end frame.
    pub commit: u64,
    /// Recovery shards for each thousand data shards, from 1 to [`MAX_PERMILLE`].
    pub permille: u16,
    /// Whether the groups take turns, so that a long loss costs each a little.
    pub is_spread: bool,
}

/// The sizes that all groups of a [`Layout`] share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Geometry {
    /// Groups in the snapshot.
    pub groups: u64,
    /// Bytes in a shard.
    pub shard_len: usize,
    /// Data shards in a group. What lies past the covered bytes counts as zeros.
    pub data_shards: usize,
    /// Recovery shards in a group, each in a frame of its own.
    pub recovery_shards: usize,
    /// Data shards' checksums in each frame.
    pub checksums_per_frame: usize,
    /// The most shards of one group that lie together.
    pub run: usize,
}

impl Layout {
    /// The sizes of groups and shards.
    pub fn geometry(&self) -> Geometry {
        let (len, permille) = (self.covered.end - self.covered.start, u64::from(self.permille));
        let groups = len.div_ceil(MAX_GROUP_LEN.min(MAX_GROUP_PARITY * 1000 / permille));
        let group_len = len.div_ceil(groups);
        let shard_len =
            (group_len / 256).clamp(64, 4096).max(group_len.div_ceil(MAX_SHARDS)).next_multiple_of(64);
        let data_shards = group_len.div_ceil(shard_len);
        let recovery_shards = (data_shards * permille).div_ceil(1000).max(MIN_RECOVERY_SHARDS);
        let run = if self.is_spread { recovery_shards.div_ceil(RUNS_IN_RECOVERY) } else { MAX_SHARDS };
        Geometry {
            groups,
            shard_len: shard_len as usize,
            data_shards: data_shards as usize,
            recovery_shards: recovery_shards as usize,
            checksums_per_frame: (data_shards * CHECKSUM_COPIES).div_ceil(recovery_shards) as usize,
            run: run as usize,
        }
    }

    /// The offset of data shard `shard` of `group`.
    pub fn shard_offset(&self, group: u64, shard: usize) -> u64 {
        let geometry = self.geometry();
        self.covered.start + geometry.place(group, shard, geometry.data_shards) * geometry.shard_len as u64
    }

    /// Where the data shards of `group` lie, in order. The last may pass the covered bytes.
    pub fn runs(&self, group: u64) -> impl Iterator<Item = Range<u64>> {
        let Geometry { data_shards, run, shard_len, .. } = self.geometry();
        (0..data_shards).step_by(run).map(move |shard| {
            let start = self.shard_offset(group, shard);
            start..start + (run.min(data_shards - shard) * shard_len) as u64
        })
    }

    /// The offset of the frame that holds recovery shard `index` of `group`.
    pub fn frame_offset(&self, group: u64, index: usize) -> u64 {
        let geometry = self.geometry();
        self.covered.end
            + geometry.place(group, index, geometry.recovery_shards) * geometry.frame_len() as u64
    }

    /// Where the snapshot's end frame lies.
    pub fn end_frame(&self) -> Range<u64> {
        let geometry = self.geometry();
        let start =
            self.covered.end + geometry.groups * (geometry.recovery_shards * geometry.frame_len()) as u64;
        start..start + END_LEN as u64
    }

    /// Whether the snapshot can be restored wherever `len` bytes in a row are lost from it and its parity.
    pub fn survives_loss_of(&self, len: u64) -> bool {
        let Geometry { groups, shard_len, recovery_shards, run, .. } = self.geometry();
        // The loss may start inside a shard, take the short last one, and end inside a parity frame.
        let shards = len.div_ceil(shard_len as u64) + 2;
        let from_one_group = match self.is_spread && groups > 1 {
            true => shards.div_ceil(groups) + 2 * run as u64,
            false => shards,
        };
        from_one_group <= recovery_shards as u64
    }
}

impl Geometry {
    /// Bytes in a parity frame.
    pub fn frame_len(self) -> usize {
        Frame::OVERHEAD + Shard::FIXED_LEN + 4 * self.checksums_per_frame + self.shard_len
    }

    /// How many shards lie before shard `index` of `group`, where each group has `count`.
    fn place(self, group: u64, index: usize, count: usize) -> u64 {
        let row = index - index % self.run;
        row as u64 * self.groups + group * self.run.min(count - row) as u64 + (index - row) as u64
    }

    /// The data shards whose checksums frame `index` holds, in order.
    pub fn checksummed_by(self, index: usize) -> impl Iterator<Item = usize> {
        let first = index * self.checksums_per_frame;
        (first..first + self.checksums_per_frame).map(move |shard| shard % self.data_shards)
    }
}

/// The payload of a parity frame.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Shard<'a> {
    /// The snapshot's layout.
    pub layout: Layout,
    /// Which group this frame belongs to.
    pub group: u64,
    /// Which of the group's recovery shards it holds.
    pub index: usize,
    /// The digest of the group's data shards, joined.
    pub digest: Digest,
    /// The CRC-32s of the data shards that [`Geometry::checksummed_by`] names.
    pub checksums: Vec<u32>,
    /// The recovery shard.
    pub recovery: &'a [u8],
}

impl<'a> Shard<'a> {
    const FIXED_LEN: usize = 4 * 8 + 2 * 2 + size_of::<Digest>();

    /// The payload's bytes.
    pub fn encode(&self) -> Vec<u8> {
        let Layout { covered, commit, permille, is_spread } = &self.layout;
        let recovery = permille | if *is_spread { SPREAD } else { 0 };
        let mut out = [covered.start, covered.end, *commit, self.group].map(u64::to_le_bytes).concat();
        out.extend([recovery, self.index as u16].map(u16::to_le_bytes).concat());
        out.extend(self.digest.0);
        out.extend(self.checksums.iter().flat_map(|crc| crc.to_le_bytes()));
        out.extend(self.recovery);
        out
    }

    /// Reads the payload of the parity frame at `offset`.
    pub fn decode(payload: &'a [u8], offset: u64) -> Parsed<Self> {
        let mut cursor = Cursor::new(payload);
        let (covered, commit, group) =
            (cursor.u64::<LE>()?..cursor.u64::<LE>()?, cursor.u64::<LE>()?, cursor.u64::<LE>()?);
        let (recovery, index) = (cursor.u16::<LE>()?, usize::from(cursor.u16::<LE>()?));
        let permille = recovery & !SPREAD;
        if !covered.contains(&commit)
            || covered.end > offset.min(MAX_OFFSET)
            || !(1..=MAX_PERMILLE).contains(&permille)
        {
            return Err(Corrupt("the recovery data is malformed"));
        }
        let layout = Layout { covered, commit, permille, is_spread: recovery & SPREAD != 0 };
        let geometry = layout.geometry();
        if group >= geometry.groups
            || index >= geometry.recovery_shards
            || layout.frame_offset(group, index) != offset
        {
            return Err(Corrupt("the recovery data is out of place"));
        }
        let digest = Digest(cursor.array()?);
        let checksums =
            (0..geometry.checksums_per_frame).map(|_| cursor.u32::<LE>()).collect::<Parsed<_>>()?;
        let recovery = cursor.take(geometry.shard_len)?;
        cursor.finish().map(|()| Self { layout, group, index, digest, checksums, recovery })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shards_cover_every_length_within_the_bounds() {
        for len in [1, 63, 5000, 100_000_000, (1 << 30) + 1, 1 << 44] {
            for permille in [1, 50, 1000] {
                let shape = Layout { covered: 7..7 + len, commit: 7, permille, is_spread: false }.geometry();
                assert!(shape.groups * (shape.data_shards * shape.shard_len) as u64 >= len);
                assert!(shape.data_shards <= 32_768 && shape.recovery_shards * shape.shard_len < 33 << 20);
                assert!(shape.recovery_shards * 1000 >= shape.data_shards * usize::from(permille));
            }
        }
    }

    #[test]
    fn no_group_loses_more_than_it_can_restore_to_a_loss_that_is_said_to_be_survived() {
        for (len, permille) in [(100_000, 300), (80 << 20, 1000), (3 << 30, 10), (2_500_000_001, 70)] {
            let layout = Layout { covered: 7..7 + len, commit: 7, permille, is_spread: true };
            let shape = layout.geometry();
            let parity_len = len * u64::from(permille) / 1000;
            let loss = parity_len * 9 / 10;
            assert!(layout.survives_loss_of(loss) && !layout.survives_loss_of(parity_len * 11 / 10));
            for group in 0..shape.groups {
                let data = (0..shape.data_shards).map(|shard| layout.shard_offset(group, shard));
                let data = data.filter(|start| layout.covered.contains(start));
                let parity = (0..shape.recovery_shards).map(|index| layout.frame_offset(group, index));
                let starts: Vec<_> = data.chain(parity).collect();
                assert!(starts.is_sorted());
                for (at, start) in starts.iter().enumerate() {
                    let reach = start + shape.frame_len() as u64 + loss;
                    assert!(starts[at..].partition_point(|&later| later < reach) <= shape.recovery_shards);
                }
            }
        }
    }

    /// No golden archive is large enough to have two groups, so this holds the order that the spec gives.
    #[test]
    fn groups_that_are_spread_take_turns_in_runs_of_which_the_last_is_short() {
        let layout = Layout { covered: 0..2 * 4096 * 4100, commit: 0, permille: 1000, is_spread: true };
        let Geometry { groups, data_shards, shard_len, run, .. } = layout.geometry();
        assert_eq!((groups, data_shards, shard_len, run), (2, 4100, 4096, 65));
        let shards = [(0, 64), (1, 0), (0, 65), (0, 4099), (1, 4095), (1, 4099)];
        let places = [64, 65, 130, 8194, 8195, 8199];
        assert_eq!(shards.map(|(group, shard)| layout.shard_offset(group, shard) / 4096), places);
        let frames = shards.map(|(group, index)| layout.frame_offset(group, index) - layout.covered.end);
        assert_eq!(frames, places.map(|place| place * (17 + 56 + 4 * 4 + 4096)));
    }
}
