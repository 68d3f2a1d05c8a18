//! Finding what parity survives, and which shards it would have to replace.

use std::collections::BTreeMap;
use std::ops::Range;

use cinch_format::digest::Digest;
use cinch_format::frame::{Frame, FrameType, HEADER_LEN};
use cinch_format::parity::{Layout, Shard};

use super::generate::summarise_with;
use crate::job::Job;
use crate::read::frames::{Frames, Scanned};
use crate::{Error, ErrorKind, Result};

/// What is left of one snapshot's parity.
pub struct Protected {
    pub layout: Layout,
    /// Only the groups with a surviving frame.
    pub groups: BTreeMap<u64, Group>,
}

pub struct Group {
    pub digest: Digest,
    /// Each surviving recovery shard's index, and where its bytes are.
    pub recovery: Vec<(usize, u64)>,
    checksums: Vec<Option<u32>>,
}

/// The parity of each snapshot that has any left, in order.
pub fn find(job: &Job, frames: &Frames) -> Result<Vec<Protected>> {
    let mut found: Vec<Protected> = Vec::new();
    for frame in frames.all().filter(|frame| frame.kind == FrameType::PARITY) {
        job.check()?;
        let Ok(payload) = frames.stored_payload(&frame) else { continue };
        let Ok(shard) = Shard::decode(&payload, frame.offset) else { continue };
        if found.last().is_none_or(|last| last.layout.end_frame().end <= shard.layout.covered.start) {
            found.push(Protected { layout: shard.layout.clone(), groups: BTreeMap::new() });
        }
        let Some(protected) = found.last_mut().filter(|last| last.layout == shard.layout) else { continue };
        let geometry = shard.layout.geometry();
        let new_group = || Group {
            digest: shard.digest,
            recovery: Vec::new(),
            checksums: vec![None; geometry.data_shards],
        };
        let group = protected.groups.entry(shard.group).or_insert_with(new_group);
        group.recovery.push((shard.index, frame.end() - (Frame::TAIL_LEN + geometry.shard_len) as u64));
        for (data_shard, checksum) in geometry.checksummed_by(shard.index).zip(shard.checksums) {
            group.checksums[data_shard] = Some(checksum);
        }
    }
    Ok(found)
}

impl Group {
    /// The data shards to replace, given the group's digest and checksums as it stands, or `None` if they
    /// are too many.
    pub fn erasures(&self, (digest, actual): (Digest, Vec<u32>)) -> Option<Vec<bool>> {
        if digest == self.digest {
            return Some(vec![false; actual.len()]);
        }
        // A shard whose checksum is lost is replaced too, if there is parity to spare, and trusted if not.
        [true, false].into_iter().find_map(|replace_unknown| {
            let is_erased = |(expected, actual): (&Option<u32>, &u32)| {
                expected.map_or(replace_unknown, |crc| crc != *actual)
            };
            let erased: Vec<bool> = self.checksums.iter().zip(&actual).map(is_erased).collect();
            (1..=self.recovery.len())
                .contains(&erased.iter().filter(|&&erased| erased).count())
                .then_some(erased)
        })
    }
}

/// Where the archive fails the checks that need no key.
pub fn damaged_ranges(frames: &Frames) -> Vec<Range<u64>> {
    let header = frames.version().is_none().then_some(0..HEADER_LEN as u64);
    let body = frames.scan(HEADER_LEN as u64).filter_map(|found| match found {
        Scanned::Frame(frame) => frames.stored_payload(&frame).is_err().then(|| frame.offset..frame.end()),
        Scanned::Gap(gap) => Some(gap),
    });
    let end = frames.last_commit().is_none().then(|| frames.len.saturating_sub(1)..frames.len + 1);
    header.into_iter().chain(body).chain(end).collect()
}

/// Says whether `repair` can undo the damage of an archive.
pub fn verdict(job: &Job, frames: &Frames) -> Result<Error> {
    let found = find(job, frames)?;
    let damage = damaged_ranges(frames);
    let mut mendable: Vec<Range<u64>> = Vec::new();
    for Protected { layout, groups } in &found {
        let read = |offset: u64, len: usize| {
            let mut bytes = frames.lenient(offset..layout.covered.end.min(offset + len as u64));
            bytes.resize(len, 0);
            Ok(bytes)
        };
        let mut is_mendable = true;
        for number in 0..layout.geometry().groups {
            let range = layout.group_start(number)..layout.group_start(number + 1).min(layout.covered.end);
            is_mendable &= match groups.get(&number) {
                Some(group) => group.erasures(summarise_with(layout, number, read)?).is_some(),
                None => !damage.iter().any(|damage| damage.start < range.end && range.start < damage.end),
            };
        }
        match mendable.last_mut().filter(|last| last.end == layout.covered.start) {
            Some(last) if is_mendable => last.end = layout.end_frame().end,
            _ => mendable.extend(is_mendable.then(|| layout.covered.start..layout.end_frame().end)),
        }
    }
    let is_covered = |damage: &Range<u64>| {
        mendable.iter().any(|range| range.start <= damage.start && damage.end.min(frames.len) <= range.end)
    };
    let (cause, hint) = if !damage.is_empty() && damage.iter().all(is_covered) {
        ("the damage can be repaired", "`cinch repair ARCHIVE -o NEW` gives back the original bytes")
    } else if found.is_empty() {
        (
            "the damage cannot be undone: there is no recovery data",
            "`cinch repair ARCHIVE -o NEW` saves the files that it does not touch",
        )
    } else {
        (
            "the damage cannot be undone: there is too little recovery data",
            "`cinch repair ARCHIVE -o NEW` saves the files that it does not touch",
        )
    };
    Ok(Error::new(ErrorKind::Damaged, cause).with_hint(hint))
}
