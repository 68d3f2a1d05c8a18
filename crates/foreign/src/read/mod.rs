//! An open archive of another format, and all that can be done with one.
//!
//! zip, 7z and lone files have an index, so their members are chosen first and read on every core. A tar
//! is scanned: each member is dealt with as it comes.

mod ahead;
mod cat;
mod extract;
mod import;
mod indexed;
mod list;
mod modes;
mod scan;
mod select;
mod test;

use std::io::{self, Read};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use cinch_archive::plumbing::{Body, Doing, Job, OutputLimit};
use cinch_archive::{Archiver, Error, ErrorKind, Event, Report, Result};
pub use list::{Info, Usage};

use crate::failure::unsupported;
use crate::format::is_volume;
use crate::member::Index;
use crate::recognise::{Bytes, split_archive};
use crate::source::BUFFER_LEN;
use crate::{Format, Input, lone, sevenz, zip};

/// An open zip, tar, 7z or lone compressed file. Its methods work as those of
/// [`Archive`](cinch_archive::Archive) do. One that needs a password fails for lack of it before doing anything.
pub struct Foreign {
    archiver: Archiver,
    input: Input,
    /// `None` for a tar.
    index: Option<Index>,
    /// The bytes that scans have taken from the archive.
    consumed: AtomicU64,
}

impl Input {
    /// Opens the archive, with `archiver`'s password and limits.
    pub fn open(&self, archiver: &Archiver) -> Result<Foreign> {
        let index = self.read_index(&Job::new(archiver));
        let failure = index.as_ref().map_or_else(Some, |index| index.as_ref()?.faults.first());
        if is_volume(&self.name) && failure.is_some_and(|failure| failure.kind() == ErrorKind::Damaged) {
            return Err(split_archive().about_file(&self.name));
        }
        let index = index.map_err(|error| error.about_file(&self.name))?;
        Ok(Foreign { archiver: archiver.clone(), input: self.clone(), index, consumed: AtomicU64::new(0) })
    }

    fn read_index(&self, job: &Job) -> Result<Option<Index>> {
        match (self.format, &self.bytes) {
            (Format::Tar(_), _) => Ok(None),
            (Format::Zip, Bytes::Seekable(source)) => zip::open(job, source, self.name_encoding).map(Some),
            (Format::SevenZ, Bytes::Seekable(source)) => sevenz::open(job, source).map(Some),
            (Format::Lone(compression), Bytes::Seekable(source)) => {
                lone::open(self, source, compression).map(Some)
            }
            (format, _) => Err(unsupported(format_args!("the {format} format"))
                .with_hint("cinch reads zip, tar, 7z, gzip, bzip2, xz, zstd and compress")),
        }
    }
}

impl Foreign {
    /// Whether any of its content needs a password.
    pub fn is_encrypted(&self) -> bool {
        self.index.iter().flat_map(|index| &index.members).any(|member| member.packing.is_encrypted)
    }

    /// The archive's length, unless it comes through a pipe.
    fn len(&self) -> Option<u64> {
        match &self.input.bytes {
            Bytes::Seekable(source) => Some(source.len),
            Bytes::Pipe(_) => None,
        }
    }

    /// Whether members' sizes are known only once they have been read.
    fn is_unsized(&self) -> bool {
        matches!(self.input.format, Format::Lone(_))
    }

    /// Runs `work` as a job, and names the archive in an error that names nothing else.
    fn run(&self, work: impl FnOnce(&Job) -> Result<()>) -> Result<Report> {
        let job = Job::new(&self.archiver);
        work(&job).map_err(|error| self.own(error))?;
        Ok(job.report(self.len().unwrap_or(self.consumed.load(Relaxed))))
    }

    fn own(&self, error: Error) -> Error {
        error.about_file(&self.input.name)
    }

    /// `limit_for` gives the limit on output for an archive of some length.
    fn quota(&self, limit_for: impl FnOnce(u64) -> OutputLimit) -> Quota<'_> {
        Quota { foreign: self, limit: limit_for(self.len().unwrap_or(u64::MAX)), spent: AtomicU64::new(0) }
    }

    fn usual_quota(&self) -> Quota<'_> {
        self.quota(|len| OutputLimit::new(&self.archiver, len))
    }
}

/// The limit on output. Sizes that the archive states are spent before any of their bytes is read.
struct Quota<'a> {
    foreign: &'a Foreign,
    limit: OutputLimit,
    spent: AtomicU64,
}

impl Quota<'_> {
    fn spend(&self, bytes: u64) -> Result<()> {
        self.limit.spend(bytes)?;
        let spent = self.spent.fetch_add(bytes, Relaxed).saturating_add(bytes);
        if self.foreign.len().is_none() && self.foreign.input.format != Format::Tar(None) {
            // A pipe's length is not known, so output is weighed against what has come through so far.
            OutputLimit::new(&self.foreign.archiver, self.foreign.consumed.load(Relaxed)).spend(spent)?;
        }
        Ok(())
    }

    /// `body`, reporting progress to `job` if there is one, and paying as it goes if its size was not known.
    fn meter<'a>(&'a self, job: Option<&'a Job>, body: &'a mut dyn Body) -> Metered<'a> {
        Metered { quota: self, job, body }
    }

    /// Puts in `report` the size that only reading has shown.
    fn settle(&self, mut report: Report) -> Report {
        if self.foreign.is_unsized() && report.files > 0 {
            report.bytes = self.spent.load(Relaxed);
        }
        report
    }
}

struct Metered<'a> {
    quota: &'a Quota<'a>,
    job: Option<&'a Job>,
    body: &'a mut dyn Body,
}

impl Read for Metered<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.body.read(buffer)?;
        if self.quota.foreign.is_unsized() {
            self.quota.spend(len as u64)?;
        }
        self.job.inspect(|job| job.tell(Event::Progress(len as u64)));
        Ok(len)
    }
}

impl Body for Metered<'_> {}

/// Reads `body` to its end, for the checks on the way, and returns its length. `size` is what is expected.
fn drain(job: &Job, body: &mut dyn Body, size: u64) -> Result<u64> {
    let (mut buffer, mut total) = (vec![0; size.clamp(8 << 10, BUFFER_LEN as u64) as usize], 0u64);
    loop {
        job.check()?;
        match (body.skip_hole().doing("read")?, body.read(&mut buffer).doing("read")?) {
            (hole, 0) => return Ok(total + hole),
            (hole, len) => total += hole + len as u64,
        }
    }
}
