//! `repair`: the original bytes where parity allows, and otherwise every file that can be saved.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use cinch_format::frame;
use cinch_format::parity::Layout;
use reed_solomon_simd::ReedSolomonDecoder;

use super::generate::{generate, summarise};
use super::survey::{self, Group, Protected};
use super::{read_padded, stripes, supported};
use crate::create::NewFile;
use crate::error::Doing;
use crate::job::Job;
use crate::read::frames::Frames;
use crate::snapshots::compact::rewrite;
use crate::{Archiver, CreateOptions, Error, ErrorKind, Event, ReadAt, Report, Result};

const COPY_LEN: usize = 1 << 20;

/// How to repair. Start from [`Default`] and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RepairOptions {
    /// Replaces a file that has the new archive's name.
    pub overwrite: bool,
}

impl Archiver {
    /// Writes a sound copy of a damaged archive to `new`. With enough parity that is the original, byte for
    /// byte, and no key is needed. Otherwise it holds every file that could be saved, and the report's
    /// problems name the rest.
    pub fn repair(
        &self,
        damaged: impl ReadAt + 'static,
        new: impl AsRef<Path>,
        options: &RepairOptions,
    ) -> Result<Report> {
        let (job, new) = (Job::new(self), new.as_ref());
        let frames = Frames::new(Box::new(damaged), self.memory)?;
        if !frames.is_recognised() && frames.all().next().is_none() {
            return Err(Error::new(ErrorKind::NotAnArchive, "not a cinch archive"));
        }
        let copy = NewFile::create(self, new, options.overwrite)?;
        let mended = mend(&job, &frames, copy.as_file()).map_err(|error| error.about_file(new))?;
        if survey::damaged_ranges(&mended).is_empty() {
            job.notice(match survey::damaged_ranges(&frames).is_empty() {
                true => "the archive is not damaged; it was copied as it is",
                false => "repaired: these are the original bytes",
            });
            return copy.persist().map(|()| job.report(mended.len));
        }
        let archive = match self.open_from(copy.as_file().try_clone().doing("open")?) {
            Err(error) if error.kind() == ErrorKind::KeyNeeded => {
                let cause = "there is too little recovery data, and saving the undamaged files takes the key";
                return Err(
                    Error::new(ErrorKind::KeyNeeded, cause).with_hint(error.hint().unwrap_or_default())
                );
            }
            opened => opened?,
        };
        // The copy stays open, and so readable, once its name is gone.
        drop(copy);
        let saved = NewFile::create(self, new, options.overwrite)?;
        archive.report_faults(&job);
        let kept: Vec<_> = (0..archive.catalog.snapshots.len()).collect();
        let mut report = rewrite(&archive, &kept, &saved, &CreateOptions::default())?;
        job.problem(
            Error::new(ErrorKind::Damaged, "not the original bytes: it holds all that could be saved")
                .about_file(new),
        );
        report.problems.append(&mut job.report(0).problems);
        saved.persist().map(|()| report)
    }
}

/// Copies `frames` to `copy` and mends there all that the parity can.
fn mend(job: &Job, frames: &Frames, copy: &File) -> Result<Frames> {
    job.tell(Event::Planned(frames.len));
    for offset in (0..frames.len).step_by(COPY_LEN) {
        let bytes = frames.lenient(offset..offset + COPY_LEN as u64);
        job.cancel().step(|| copy.write_all_at(&bytes, offset).doing("write"))?;
        job.tell(Event::Progress(bytes.len() as u64));
    }
    let reopen = || Frames::new(Box::new(copy.try_clone().doing("open")?), job.memory());
    for Protected { layout, groups } in survey::find(job, frames)? {
        let mut is_whole = true;
        for (&number, group) in &groups {
            is_whole &= mend_group(job, copy, &layout, number, group)?;
        }
        // A group that has lost all of its parity has only its frames' checksums to vouch for it.
        if (groups.len() as u64) < layout.geometry().groups {
            let is_inside = |damage: &std::ops::Range<u64>| layout.covered.contains(&damage.start);
            is_whole &= !survey::damaged_ranges(&reopen()?).iter().any(is_inside);
        }
        if is_whole {
            let end = layout.end_frame();
            generate(job, copy, &layout, &mut |offset, frame| {
                copy.write_all_at(frame, offset).doing("write")
            })?;
            copy.write_all_at(&frame::end_frame(end.start, layout.commit), end.start).doing("write")?;
        }
    }
    reopen()
}

/// Returns whether the group now matches its digest.
fn mend_group(job: &Job, file: &File, layout: &Layout, number: u64, group: &Group) -> Result<bool> {
    let Some(erased) = group.erasures(summarise(file, layout, number)?) else { return Ok(false) };
    if !erased.contains(&true) {
        return Ok(true);
    }
    let geometry = layout.geometry();
    let offset_of = |shard: usize| layout.group_start(number) + (shard * geometry.shard_len) as u64;
    let work_shards =
        (geometry.data_shards + geometry.recovery_shards.next_power_of_two()).next_power_of_two();
    let stripes = stripes(geometry.shard_len, work_shards, job.memory() / 2 / job.archiver.threads);
    let outcomes = job.workers.map(stripes, |columns| {
        job.check()?;
        let (start, width) = (columns.start as u64, columns.len());
        let mut decoder =
            supported(ReedSolomonDecoder::new(geometry.data_shards, geometry.recovery_shards, width));
        for shard in (0..geometry.data_shards).filter(|&shard| !erased[shard]) {
            supported(
                decoder
                    .add_original_shard(shard, read_padded(file, layout, offset_of(shard) + start, width)?),
            );
        }
        let mut slice = vec![0; width];
        for &(index, offset) in &group.recovery {
            FileExt::read_exact_at(file, &mut slice, offset + start).doing("read the archive")?;
            supported(decoder.add_recovery_shard(index, &slice));
        }
        let restored = supported(decoder.decode());
        restored.restored_original_iter().try_for_each(|(shard, bytes)| {
            let offset = offset_of(shard) + start;
            let len = layout.covered.end.saturating_sub(offset).min(width as u64) as usize;
            file.write_all_at(&bytes[..len], offset).doing("write")
        })
    });
    outcomes.into_iter().collect::<Result<()>>()?;
    Ok(summarise(file, layout, number)?.0 == group.digest)
}
