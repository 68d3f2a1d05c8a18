//! An open archive of any format.

use std::path::Path;
use std::sync::Arc;

use cinch_native::{Reader, View, finished_part};
use cinch_tree::{
    ArchiveTree, Cancel, Discard, Error, ErrorKind, Format, Info, Job, ReadAt, Report, Result, Selection,
};

use crate::{Archiver, Input, snapshots};

/// An open archive, at one of its snapshots. Any number of threads may read through it at once, and copies of it
/// share one cache.
#[derive(Clone)]
pub struct Archive {
    pub(crate) archiver: Archiver,
    pub(crate) input: Input,
    format: Format,
    pub(crate) tree: Arc<dyn ArchiveTree>,
    /// The same tree, if its format has snapshots.
    pub(crate) view: Option<View>,
    /// Reads by name share its cores and memory, however many threads make them.
    pub(crate) random_reads: Job,
}

impl Archiver {
    /// Opens the archive at `path`, whatever its format, at its latest snapshot. A damaged one opens as far as
    /// it can, and every [`Report`] on it says so.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Archive> {
        self.open_input(&self.input(path)?)
    }

    /// Opens an archive that is not in a file.
    pub fn open_from(&self, source: impl ReadAt + 'static) -> Result<Archive> {
        self.open_input(&Input::bytes(source))
    }

    /// Opens an archive from a pipe, or with settings of its own.
    pub fn open_input(&self, input: &Input) -> Result<Archive> {
        let job = self.start_job();
        let format = input.format()?;
        let (tree, view) = match (format, input.seekable()) {
            (Format::Cinch, Some(bytes)) => {
                let bytes = finished_part(&job, Arc::clone(bytes)).map_err(|error| input.named(error))?;
                let view =
                    self.open_view(&job, bytes, input.name()).map_err(|error| input.explain(&job, error))?;
                (Arc::new(view.clone()) as _, Some(view))
            }
            _ => (input.open_foreign(&job, format, self)?, None),
        };
        Ok(Archive { archiver: self.clone(), input: input.clone(), format, tree, view, random_reads: job })
    }

    /// Opens a cinch archive at its latest snapshot.
    pub(crate) fn open_view(&self, job: &Job, bytes: Arc<dyn ReadAt>, name: Option<&Path>) -> Result<View> {
        let reader = Reader::open(job, bytes, name, self.codecs(), &self.keys)?;
        Ok(View::latest(Arc::new(reader)))
    }
}

impl Archive {
    /// Its format.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Whether any of it takes a key to read.
    pub fn is_encrypted(&self) -> bool {
        self.tree.is_encrypted()
    }

    /// The damage to it as a whole that has been met so far, such as an end that is cut off.
    pub fn faults(&self) -> Vec<Error> {
        self.tree.faults()
    }

    /// Turns to the snapshot with this number. The first is 1, and other formats have only that.
    pub fn at_snapshot(self, number: u64) -> Result<Self> {
        match &self.view {
            Some(view) => Ok(self.turned_to(view.at(number)?)),
            None if number == 1 => Ok(self),
            None => Err(self.no_snapshots()),
        }
    }

    /// Turns to the snapshot that [`find_snapshot`](Self::find_snapshot) finds.
    pub fn select_snapshot(self, which: &str) -> Result<Self> {
        let number = self.find_snapshot(which)?;
        match &self.view {
            Some(view) if !snapshots::is_number(which) => Ok(self.turned_to(view.at_latest_of(number)?)),
            _ => self.at_snapshot(number),
        }
    }

    /// The number of the snapshot that `which` stands for. That is a number; or a name, for the last of that name;
    /// or `latest`; or a date such as `2026-03-01` or `2026-03-01 18:30`, for the last that was made by the end of
    /// that day or minute, in local time.
    pub fn find_snapshot(&self, which: &str) -> Result<u64> {
        match &self.view {
            Some(view) => snapshots::find(&view.snapshots(), which).map_err(|error| self.input.named(error)),
            None if ["1", snapshots::LATEST].contains(&which.trim()) => Ok(1),
            None => Err(self.no_snapshots()),
        }
    }

    /// The snapshot that is open. Only a cinch archive has one.
    pub(crate) fn require_view(&self) -> Result<&View> {
        self.input.require_cinch()?;
        Ok(self.view.as_ref().expect("a cinch archive has snapshots"))
    }

    pub(crate) fn turned_to(&self, view: View) -> Self {
        Self { tree: Arc::new(view.clone()), view: Some(view), ..self.clone() }
    }

    fn no_snapshots(&self) -> Error {
        let cause = format!("the {} format has no snapshots", self.format);
        self.input.named(Error::new(ErrorKind::NotFound, cause))
    }

    /// The error for a `path` that the open snapshot lacks.
    pub(crate) fn missing(&self, job: &Job, path: &[u8]) -> Error {
        let error = Error::not_in_archive(path);
        match &self.view {
            Some(view) => view.point_elsewhere(job, error),
            None => error,
        }
    }

    /// A copy whose jobs `cancel` stops, while other jobs on this archive go on.
    pub fn cancelled_by(&self, cancel: &Cancel) -> Self {
        let archiver = self.archiver.cancelled_by(cancel);
        Self { random_reads: archiver.start_job(), archiver, ..self.clone() }
    }

    /// Its snapshots, and what each kind and method saved. Whatever goes wrong is among the problems.
    pub fn info(&self) -> Info {
        self.try_info().unwrap_or_else(|error| {
            let mut info = Info::default();
            info.format = self.format;
            info.problems.push(error);
            info
        })
    }

    /// As [`info`](Self::info), but fails if a tar, which has to be read through for this, cannot be.
    pub fn try_info(&self) -> Result<Info> {
        let (mut info, report) = self.run(|job| self.tree.info(job))?;
        info.problems = report.problems;
        Ok(info)
    }

    /// Checks every byte, as far as its format has checks. Of a cinch archive, it decodes every snapshot unless
    /// one was asked for.
    pub fn test(&self) -> Result<Report> {
        let test = |job: &Job| {
            self.tree.test(job, &self.archiver.output_limit())?;
            let is_damaged =
                job.report(0).problems.iter().any(|problem| problem.kind() == ErrorKind::Damaged);
            if let Some(view) = self.view.as_ref().filter(|_| is_damaged) {
                job.problem(view.verdict(job)?);
            }
            Ok(())
        };
        self.run(test).map(|((), report)| report)
    }

    /// Checks the content of the `wanted` files of the open snapshot, or else as [`test`](Self::test) if that is all.
    pub fn test_selected(&self, wanted: &Selection) -> Result<Report> {
        if wanted.is_all() {
            return self.test();
        }
        let test = |job: &Job| self.visit(job, wanted, &self.archiver.output_limit(), &mut Discard::new(job));
        self.run(test).map(|((), report)| report).map_err(|error| self.input.named(error))
    }

    /// Does `work` as a job that has the archive's own damage among its problems.
    pub(crate) fn run<T>(&self, work: impl FnOnce(&Job) -> Result<T>) -> Result<(T, Report)> {
        let job = self.archiver.start_job();
        let value = self.with_faults(&job, || work(&job))?;
        Ok((value, job.report(self.tree.archive_len())))
    }

    /// Does `work`, and makes problems of the damage that is known before it and that it meets.
    pub(crate) fn with_faults<T>(&self, job: &Job, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let known = self.tree.faults();
        known.iter().for_each(|fault| job.problem(fault.clone()));
        let value = work()?;
        self.tree
            .faults()
            .into_iter()
            .filter(|fault| !known.contains(fault))
            .for_each(|fault| job.problem(fault));
        Ok(value)
    }
}
