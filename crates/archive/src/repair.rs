//! `repair`: the original bytes where recovery data allows, and otherwise every file that can be saved.

use std::path::Path;
use std::sync::Arc;

use cinch_format::volume::UNLIMITED;
use cinch_native::{Copied, Copy, CopyOptions, View, copy_and_mend};
use cinch_storage::{Append, Location, copy_range, unnamed_file};
use cinch_tree::{ArchiveTree, Error, ErrorContext, ErrorKind, Job, ReadAt, Report, Result, Volumes};

use crate::destination::Destination;
use crate::{Archiver, Input, Output};

type Started = (Destination, Box<dyn Append>);

/// How to repair. Start from [`Default`] and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RepairOptions {
    /// Replaces a file that has the new archive's name.
    pub overwrite: bool,
}

impl Archiver {
    /// Writes a sound copy of a damaged archive to `new`, no more open than the old. With enough recovery data
    /// that is the original, byte for byte, and no key is needed. Otherwise it holds every file that could be
    /// saved, and the report's problems name the rest. The copy of a set of volumes is a set too.
    pub fn repair(
        &self,
        damaged: impl ReadAt + 'static,
        new: impl AsRef<Path>,
        options: &RepairOptions,
    ) -> Result<Report> {
        self.repair_input(&Input::bytes(damaged), new, options)
    }

    /// As [`repair`](Self::repair), from a pipe or with a name for errors to use.
    pub fn repair_input(
        &self,
        damaged: &Input,
        new: impl AsRef<Path>,
        options: &RepairOptions,
    ) -> Result<Report> {
        let new = self.locate(new.as_ref())?;
        let job = self.start_job();
        let bytes = damaged.require_cinch()?;
        let start = |volume_size| start(&job, damaged, &new, volume_size, options);
        let about_new = |error: Error| error.about_file(&new.shown);
        let volume_size = damaged.set.as_ref().map(|set| set.volume_size().unwrap_or(UNLIMITED));
        let (destination, mut storage) = start(volume_size).map_err(about_new)?;
        let copy = match &destination {
            Destination::New(file, _) => file.as_file().try_clone().context("open"),
            _ => unnamed_file(storage.temp_folder()),
        };
        let copy = Arc::new(copy.map_err(about_new)?);
        let copied = copy_and_mend(&job, bytes, &copy).map_err(|error| match error.kind() {
            ErrorKind::NotAnArchive => damaged.named(error),
            _ => about_new(error),
        })?;
        let notice = match copied {
            Copied::Undamaged => "the archive is not damaged; it was copied as it is",
            Copied::Mended => "repaired: these are the original bytes",
            Copied::Damaged => {
                damaged.set.iter().flat_map(|set| set.faults()).for_each(|fault| job.problem(fault));
                let latest = self.open_view(&job, copy, damaged.name()).map_err(explain_need_of_key)?;
                // The copy stays open, and so readable, once its name is gone.
                drop((destination, storage));
                let started = start(volume_size.filter(|&size| size != UNLIMITED));
                return started
                    .and_then(|started| self.salvage(&job, &latest, started, &new))
                    .map_err(about_new);
            }
        };
        let len = copy.size().context("read")?;
        match (&destination, &damaged.set) {
            (Destination::New(..), _) => {}
            (Destination::Parts(parts, _), Some(set)) => {
                let left = parts.with(|parts| parts.cut_as(set, &copy)).map_err(about_new)?;
                left.into_iter().for_each(|fault| job.problem(fault));
            }
            _ => copy_range(&copy, 0..len, &mut *storage).map_err(about_new)?,
        }
        if job.first_problem().is_none() {
            job.notice(notice);
        }
        destination.persist().map_err(about_new)?;
        Ok(job.report(len))
    }

    /// Writes all that can be read of the archive of `latest` to the one that has been started at `new`.
    fn salvage(
        &self,
        job: &Job,
        latest: &View,
        (destination, storage): Started,
        new: &Location,
    ) -> Result<Report> {
        latest.faults().into_iter().for_each(|fault| job.problem(fault));
        let reader = latest.reader();
        let views = latest.all_snapshots();
        latest.use_healed_content(job)?;
        let copy = Copy::of_snapshots(
            job,
            reader,
            &views,
            CopyOptions::default(),
            &self.output_limit(),
            &mut |_| {},
        )?;
        let len = copy.write(storage, reader.key().cloned())?;
        let cause = "not the original bytes: it holds all that could be saved";
        job.problem(Error::new(ErrorKind::Damaged, cause).about_file(&new.shown));
        destination.persist().map(|()| job.report(len))
    }
}

/// Starts the `new` archive, no more open than the `damaged` one.
fn start(
    job: &Job,
    damaged: &Input,
    new: &Location,
    volume_size: Option<u64>,
    options: &RepairOptions,
) -> Result<Started> {
    let output = Output::at(new.clone(), volume_size, options.overwrite)?;
    // A repair may save only part, so the damaged set stays for a better attempt.
    if damaged.own_files().first().is_some_and(|first| output.replaced_parts().contains(first)) {
        return Err(Error::new(ErrorKind::Invalid, "the repaired set needs a name of its own"));
    }
    let (mut destination, storage) = output.open(job)?;
    destination.limit_to(job, damaged.as_file())?;
    Ok((destination, storage))
}

fn explain_need_of_key(error: Error) -> Error {
    match (error.kind(), error.remedy()) {
        (ErrorKind::KeyNeeded, Some(remedy)) => {
            let cause = "there is too little recovery data, and saving the undamaged files takes the key";
            Error::new(ErrorKind::KeyNeeded, cause).with_remedy(remedy)
        }
        _ => error,
    }
}
