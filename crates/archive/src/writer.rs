//! A new archive of any format, as a sink.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use cinch_engine::Workload;
use cinch_format::commit::Settings;
use cinch_fs::{DiskTree, Walk, WalkOptions};
use cinch_native::{ArchiveKey, WriteOptions};
use cinch_storage::Append;
use cinch_tree::{
    ArchiveSink, Entry, EntryKind, Error, ErrorContext, Format, Job, Records, Report, Result, Sink, Unsized,
    name,
};

use crate::destination::Destination;
use crate::screen::{Screen, check_name};
use crate::{Archiver, CreateOptions, Output};

/// A new archive or snapshot that takes entries one by one. Unless it is [finished](Self::finish), a file that it
/// was to make is not made. Of two entries with one path, the later counts.
pub struct Writer<'a> {
    job: Job,
    walk_options: WalkOptions,
    pub(crate) key: Option<ArchiveKey>,
    name: Option<PathBuf>,
    sink: Box<dyn ArchiveSink + 'a>,
    pub(crate) destination: Destination,
    is_private: bool,
    /// For each tree that was added, whether reading it has shown anything private.
    unsettled: Vec<Arc<AtomicBool>>,
    /// Why the sink failed, after which it may lack anything.
    failure: Option<Error>,
}

/// What is known of a new archive's content before it is written.
pub(crate) struct Forecast {
    pub workload: Workload,
    /// Globs for what is left out of it.
    pub exclude: Vec<String>,
}

impl Default for Forecast {
    fn default() -> Self {
        Self { workload: Workload::UNKNOWN, exclude: Vec::new() }
    }
}

impl Archiver {
    /// Starts a new archive at `output`.
    pub fn writer<'a>(&self, mut output: Output<'a>, options: &CreateOptions) -> Result<Writer<'a>> {
        options.refuse_dry_run()?;
        let name = output.name();
        let job = self.start_job();
        let format = output
            .claim(&job, options, self.keys.can_encrypt())
            .map_err(|error| error.about_archive(name.as_deref()))?;
        self.start_writer(&job, output, format, options, Forecast::default())
    }

    /// Starts a new archive at an `output` that has been claimed for `format`.
    pub(crate) fn start_writer<'a>(
        &self,
        job: &Job,
        output: Output<'a>,
        format: Format,
        options: &CreateOptions,
        forecast: Forecast,
    ) -> Result<Writer<'a>> {
        let name = output.name();
        let walk_options =
            WalkOptions { own_files: output.replaced_parts(), ..self.walk_options(options, None) };
        let (destination, storage) =
            output.open(job).map_err(|error| error.about_archive(name.as_deref()))?;
        let key = ArchiveKey::generate(&self.keys).map_err(|error| error.about_archive(name.as_deref()))?;
        let sink = match format {
            Format::Cinch => self.native_sink(job, storage, key.clone(), options, forecast),
            _ => foreign_sink(job, storage, format, options),
        };
        let sink = sink.map_err(|error| error.about_archive(name.as_deref()))?;
        Ok(Writer { key, ..Writer::new(job, sink, destination, name, walk_options) })
    }

    fn native_sink<'a>(
        &self,
        job: &Job,
        storage: Box<dyn Append + 'a>,
        key: Option<ArchiveKey>,
        options: &CreateOptions,
        Forecast { workload, exclude }: Forecast,
    ) -> Result<Box<dyn ArchiveSink + 'a>> {
        let settings = Settings { exclude, ..options.settings(None) };
        let mut writer =
            cinch_native::Writer::new(job, storage, key, self.write_options(settings, options, workload))?;
        writer.label(options.name.clone(), options.time);
        Ok(Box::new(writer))
    }

    pub(crate) fn write_options(
        &self,
        settings: Settings,
        options: &CreateOptions,
        workload: Workload,
    ) -> WriteOptions {
        WriteOptions {
            registry: Arc::clone(&self.registry),
            settings,
            method: options.method.clone(),
            workload,
        }
    }
}

#[cfg(feature = "foreign")]
fn foreign_sink<'a>(
    job: &Job,
    storage: Box<dyn Append + 'a>,
    format: Format,
    options: &CreateOptions,
) -> Result<Box<dyn ArchiveSink + 'a>> {
    cinch_foreign::sink(job, format, options.level.unwrap_or_default(), storage)
}

#[cfg(not(feature = "foreign"))]
fn foreign_sink<'a>(
    _: &Job,
    _: Box<dyn Append + 'a>,
    format: Format,
    _: &CreateOptions,
) -> Result<Box<dyn ArchiveSink + 'a>> {
    Err(crate::input::left_out(format))
}

impl<'a> Writer<'a> {
    pub(crate) fn new(
        job: &Job,
        sink: Box<dyn ArchiveSink + 'a>,
        destination: Destination,
        name: Option<PathBuf>,
        walk_options: WalkOptions,
    ) -> Self {
        Self {
            job: job.clone(),
            walk_options,
            key: None,
            name,
            sink,
            destination,
            is_private: false,
            unsettled: Vec::new(),
            failure: None,
        }
    }

    /// Adds `entry`. A file's content is all that `content` gives, whatever size the entry states. If that
    /// fails, the entry is left out, and the writer can go on.
    pub fn add(&mut self, entry: &Entry, content: impl Read) -> Result<()> {
        let mut entry = entry.clone();
        check_name(&entry)?;
        entry.path = name::clean(&entry.path);
        entry.size = 0;
        entry.crc32 = None;
        let mut content = Unsized(Recording { reader: content, failure: None });
        let outcome = match entry.kind {
            EntryKind::File => self.screen().put(&entry, &mut content),
            _ => self.screen().put(&entry, &mut io::empty()),
        };
        outcome.map_err(|error| self.fail(error))?;
        content.0.failure.map_or(Ok(()), |failure| Err(failure.about(&entry.path)))
    }

    /// Adds a file at `path` that holds `content`, with the mode 644 and the time 1970.
    pub fn add_bytes(&mut self, path: impl AsRef<Path>, content: impl AsRef<[u8]>) -> Result<()> {
        let path = cinch_os::path_bytes(path.as_ref());
        self.add(&Entry::new(path, EntryKind::File), content.as_ref())
    }

    /// Adds `paths` and all beneath them, as [`Archiver::create`] would.
    pub fn add_paths(&mut self, paths: &[impl AsRef<Path>]) -> Result<()> {
        self.add_walk(paths, self.walk_options.clone())
    }

    /// Adds `path` under `name`, and if `is_recursive`, all beneath it.
    pub fn add_path_as(&mut self, path: impl AsRef<Path>, name: &[u8], is_recursive: bool) -> Result<()> {
        let mut options = self.walk_options.clone();
        options.root_name = Some(name::clean(name));
        options.no_recursion = !is_recursive;
        self.add_walk(&[path], options)
    }

    fn add_walk(&mut self, paths: &[impl AsRef<Path>], options: WalkOptions) -> Result<()> {
        let job = self.job.clone();
        let walk = Walk::new(&job, paths, &options, &self.destination.own_files())?;
        self.add_tree(&mut DiskTree::new(&job, walk)?)?;
        // The caller may change or remove the files as soon as this returns.
        self.sink.finish_reading().map_err(|error| self.fail(error))
    }

    pub(crate) fn add_tree(&mut self, tree: &mut DiskTree) -> Result<()> {
        self.destination.own_files().into_iter().for_each(|file| tree.walk().leave_out(file));
        if tree.is_private() {
            self.screen().make_private()?;
        }
        tree.copy_to(&mut self.screen()).map_err(|error| self.fail(error))?;
        self.unsettled.push(tree.privacy());
        Ok(())
    }

    fn fail(&mut self, error: Error) -> Error {
        let error = error.about_archive(self.name.as_deref());
        self.failure.get_or_insert_with(|| error.clone());
        error
    }

    /// Ends the archive, and makes it durable.
    pub fn finish(self) -> Result<Report> {
        self.finish_showing(None)
    }

    /// As [`finish`](Self::finish), and shows `inspect` the index of a cinch archive.
    pub(crate) fn finish_showing(mut self, inspect: Option<&mut dyn FnMut(Records)>) -> Result<Report> {
        let finish = || {
            self.failure.map_or(Ok(()), Err)?;
            let len = match inspect {
                Some(inspect) => self.sink.finish_showing(inspect)?,
                None => self.sink.finish()?,
            };
            // A file's ACL is known only once it has been read.
            if !self.is_private && self.unsettled.iter().any(|is_private| is_private.load(Relaxed)) {
                self.destination.make_private(&self.job)?;
            }
            self.destination.persist().map(|()| self.job.report(len))
        };
        finish().map_err(|error| error.about_archive(self.name.as_deref()))
    }

    pub(crate) fn screen(&mut self) -> Screen<'_> {
        Screen {
            job: &self.job,
            sink: &mut *self.sink,
            destination: &mut self.destination,
            is_private: &mut self.is_private,
        }
    }
}

/// A reader that keeps its failure, which a sink takes only for a problem.
struct Recording<R> {
    reader: R,
    failure: Option<Error>,
}

impl<R: Read> Read for Recording<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.reader.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => Err(error),
            outcome => Ok(outcome.context("read").inspect_err(|error| self.failure = Some(error.clone()))?),
        }
    }
}
