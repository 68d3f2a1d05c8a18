//! Finding what recovery data survives, and which shards it would have to replace.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use cinch_format::digest::Digest;
use cinch_format::frame::{Frame, FrameType};
use cinch_format::guard::Guard;
use cinch_format::parity::{Layout, Shard};
use cinch_tree::{Job, Result};

use crate::frames::{Frames, unless_damaged};

/// All recovery data that passes its checks.
#[derive(Default)]
pub struct Survey {
    /// The parity of each snapshot that has any left, in order.
    pub parity: Vec<Parity>,
    pub guards: Vec<Guard>,
}

/// What is left of one snapshot's parity.
pub struct Parity {
    pub layout: Layout,
    /// Only the groups with a surviving frame.
    pub groups: BTreeMap<u64, Group>,
}

pub struct Group {
    pub digest: Digest,
    /// Each surviving recovery shard's index, and where its bytes are.
    pub recovery: Vec<(usize, u64)>,
    checksums: Vec<Option<u32>>,
    /// The data shards that are known to be lost, though their checksums are lost too.
    lost: HashSet<usize>,
}

/// The digest of a group as it stands, and the checksum of each of its data shards.
pub struct Summary {
    pub digest: Digest,
    pub checksums: Vec<u32>,
}

impl Survey {
    pub fn of(job: &Job, frames: &Frames) -> Result<Self> {
        let mut survey = Self::default();
        for frame in frames.all() {
            job.check()?;
            let frame = frame?;
            if ![FrameType::PARITY, FrameType::GUARD].contains(&frame.kind) {
                continue;
            }
            let Some(payload) = unless_damaged(frames.payload(&frame))? else { continue };
            if frame.kind == FrameType::GUARD {
                let guard = Guard::decode(&payload, frame.offset).ok();
                survey.add_guard(guard.filter(|guard| guard.covered_len() <= job.memory() / 4));
            } else if let Ok(shard) = Shard::decode(&payload, frame.offset) {
                survey.add_shard(&frame, shard);
            }
        }
        survey.note_missing(&frames.missing());
        Ok(survey)
    }

    /// Takes account of bytes that are known to be `missing`, which are in order.
    pub fn note_missing(&mut self, missing: &[Range<u64>]) {
        for Parity { layout, groups } in &mut self.parity {
            let shard_len = layout.geometry().shard_len as u64;
            for (&number, group) in groups {
                let is_lost = |&shard: &usize| {
                    let start = layout.shard_offset(number, shard);
                    let next = missing.get(missing.partition_point(|range| range.end <= start));
                    next.is_some_and(|next| {
                        overlap(next, &(start..layout.covered.end.min(start + shard_len)))
                    })
                };
                let unknown = (0..group.checksums.len()).filter(|&shard| group.checksums[shard].is_none());
                group.lost.extend(unknown.filter(is_lost));
            }
        }
    }

    /// Guards cover no byte twice, so the work of checking them all is bounded by the archive's length.
    fn add_guard(&mut self, guard: Option<Guard>) {
        let end = self.guards.last().map_or(0, |last| last.span().end);
        self.guards.extend(guard.filter(|guard| guard.span().start >= end));
    }

    fn add_shard(&mut self, frame: &Frame, shard: Shard) {
        if self.parity.last().is_none_or(|last| last.layout.end_frame().end <= shard.layout.covered.start) {
            self.parity.push(Parity { layout: shard.layout.clone(), groups: BTreeMap::new() });
        }
        let Some(parity) = self.parity.last_mut().filter(|last| last.layout == shard.layout) else { return };
        let geometry = shard.layout.geometry();
        let group = parity.groups.entry(shard.group).or_insert_with(|| Group {
            digest: shard.digest,
            recovery: Vec::new(),
            checksums: vec![None; geometry.data_shards],
            lost: HashSet::new(),
        });
        group.recovery.push((shard.index, frame.end() - (Frame::TAIL_LEN + geometry.shard_len) as u64));
        for (data_shard, checksum) in geometry.checksummed_by(shard.index).zip(shard.checksums) {
            group.checksums[data_shard] = Some(checksum);
        }
    }
}

impl Group {
    /// The data shards to replace, or `None` if they are too many.
    pub fn erasures(&self, actual: &Summary) -> Option<Vec<bool>> {
        if actual.digest == self.digest {
            return Some(vec![false; actual.checksums.len()]);
        }
        // A shard whose checksum is lost is replaced too, if there is parity to spare, and trusted if not.
        [true, false].into_iter().find_map(|replace_unknown| {
            let is_erased = |(shard, expected): (usize, &Option<u32>)| match expected {
                Some(crc) => *crc != actual.checksums[shard],
                None => replace_unknown || self.lost.contains(&shard),
            };
            let erased: Vec<bool> = self.checksums.iter().enumerate().map(is_erased).collect();
            let count = erased.iter().filter(|&&erased| erased).count();
            (1..=self.recovery.len()).contains(&count).then_some(erased)
        })
    }
}

pub fn overlap(a: &Range<u64>, b: &Range<u64>) -> bool {
    a.start < b.end && b.start < a.end
}
