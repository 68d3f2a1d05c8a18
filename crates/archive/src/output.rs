//! Where a new archive goes, and who may read it there.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use cinch_os::Access;
use cinch_storage::{Append, IfExists, Location, Locked, NewFile, NewObject, Shared, StreamAppender, claim};
use cinch_tree::{Error, ErrorContext, ErrorKind, Format, Job, Result};

use crate::CreateOptions;
use crate::location::{locate, shown};

/// Where a new archive goes. A file that holds anything which others could not read gets the mode 0600.
pub struct Output<'a> {
    place: Place<'a>,
    /// The file that a path is to replace, once it has been claimed.
    replaced: Option<Locked>,
}

enum Place<'a> {
    Path(PathBuf),
    /// A path that has been claimed, and is not on disk.
    Object(Location, IfExists),
    File(File),
    Stream(Box<dyn Write + 'a>),
}

impl<'a> Output<'a> {
    /// A file that gets the name `path` only once it is whole and on disk. If the job fails, nothing is left
    /// and an older file of that name is intact.
    pub fn path(path: impl AsRef<Path>) -> Self {
        Self { place: Place::Path(path.as_ref().to_owned()), replaced: None }
    }

    /// A file or pipe that is open to write, such as standard output. It is never stored in itself.
    pub fn file(file: File) -> Self {
        Self { place: Place::File(file), replaced: None }
    }

    /// Anything that can be written front to back.
    pub fn stream(stream: impl Write + 'a) -> Self {
        Self { place: Place::Stream(Box::new(stream)), replaced: None }
    }

    pub(crate) fn name(&self) -> Option<PathBuf> {
        match &self.place {
            Place::Path(path) => Some(shown(path)),
            Place::Object(location, _) => Some(location.shown.clone()),
            _ => None,
        }
    }

    /// Checks that it may be written as `options` ask, and returns the format for that.
    pub(crate) fn claim(&mut self, job: &Job, options: &CreateOptions, is_encrypted: bool) -> Result<Format> {
        let format = options.format.or_else(|| Format::promised_by(&self.name()?)).unwrap_or_default();
        check_format(format, options, is_encrypted)?;
        options.check_name()?;
        if let Place::Path(path) = &self.place {
            let location = locate(path, job.cancel())?;
            let if_exists = if options.overwrite { IfExists::Replace } else { IfExists::Fail };
            match location.path() {
                Some(path) => self.replaced = claim(&path, options.overwrite)?,
                None => self.place = Place::Object(location, if_exists),
            }
        }
        Ok(format)
    }

    /// The file that a path is to replace.
    pub(crate) fn replaced(&self) -> Option<&File> {
        self.replaced.as_deref()
    }

    /// The file that is in its place now.
    pub(crate) fn existing(&self) -> Option<&File> {
        if let Place::File(file) = &self.place { Some(file) } else { self.replaced() }
    }

    /// Opens it, once it has been claimed.
    pub(crate) fn open(self, job: &Job) -> Result<(Destination, Box<dyn Append + 'a>)> {
        Ok(match self.place {
            Place::Path(path) => {
                let file = NewFile::replacing(job.cancel(), &path, self.replaced)?;
                let appender = Box::new(file.appender()?);
                (Destination::New(Box::new(file)), appender)
            }
            Place::Object(location, if_exists) => {
                let object = Shared::new(location.store.create(&location.name, if_exists, job.cancel())?);
                (Destination::Object(object.clone()), Box::new(object))
            }
            Place::File(file) if file.metadata().is_ok_and(|status| status.is_file()) => {
                let appender = Box::new(StreamAppender::new(file.try_clone().context("open")?, job.cancel()));
                (Destination::Open(file), appender)
            }
            Place::File(pipe) => (Destination::Stream, Box::new(StreamAppender::new(pipe, job.cancel()))),
            Place::Stream(stream) => {
                (Destination::Stream, Box::new(StreamAppender::new(stream, job.cancel())))
            }
        })
    }
}

fn check_format(format: Format, options: &CreateOptions, is_encrypted: bool) -> Result<()> {
    if !format.is_writable() {
        let error = Error::new(ErrorKind::Unsupported, format!("unsupported: writing the {format} format"));
        return Err(
            error.with_hint("end its name with .cinch, .zip, .tar, .tar.gz, .tar.bz2, .tar.xz or .tar.zst")
        );
    }
    let asked = [
        (is_encrypted, "encryption is"),
        (options.recovery_permille.is_some(), "recovery data is"),
        (options.name.is_some(), "a snapshot's name is"),
        (options.no_solid, "blocks for each file are"),
        (!matches!(options.method, crate::Method::Auto), "a choice of method is"),
    ];
    match asked.into_iter().find(|&(is_asked, _)| is_asked && format != Format::Cinch) {
        Some((_, what)) => {
            Err(Error::new(ErrorKind::Invalid, format!("{what} for cinch archives, not for {format}")))
        }
        None => Ok(()),
    }
}

/// An output that is being written.
pub(crate) enum Destination {
    /// It is private until it is persisted.
    New(Box<NewFile>),
    Object(Shared<dyn NewObject>),
    /// A regular file that someone else has opened.
    Open(File),
    Stream,
}

impl Destination {
    /// The files that a walk is to leave out.
    pub fn own_files(&self) -> Vec<&File> {
        match self {
            Self::New(file) => file.own_files(),
            Self::Open(file) => vec![file],
            Self::Object(_) | Self::Stream => Vec::new(),
        }
    }

    /// Closes it to all but its owner.
    pub fn make_private(&mut self, job: &Job) -> Result<()> {
        match self {
            Self::New(file) => file.make_private(),
            Self::Open(file) => _ = tighten(job, file)?,
            Self::Object(_) | Self::Stream => {}
        }
        Ok(())
    }

    /// Keeps it from being more open than `source`, from which it is made. With no file to go by, it is private.
    pub fn limit_to(&mut self, job: &Job, source: Option<&File>) -> Result<()> {
        match (&mut *self, source.map(Access::of).transpose().context("open")?) {
            (Self::New(file), Some(access)) => file.limit_to(&access),
            (_, Some(access)) if access.is_public() => {}
            _ => self.make_private(job)?,
        }
        Ok(())
    }

    pub fn persist(self) -> Result<()> {
        match self {
            Self::New(file) => file.persist(),
            Self::Open(file) => file.sync_data().context("write"),
            Self::Object(object) => object.take()?.finish(),
            Self::Stream => Ok(()),
        }
    }
}

/// Closes a `file` that others may have had open to all but its owner, and returns whether that changed anything.
pub(crate) fn tighten(job: &Job, file: &File) -> Result<bool> {
    match cinch_os::make_private(file) {
        Ok(is_changed) => Ok(is_changed),
        Err(_) if cinch_os::is_own(file) => {
            job.notice("the archive holds files that others could not read, but its file system cannot keep them out");
            Ok(false)
        }
        Err(error) => Err(Error::io("close it to others", error)
            .with_hint("it is to hold files that they could not read; its owner can set its mode to 600")),
    }
}
