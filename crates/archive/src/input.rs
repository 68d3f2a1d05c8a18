//! Where an archive comes from, and which format it has.

#[cfg_attr(not(feature = "foreign"), path = "input/cinch_only.rs")]
mod foreign;

use std::fs::File;
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[cfg(feature = "foreign")]
use cinch_foreign::{NameEncoding, Pipe};
use cinch_os::FileId;
use cinch_storage::{Found, Location, Set, find, find_with, if_joined, is_absent};
use cinch_tree::{Cancel, Error, ErrorContext, ErrorKind, Format, Job, ReadAt, Remedy, Result, Volumes};

#[cfg(not(feature = "foreign"))]
pub(crate) use self::foreign::left_out;
use self::foreign::{identify, take_in};
use crate::Archiver;
use crate::location::locate;
use crate::output::file_ids;

/// An archive of any format that is yet to be [opened](crate::Archiver::open_input).
#[derive(Clone)]
pub struct Input {
    bytes: Bytes,
    /// The same bytes, if they are in parts.
    pub(crate) set: Option<Arc<Set>>,
    name: Option<PathBuf>,
    #[cfg(feature = "foreign")]
    options: cinch_foreign::OpenOptions,
}

#[derive(Clone)]
enum Bytes {
    Seekable(Arc<dyn ReadAt>),
    /// A tar in this format, which is read as it comes.
    #[cfg(feature = "foreign")]
    Tar(Pipe, Format),
}

impl Input {
    /// The file at `path`, or the set of volumes that it names, with or without a part's number.
    pub fn path(path: impl AsRef<Path>) -> Result<Self> {
        Self::at(&locate(path.as_ref(), &Cancel::default())?)
    }

    pub(crate) fn at(location: &Location) -> Result<Self> {
        let name = &location.shown;
        let open = || match location.path().filter(|path| path.exists() && !path.is_file()) {
            Some(pipe) => Self::file(File::open(pipe).context("open")?, name),
            None => match find_with(location, cinch_native::prefetch_opening)? {
                Found::Object(object) => Self::of_object(object, location),
                // The part that was named is no more to blame than any other.
                Found::Set(set) => Ok(Self::of_set(Arc::clone(&set), &set.location().shown)),
            },
        };
        open().map_err(|error| error.about_file(name))
    }

    /// An open file or pipe, which errors call `name`.
    pub fn file(mut file: File, name: impl AsRef<Path>) -> Result<Self> {
        if !cinch_os::is_seekable(&file) || !file.stream_position().is_ok_and(|position| position == 0) {
            return Self::reader(file, name);
        }
        Self::named_bytes(Bytes::Seekable(Arc::new(file)), name.as_ref())
    }

    /// Bytes that can be read at any position, such as a `Vec<u8>`.
    pub fn bytes(bytes: impl ReadAt + 'static) -> Self {
        Self::new(Bytes::Seekable(Arc::new(bytes)), None)
    }

    /// All that `reader` gives, which errors call `name`. A tar is read as it comes, so only one job can go
    /// through it. Any other format is first copied to an encrypted temporary file.
    pub fn reader(reader: impl Read + Send + 'static, name: impl AsRef<Path>) -> Result<Self> {
        let name = name.as_ref();
        let bytes = take_in(reader, name).map_err(|error| error.about_file(name))?;
        Self::named_bytes(bytes, name)
    }

    fn named_bytes(bytes: Bytes, name: &Path) -> Result<Self> {
        let input = Self::new(bytes, Some(name));
        let joined = input.seekable().map_or(Ok(None), |bytes| if_joined(bytes, name));
        Ok(joined.map_err(|error| input.named(error))?.map_or(input, |set| Self::of_set(set, name)))
    }

    fn of_set(set: Arc<Set>, name: &Path) -> Self {
        Self { set: Some(Arc::clone(&set)), ..Self::new(Bytes::Seekable(set), Some(name)) }
    }

    fn new(bytes: Bytes, name: Option<&Path>) -> Self {
        Self {
            bytes,
            set: None,
            name: name.map(Path::to_owned),
            #[cfg(feature = "foreign")]
            options: Default::default(),
        }
    }

    /// Reads the names that a zip or tar does not mark as Unicode in this character set.
    #[cfg(feature = "foreign")]
    pub fn name_encoding(mut self, name_encoding: Option<NameEncoding>) -> Self {
        self.options.name_encoding = name_encoding;
        self
    }

    /// Reads on past a tar's end marker, as is needed for tars that were joined.
    #[cfg(feature = "foreign")]
    pub fn ignore_zeros(mut self, ignore_zeros: bool) -> Self {
        self.options.ignore_zeros = ignore_zeros;
        self
    }

    /// Its format, by its content.
    pub fn format(&self) -> Result<Format> {
        let format = match &self.bytes {
            _ if self.set.is_some() => Ok(Format::Cinch),
            Bytes::Seekable(bytes) => identify(bytes, self.name().unwrap_or(Path::new(""))),
            #[cfg(feature = "foreign")]
            Bytes::Tar(_, format) => Ok(*format),
        };
        format.map_err(|error| self.named(error))
    }

    pub(crate) fn name(&self) -> Option<&Path> {
        self.name.as_deref()
    }

    /// Names the archive in an error that names nothing else.
    pub(crate) fn named(&self, error: Error) -> Error {
        error.about_archive(self.name())
    }

    pub(crate) fn seekable(&self) -> Option<&Arc<dyn ReadAt>> {
        match &self.bytes {
            Bytes::Seekable(bytes) => Some(bytes),
            #[cfg(feature = "foreign")]
            Bytes::Tar(..) => None,
        }
    }

    /// The file that holds it, if one does.
    pub(crate) fn as_file(&self) -> Option<&File> {
        self.seekable()?.as_file()
    }

    /// Its parts on disk, which a walk is to leave out.
    pub(crate) fn own_files(&self) -> Vec<FileId> {
        self.set.as_ref().map(|set| file_ids(&set.paths())).unwrap_or_default()
    }

    /// Makes problems of what is wrong with its parts, if that may be why it cannot be opened, as `error` says.
    pub(crate) fn explain(&self, job: &Job, error: Error) -> Error {
        if let Some(set) = &self.set
            && error.kind() == ErrorKind::Damaged
        {
            set.faults().into_iter().for_each(|fault| job.problem(fault));
        }
        error
    }

    /// Its bytes, unless it is of another format than cinch's. Any other fault is left for whoever reads them.
    pub(crate) fn require_cinch(&self) -> Result<Arc<dyn ReadAt>> {
        match (self.format().unwrap_or(Format::Cinch), self.seekable()) {
            (Format::Cinch, Some(bytes)) => Ok(Arc::clone(bytes)),
            (format, _) => {
                let cause = format!("this is for cinch archives, not the {format} format");
                Err(self.named(Error::new(ErrorKind::Unsupported, cause).with_remedy(Remedy::ConvertToCinch)))
            }
        }
    }
}

impl Archiver {
    /// As [`Input::path`]. What is fetched from a server keeps within this archiver's memory, and stops when it is
    /// cancelled.
    pub fn input(&self, archive: impl AsRef<Path>) -> Result<Input> {
        Input::at(&self.locate(archive.as_ref())?)
    }

    /// How many bytes the archive on disk that is called `archive` has, in all of its parts, or else 0.
    pub fn archive_len(&self, archive: impl AsRef<Path>) -> u64 {
        let is_on_disk =
            |location: &Location| location.path().is_some_and(|path| path.is_file() || !path.exists());
        let found = self.locate(archive.as_ref()).ok().filter(is_on_disk).and_then(|at| find(&at).ok());
        found.and_then(|found| found.bytes().size().ok()).unwrap_or(0)
    }

    /// Whether anything has the name `archive`: a file, an object or a set of volumes.
    pub fn exists(&self, archive: impl AsRef<Path>) -> Result<bool> {
        exists_at(&self.locate(archive.as_ref())?)
    }
}

/// As [`Input::path`], in a store of any sort.
pub fn input_at(location: &Location) -> Result<Input> {
    Input::at(location)
}

pub(crate) fn exists_at(location: &Location) -> Result<bool> {
    if location.path().is_some_and(|path| path.symlink_metadata().is_ok()) {
        return Ok(true);
    }
    match find(location) {
        Err(error) if is_absent(&error) => Ok(false),
        found => found.map(|_| true).map_err(|error| error.about_file(&location.shown)),
    }
}

/// Fails if the archive at `location`, which is to be changed, is of another format.
pub(crate) fn require_cinch_at(location: &Location) -> Result<()> {
    match location.path().is_none_or(|path| path.is_file()).then(|| Input::at(location)) {
        Some(Ok(input)) => input.require_cinch().map(drop),
        _ => Ok(()),
    }
}
