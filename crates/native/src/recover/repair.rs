//! Giving back an archive's original bytes, and telling beforehand whether that can be done.

use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use cinch_format::frame;
use cinch_tree::{Error, ErrorContext, ErrorKind, Event, Job, ReadAt, Remedy, Result};

use super::mender::SkippingBadSectors;
use super::parity::{DataShards, generate_parity};
use super::survey::{Parity, Survey};
use super::{Patch, guard};
use crate::frames::Frames;

const COPY_LEN: usize = 1 << 20;

/// How a copy came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Copied {
    /// There was nothing to mend.
    Undamaged,
    /// It has the original bytes again.
    Mended,
    /// Some damage is left.
    Damaged,
}

/// Copies `damaged` to `copy`, and mends there all that its recovery data can.
pub fn copy_and_mend(job: &Job, damaged: Arc<dyn ReadAt>, copy: &File) -> Result<Copied> {
    let stored = Frames::new(Arc::new(SkippingBadSectors(damaged)), job.memory())?;
    if !stored.is_recognised()? && stored.all().next().transpose()?.is_none() {
        return Err(Error::new(ErrorKind::NotAnArchive, "not a cinch archive"));
    }
    let copy = Copy { job, file: copy };
    copy.file.set_len(stored.len).context("write")?;
    job.tell(Event::Planned(stored.len));
    for offset in (0..stored.len).step_by(COPY_LEN) {
        job.check()?;
        let bytes = stored.read(offset..offset + COPY_LEN as u64)?;
        // A part that is missing takes no room until it is rebuilt.
        if bytes.iter().any(|&byte| byte != 0) {
            copy.write(offset, &bytes)?;
        }
        job.tell(Event::Progress(bytes.len() as u64));
    }
    if copy.damage()?.is_empty() {
        return Ok(if has_bad_parts(&stored) { Copied::Mended } else { Copied::Undamaged });
    }
    let frames = copy.frames()?;
    let mut survey = Survey::of(job, &frames)?;
    survey.note_missing(&stored.missing());
    for guard in &survey.guards {
        copy.apply(guard::restore(&frames, guard)?)?;
    }
    for parity in &survey.parity {
        copy.mend_snapshot(&frames, parity)?;
    }
    Ok(if copy.damage()?.is_empty() { Copied::Mended } else { Copied::Damaged })
}

fn has_bad_parts(stored: &Frames) -> bool {
    stored.source().volumes().is_some_and(|volumes| !volumes.faults().is_empty())
}

struct Copy<'a> {
    job: &'a Job,
    file: &'a File,
}

impl Copy<'_> {
    fn frames(&self) -> Result<Frames> {
        Frames::new(Arc::new(self.file.try_clone().context("open")?), self.job.memory())
    }

    fn damage(&self) -> Result<Vec<Range<u64>>> {
        self.frames()?.damaged_ranges(|_| true)
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.job.cancel().step(|| cinch_os::write_all_at(self.file, bytes, offset).context("write"))
    }

    fn apply(&self, patches: Option<Vec<Patch>>) -> Result<()> {
        patches.iter().flatten().try_for_each(|(offset, bytes)| self.write(*offset, bytes))
    }

    /// Restores the covered bytes and, if they are then whole, makes the parity and the end frame again.
    fn mend_snapshot(&self, frames: &Frames, Parity { layout, groups }: &Parity) -> Result<()> {
        let mut is_whole = true;
        for (&number, group) in groups {
            let shards = DataShards { frames, layout, number };
            self.apply(shards.restore(self.job, group)?)?;
            is_whole &= shards.summarise()?.digest == group.digest;
        }
        // A group that has lost all of its parity has only its frames' checksums to vouch for it.
        if (groups.len() as u64) < layout.geometry().groups {
            is_whole &= !self.damage()?.iter().any(|damage| layout.covered.contains(&damage.start));
        }
        if !is_whole {
            return Ok(());
        }
        generate_parity(self.job, frames, layout, &mut |offset, frame| self.write(offset, frame))?;
        let end = layout.end_frame().start;
        self.write(end, &frame::end_frame(end, layout.commit))
    }
}

/// Says whether repairing an archive can undo its damage.
pub fn verdict(job: &Job, stored: &Frames) -> Result<Error> {
    let frames = stored.through(Arc::new(SkippingBadSectors(Arc::clone(stored.source()))));
    let survey = Survey::of(job, &frames)?;
    let damage = frames.damaged_ranges(|_| true)?;
    let mendable = mendable_ranges(&frames, &survey, &damage)?;
    let is_mendable = |damage: &Range<u64>| {
        mendable.iter().any(|range| range.start <= damage.start && damage.end.min(frames.len) <= range.end)
    };
    let is_all_found = !damage.is_empty() || has_bad_parts(stored);
    let (cause, remedy) = if is_all_found && damage.iter().all(is_mendable) {
        ("the damage can be repaired", Remedy::Repair)
    } else if survey.parity.is_empty() {
        ("the damage cannot be undone: there is no recovery data", Remedy::Salvage)
    } else {
        ("the damage cannot be undone: there is too little recovery data", Remedy::Salvage)
    };
    Ok(Error::new(ErrorKind::Damaged, cause).with_remedy(remedy))
}

/// The ranges in which all damage can be undone, with neighbours joined.
fn mendable_ranges(frames: &Frames, survey: &Survey, damage: &[Range<u64>]) -> Result<Vec<Range<u64>>> {
    let mut ranges = Vec::new();
    for guard in &survey.guards {
        if guard::restore(frames, guard)?.is_some() {
            ranges.extend(guard.covered.iter().cloned());
        }
    }
    for Parity { layout, groups } in &survey.parity {
        let mut is_mendable = true;
        for number in 0..layout.geometry().groups {
            let shards = DataShards { frames, layout, number };
            is_mendable &= match groups.get(&number) {
                Some(group) => group.erasures(&shards.summarise()?).is_some(),
                None => !damage.iter().any(|damage| shards.overlap(damage)),
            };
        }
        if is_mendable {
            ranges.push(layout.covered.start..layout.end_frame().end);
        }
    }
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|next, joined| {
        let touches = next.start <= joined.end;
        if touches {
            joined.end = joined.end.max(next.end);
        }
        touches
    });
    Ok(ranges)
}
