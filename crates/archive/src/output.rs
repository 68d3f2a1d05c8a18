//! Where a new archive goes.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use cinch_format::volume::MIN_VOLUME_SIZE;
use cinch_os::{FileId, Status};
use cinch_storage::{Append, Claim, IfExists, Location, NewFile, Shared, StreamAppender};
use cinch_tree::{Error, ErrorContext, ErrorKind, Format, Job, Result};

use crate::CreateOptions;
use crate::destination::Destination;
use crate::location::{locate_for, shown};

const MAX_VOLUME_SIZE: u64 = 1 << 50;

/// Where a new archive goes. A file that holds anything which others could not read gets the mode 0600.
pub struct Output<'a> {
    place: Place<'a>,
}

enum Place<'a> {
    Path(PathBuf),
    /// A path that is to be one file or object.
    Whole(Claim, IfExists),
    /// A path that is to be parts of this size.
    Parts(Claim, u64),
    File(File),
    Stream(Box<dyn Write + 'a>),
}

impl<'a> Output<'a> {
    /// A file, or [numbered parts](CreateOptions::volume_size), that get the name `path` only once the archive is
    /// whole and on disk. If the job fails, nothing is left and an older archive of that name is intact.
    pub fn path(path: impl AsRef<Path>) -> Self {
        Self { place: Place::Path(path.as_ref().to_owned()) }
    }

    /// A file or pipe that is open to write, such as standard output. It is never stored in itself.
    pub fn file(file: File) -> Self {
        Self { place: Place::File(file) }
    }

    /// Anything that can be written front to back.
    pub fn stream(stream: impl Write + 'a) -> Self {
        Self { place: Place::Stream(Box::new(stream)) }
    }

    /// The output that takes the place of the archive that has been claimed.
    pub(crate) fn replacing(claim: Claim, volume_size: Option<u64>) -> Self {
        match volume_size {
            Some(size) => Self { place: Place::Parts(claim, size) },
            None => Self { place: Place::Whole(claim, IfExists::Replace) },
        }
    }

    /// Claims `location`, for parts if there is a `volume_size`.
    pub(crate) fn at(mut location: Location, volume_size: Option<u64>, overwrite: bool) -> Result<Self> {
        if let (Some((set, 1)), Some(_)) = (location.as_part(), volume_size) {
            location = set;
        }
        let claim = Claim::new(location, volume_size.is_some(), overwrite)?;
        if overwrite || volume_size.is_some() {
            return Ok(Self::replacing(claim, volume_size));
        }
        Ok(Self { place: Place::Whole(claim, IfExists::Fail) })
    }

    pub(crate) fn name(&self) -> Option<PathBuf> {
        match &self.place {
            Place::Path(path) => Some(shown(path)),
            _ => self.location().map(|location| location.shown.clone()),
        }
    }

    /// Checks that it may be written as `options` ask, and returns the format for that.
    pub(crate) fn claim(&mut self, job: &Job, options: &CreateOptions, is_encrypted: bool) -> Result<Format> {
        let format = options.format.or_else(|| Format::promised_by(&self.name()?)).unwrap_or_default();
        check_format(format, options, is_encrypted)?;
        options.check_name()?;
        options.volume_size.map_or(Ok(()), check_volume_size)?;
        if let Place::Path(path) = &self.place {
            *self = Self::at(locate_for(job, path)?, options.volume_size, options.overwrite)?;
        } else if options.volume_size.is_some() {
            let error = Error::new(ErrorKind::Invalid, "a stream cannot be cut into volumes");
            return Err(error.with_hint("give the archive a name for its parts to take"));
        }
        Ok(format)
    }

    fn claimed(&self) -> Option<&Claim> {
        match &self.place {
            Place::Whole(claim, _) | Place::Parts(claim, _) => Some(claim),
            _ => None,
        }
    }

    /// Where a path leads, once it has been claimed.
    pub(crate) fn location(&self) -> Option<&Location> {
        self.claimed().map(|claim| &claim.location)
    }

    /// The file that a path is to replace.
    pub(crate) fn replaced(&self) -> Option<&File> {
        self.claimed()?.replaced.as_deref()
    }

    /// The parts on disk that a path is to replace.
    pub(crate) fn replaced_parts(&self) -> Vec<FileId> {
        self.claimed().map(|claim| file_ids(&claim.stale_paths())).unwrap_or_default()
    }

    /// The file that is in its place now.
    pub(crate) fn existing(&self) -> Option<&File> {
        if let Place::File(file) = &self.place { Some(file) } else { self.replaced() }
    }

    /// Opens it, once it has been claimed.
    pub(crate) fn open(self, job: &Job) -> Result<(Destination, Box<dyn Append + 'a>)> {
        Ok(match self.place {
            Place::Path(path) => return Self::at(locate_for(job, &path)?, None, false)?.open(job),
            Place::Whole(claim, if_exists) => open_whole(job, claim, if_exists)?,
            Place::Parts(claim, size) => {
                let mut parts = claim.start_set(size, job.cancel())?;
                let own_files = parts.own_files()?;
                let parts = Shared::new(Box::new(parts));
                (Destination::Parts(parts.clone(), own_files), Box::new(parts))
            }
            Place::File(file) if Status::of(&file).is_ok_and(|status| status.is_file()) => {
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

fn open_whole(job: &Job, mut claim: Claim, if_exists: IfExists) -> Result<(Destination, Box<dyn Append>)> {
    let Some(path) = claim.location.path() else {
        let object =
            Shared::new(claim.location.store.create(&claim.location.name, if_exists, job.cancel())?);
        return Ok((Destination::Object(object.clone(), claim), Box::new(object)));
    };
    let mut file = NewFile::replacing(job.cancel(), &path, claim.replaced.take())?;
    file.access.inherit(claim.old_file())?;
    let appender = Box::new(file.appender()?);
    Ok((Destination::New(Box::new(file), claim), appender))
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
        (options.volume_size.is_some(), "volumes are"),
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

fn check_volume_size(size: u64) -> Result<()> {
    if (MIN_VOLUME_SIZE..=MAX_VOLUME_SIZE).contains(&size) {
        return Ok(());
    }
    let error = Error::new(ErrorKind::Invalid, format!("a volume size of {size} bytes makes no sense"));
    Err(error.with_hint("give one from 1 KiB to 1 PiB, with its unit, such as 700M"))
}

/// Which files are at `paths`, for a walk to leave out.
pub(crate) fn file_ids(paths: &[PathBuf]) -> Vec<FileId> {
    let status = |path: &PathBuf| Status::at(&cinch_os::path_bytes(path), true).ok();
    paths.iter().filter_map(status).map(|status| status.id()).collect()
}
