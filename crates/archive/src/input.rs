//! Where an archive comes from, and which format it has.

use std::fs::File;
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[cfg(feature = "foreign")]
use cinch_foreign::{NameEncoding, Pipe};
use cinch_storage::{Location, TempFile};
use cinch_tree::{ArchiveTree, Cancel, Error, ErrorContext, ErrorKind, Format, Job, ReadAt, Remedy, Result};

use crate::location::locate;

/// An archive of any format that is yet to be [opened](crate::Archiver::open_input).
#[derive(Clone)]
pub struct Input {
    bytes: Bytes,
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
    /// The file at `path`.
    pub fn path(path: impl AsRef<Path>) -> Result<Self> {
        Self::path_until(path, &Cancel::default())
    }

    /// As [`path`](Self::path). `cancel` also stops a read that waits on a server.
    pub fn path_until(path: impl AsRef<Path>, cancel: &Cancel) -> Result<Self> {
        let location = locate(path.as_ref(), cancel)?;
        Self::at(&location).map_err(|error| error.about_file(&location.shown))
    }

    fn at(location: &Location) -> Result<Self> {
        match location.path() {
            Some(path) => Self::file(File::open(path).context("open")?, &location.shown),
            None => {
                Ok(Self::new(Bytes::Seekable(location.store.open(&location.name)?), Some(&location.shown)))
            }
        }
    }

    /// An open file or pipe, which errors call `name`.
    pub fn file(mut file: File, name: impl AsRef<Path>) -> Result<Self> {
        if !file.stream_position().is_ok_and(|position| position == 0) {
            return Self::reader(file, name);
        }
        Ok(Self::new(Bytes::Seekable(Arc::new(file)), Some(name.as_ref())))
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
        Ok(Self::new(bytes, Some(name)))
    }

    fn new(bytes: Bytes, name: Option<&Path>) -> Self {
        Self {
            bytes,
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

    /// Opens it as a `format` other than cinch's.
    #[cfg(feature = "foreign")]
    pub(crate) fn open_foreign(
        &self,
        job: &Job,
        format: Format,
        password: Option<&str>,
    ) -> Result<Arc<dyn ArchiveTree>> {
        let bytes = match &self.bytes {
            Bytes::Seekable(bytes) => cinch_foreign::Bytes::Seekable(Arc::clone(bytes)),
            Bytes::Tar(pipe, _) => cinch_foreign::Bytes::Pipe(pipe.clone()),
        };
        let password = password.map(|password| password.to_owned().into());
        let options =
            cinch_foreign::OpenOptions { name: self.name.clone(), password, ..self.options.clone() };
        Ok(Arc::new(cinch_foreign::Foreign::open(job, bytes, format, options)?))
    }

    #[cfg(not(feature = "foreign"))]
    pub(crate) fn open_foreign(
        &self,
        _: &Job,
        format: Format,
        _: Option<&str>,
    ) -> Result<Arc<dyn ArchiveTree>> {
        Err(self.named(left_out(format)))
    }
}

/// Fails if the file at `path`, which is to be changed, is an archive of another format.
pub(crate) fn require_cinch_at(path: &Path) -> Result<()> {
    match path.is_file().then(|| Input::path(path)) {
        Some(Ok(input)) => input.require_cinch().map(drop),
        _ => Ok(()),
    }
}

#[cfg(feature = "foreign")]
fn identify(bytes: &Arc<dyn ReadAt>, name: &Path) -> Result<Format> {
    cinch_foreign::identify(Arc::clone(bytes), name, || cinch_native::is_cinch(Arc::clone(bytes)))
}

#[cfg(feature = "foreign")]
fn take_in(mut reader: impl Read + Send + 'static, name: &Path) -> Result<Bytes> {
    let mut head = Vec::new();
    reader.by_ref().take(cinch_foreign::HEAD_LEN as u64).read_to_end(&mut head).context("read")?;
    let format = cinch_foreign::streamable(&head, name);
    let reader = std::io::Cursor::new(head).chain(reader);
    Ok(match format {
        Some(format) => Bytes::Tar(Pipe::new(reader), format),
        None => Bytes::Seekable(Arc::new(TempFile::copy_of(reader)?)),
    })
}

#[cfg(not(feature = "foreign"))]
fn identify(_: &Arc<dyn ReadAt>, _: &Path) -> Result<Format> {
    Ok(Format::Cinch)
}

#[cfg(not(feature = "foreign"))]
fn take_in(reader: impl Read, _: &Path) -> Result<Bytes> {
    Ok(Bytes::Seekable(Arc::new(TempFile::copy_of(reader)?)))
}

#[cfg(not(feature = "foreign"))]
pub(crate) fn left_out(format: Format) -> Error {
    Error::new(ErrorKind::Unsupported, format!("this build leaves out the {format} format"))
}
