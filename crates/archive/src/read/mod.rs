//! Opening an archive, and getting entries and their content out of it.

mod blocks;
pub(crate) mod catalog;
mod contents;
pub(crate) mod frames;
pub(crate) mod index;
mod info;
mod rebuild;
mod salvage;
mod source;
pub(crate) mod unpack;
mod verify;

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use cinch_codec::MethodId;
use cinch_format::entry::{Piece, Record};
pub use contents::{Body, Contents};
pub(crate) use contents::{distinct, link_key};
pub use frames::is_cinch;
pub use info::{Info, Snapshot, Usage};
pub use source::ReadAt;

use self::catalog::Catalog;
use self::frames::Frames;
use crate::error::Doing;
use crate::job::Job;
use crate::keys::ArchiveKey;
use crate::os::{FileId, Status};
use crate::{Archiver, Entry, EntryKind, Error, ErrorKind, Report, Result, Selection, name};

/// An open archive, at one of its snapshots.
pub struct Archive {
    pub(crate) archiver: Archiver,
    name: Option<PathBuf>,
    pub(crate) frames: Frames,
    pub(crate) catalog: Catalog,
    /// The index in the catalog of the snapshot that is read.
    pub(crate) current: usize,
    /// Whether that snapshot was asked for, so that what follows it does not matter.
    is_pinned: bool,
}

impl Archiver {
    /// Opens the archive at `path`, at its latest snapshot. A damaged one opens as far as it can, and every
    /// [`Report`] on it says so.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Archive> {
        let path = path.as_ref();
        self.open_named(File::open(path).doing("open").map_err(|error| error.about_file(path))?, path)
    }

    /// Opens an archive that is not in a file.
    pub fn open_from(&self, source: impl ReadAt + 'static) -> Result<Archive> {
        self.open_with_key(source, None)
    }

    pub(crate) fn open_with_key(
        &self,
        source: impl ReadAt + 'static,
        key: Option<ArchiveKey>,
    ) -> Result<Archive> {
        let mut frames = Frames::new(Box::new(source), self.memory)?;
        frames.key = key;
        let catalog = Catalog::read(self, &mut frames)?;
        let current = catalog.latest();
        Ok(Archive { archiver: self.clone(), name: None, frames, catalog, current, is_pinned: false })
    }

    /// As [`open_from`](Self::open_from), with a name for errors to call the archive by.
    #[doc(hidden)]
    pub fn open_named(&self, source: impl ReadAt + 'static, name: &Path) -> Result<Archive> {
        let archive = self.open_from(source).map_err(|error| error.about_file(name))?;
        Ok(Archive { name: Some(name.to_owned()), ..archive })
    }
}

impl Archive {
    /// Turns to the snapshot with this number. The first is 1.
    pub fn at_snapshot(self, number: u64) -> Result<Self> {
        Ok(Self { current: self.find_snapshot(number)?, is_pinned: true, ..self })
    }

    pub(crate) fn find_snapshot(&self, number: u64) -> Result<usize> {
        let snapshots = &self.catalog.snapshots;
        snapshots.iter().position(|snapshot| snapshot.number == number).ok_or_else(|| {
            let last = snapshots.last().map_or(0, |snapshot| snapshot.number);
            self.own(Error::new(
                ErrorKind::NotFound,
                format!("there is no snapshot {number}; the last is {last}"),
            ))
        })
    }

    /// Every entry, in order of path. It fails if any may be missing.
    pub fn entries(&self) -> Result<Vec<Entry>> {
        let job = self.start_job();
        let records = self.select(&job, &Selection::all())?;
        self.report(&job).complete()?;
        Ok(records.into_iter().map(|record| record.entry).collect())
    }

    /// Calls `visit` with each selected entry and the methods that its content needs, in order of path.
    pub fn list(
        &self,
        selection: &Selection,
        mut visit: impl FnMut(&Entry, &[MethodId]) -> io::Result<()>,
    ) -> Result<Report> {
        let job = self.start_job();
        for record in self.select(&job, selection)? {
            visit(&record.entry, &self.methods_of(&record)).doing("write")?;
        }
        Ok(self.report(&job))
    }

    /// The content of the file at `path`. It fails at any sign of damage. Each call decodes a block anew, so
    /// for many files use [`cat`](Self::cat) or [`extract`](Self::extract).
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Vec<u8>> {
        let mut content = Vec::new();
        self.write_files(&[path], &mut content, self.archiver.memory as u64)?.complete()?;
        Ok(content)
    }

    /// Writes the content of the files at `paths` to `out`, one after another. Only checked bytes are
    /// written: at damage, a file's output stops short.
    pub fn cat(&self, paths: &[impl AsRef<Path>], mut out: impl Write) -> Result<Report> {
        self.write_files(paths, &mut out, u64::MAX)
    }

    fn write_files(&self, paths: &[impl AsRef<Path>], out: &mut impl Write, max_size: u64) -> Result<Report> {
        let job = self.start_job();
        let records = self.select(&job, &Selection::of(paths))?;
        let mut files = Vec::new();
        for path in paths.iter().map(|path| name::clean(path.as_ref().as_os_str().as_encoded_bytes())) {
            let invalid = |cause: String| Err(Error::new(ErrorKind::Invalid, cause).about(&path));
            match index::find(&records, &path).map(|record| (record, &record.entry.kind)) {
                Some((record, _)) if record.entry.size > max_size => {
                    return Err(Error::memory_limit("reading it whole", job.memory()).about(&path));
                }
                Some((record, EntryKind::File)) => files.push(record),
                Some((_, EntryKind::Symlink(target))) => {
                    return invalid(format!("not a file, but a link to '{}'", name::escape(target)));
                }
                // Damage took its entry, and that is a problem of the job already.
                None if records.iter().all(|record| name::beneath(&record.entry.path, &path).is_none()) => {}
                _ => return invalid("not a regular file".into()),
            }
        }
        self.stream(&job, &files, |record, body| match body.write_to(out) {
            Err(error) if matches!(error.kind(), ErrorKind::Io(_)) => Err(error.about(&record.entry.path)),
            outcome => job.tolerate(&record.entry.path, outcome.map(|()| job.count(&record.entry))).map(drop),
        })?;
        out.flush().doing("write")?;
        Ok(self.report(&job))
    }

    fn methods_of(&self, record: &Record) -> Vec<MethodId> {
        let mut methods = Vec::new();
        record.visit_pieces(|piece| {
            let used = match piece {
                Piece::Stored(extent) => {
                    self.catalog.blocks.get(&extent.block).map_or(&[][..], |block| &block.methods)
                }
                Piece::Rebuilt(rebuilt) => std::slice::from_ref(&rebuilt.stage.method),
                Piece::Hole(_) => &[],
            };
            for method in used {
                if !methods.contains(method) {
                    methods.push(*method);
                }
            }
        });
        methods
    }

    /// Starts a job that has the archive's own damage as its first problems.
    pub(crate) fn start_job(&self) -> Job {
        let job = Job::new(&self.archiver);
        self.report_faults(&job);
        job
    }

    pub(crate) fn report_faults(&self, job: &Job) {
        let is_past_caring = self.is_pinned && self.catalog.snapshots[self.current].sealed_by.is_some();
        let tail_fault = self.catalog.tail_fault.iter().filter(|_| !is_past_caring);
        self.catalog.faults.iter().chain(tail_fault).for_each(|fault| job.problem(self.own(fault.clone())));
    }

    pub(crate) fn report(&self, job: &Job) -> Report {
        job.report(self.frames.len)
    }

    /// The archive's own file, if it has one.
    pub(crate) fn file_id(&self) -> Option<FileId> {
        Status::at(self.name.as_ref()?.as_os_str().as_encoded_bytes(), true).ok().map(|status| status.id())
    }

    /// Names the archive in an error that names nothing else.
    pub(crate) fn own(&self, error: Error) -> Error {
        match &self.name {
            Some(name) => error.about_file(name),
            None => error,
        }
    }
}
