//! `repair`: the original bytes where recovery data allows, and otherwise every file that can be saved.

use std::path::Path;
use std::sync::Arc;

use cinch_native::{Copied, Copy, CopyOptions, View, copy_and_mend};
use cinch_os::Access;
use cinch_storage::NewFile;
use cinch_tree::{ArchiveTree, Error, ErrorContext, ErrorKind, Job, ReadAt, Report, Result};

use crate::{Archiver, Input};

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
    /// saved, and the report's problems name the rest.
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
        let job = self.start_job();
        let new = new.as_ref();
        let bytes = damaged.require_cinch()?;
        let access = damaged.as_file().map(Access::of).transpose().context("open")?;
        let start = || {
            let mut file = NewFile::create(job.cancel(), new, options.overwrite)?;
            match &access {
                Some(access) => file.limit_to(access),
                None => file.make_private(),
            }
            Ok::<_, Error>(file)
        };
        let copy = start()?;
        let copied = copy_and_mend(&job, bytes, copy.as_file()).map_err(|error| match error.kind() {
            ErrorKind::NotAnArchive => damaged.named(error),
            _ => error.about_file(new),
        })?;
        let mended = Arc::new(copy.as_file().try_clone().context("open")?);
        let notice = match copied {
            Copied::Undamaged => "the archive is not damaged; it was copied as it is",
            Copied::Mended => "repaired: these are the original bytes",
            Copied::Damaged => {
                let latest = self.open_view(&job, mended, damaged.name()).map_err(explain_need_of_key)?;
                // The copy stays open, and so readable, once its name is gone.
                drop(copy);
                return self.salvage(&job, &latest, start()?, new).map_err(|error| error.about_file(new));
            }
        };
        job.notice(notice);
        copy.persist().map_err(|error| error.about_file(new))?;
        Ok(job.report(mended.size().context("read")?))
    }

    /// Writes all that can be read of the archive of `latest` to `file`, which is to be at `path`.
    fn salvage(&self, job: &Job, latest: &View, file: NewFile, path: &Path) -> Result<Report> {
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
        let len = copy.write(Box::new(file.appender()?), reader.key().cloned())?;
        let cause = "not the original bytes: it holds all that could be saved";
        job.problem(Error::new(ErrorKind::Damaged, cause).about_file(path));
        file.persist().map(|()| job.report(len))
    }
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
