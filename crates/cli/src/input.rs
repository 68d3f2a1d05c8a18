//! Opening the archive that a command names.

use std::fs::File;
use std::io::{self, IsTerminal, Seek};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

use cinch_archive::{Archive, Error, ErrorKind, Result};
use cinch_foreign::{Format, Input, Passes, Recognised, recognise};

use crate::args::Source;
use crate::session::{Session, is_standard};

/// An archive, by its content.
pub enum Opened {
    Cinch(Box<Archive>),
    Foreign(Input),
}

impl Source {
    pub fn new(archive: PathBuf, snapshot: Option<u64>) -> Self {
        Self { archive, snapshot, name_encoding: None }
    }

    /// Opens an archive of any format.
    pub fn open_any(&self, session: &Session, passes: Passes) -> Result<Opened> {
        let name = display_name(&self.archive);
        match recognise(open(&self.archive)?, name, passes)? {
            Recognised::Cinch(file) => {
                let reopen = || file.try_clone().map_err(|error| Error::io("open", error));
                let archive = session.unlocking(|archiver| archiver.open_named(reopen()?, name))?;
                let archive = match self.snapshot {
                    Some(number) => archive.at_snapshot(number)?,
                    None => archive,
                };
                Ok(Opened::Cinch(archive.into()))
            }
            Recognised::Foreign(input) if self.snapshot.is_some_and(|number| number != 1) => {
                let cause = format!("the {} format has no snapshots", input.format());
                Err(Error::new(ErrorKind::NotFound, cause).about_file(name))
            }
            Recognised::Foreign(input) => Ok(Opened::Foreign(input.name_encoding(self.name_encoding))),
        }
    }

    /// Opens an archive that must be cinch's own.
    pub fn open(&self, session: &Session) -> Result<Archive> {
        match self.open_any(session, Passes::One)? {
            Opened::Cinch(archive) => Ok(*archive),
            Opened::Foreign(input) => Err(only_for_cinch(input.format(), &self.archive)),
        }
    }
}

/// Fails if the archive at `path`, which is to be changed, is of another format. Other faults are left for
/// whoever opens it next.
pub fn check_is_cinch(path: &Path) -> Result<()> {
    let file = path.is_file().then(|| File::open(path).ok()).flatten();
    match file.map(|file| recognise(file, path, Passes::One)) {
        Some(Ok(Recognised::Foreign(input))) => Err(only_for_cinch(input.format(), path)),
        _ => Ok(()),
    }
}

/// Fails if `path`, which is to be a new archive, is a file of some other sort. The archive's name was
/// forgotten then, and not even --overwrite means that the file should go.
pub fn check_is_no_document(path: &Path) -> Result<()> {
    let has_content = path.metadata().is_ok_and(|status| status.is_file() && status.len() > 0);
    let is_archive = || {
        path.extension().is_some_and(|extension| extension == "cinch")
            || File::open(path)
                .is_ok_and(|file| matches!(recognise(file, path, Passes::One), Ok(Recognised::Cinch(_))))
    };
    if is_standard(path) || path == "/dev/stdout" || !has_content || is_archive() {
        return Ok(());
    }
    let error = Error::new(ErrorKind::Exists, "already exists, and is not a cinch archive").about_file(path);
    Err(error.with_hint("the archive's name comes first: cinch create NAME.cinch PATH..."))
}

fn only_for_cinch(format: Format, path: &Path) -> Error {
    Error::new(ErrorKind::Unsupported, format!("this command is for cinch archives, not the {format} format"))
        .with_hint("`cinch convert FROM TO.cinch` makes one of it")
        .about_file(display_name(path))
}

pub fn display_name(path: &Path) -> &Path {
    if is_standard(path) { Path::new("standard input") } else { path }
}

/// Opens `path`, or standard input for `-`.
pub fn open(path: &Path) -> Result<File> {
    let opened = if is_standard(path) {
        io::stdin().as_fd().try_clone_to_owned().map(File::from)
    } else {
        File::open(path)
    };
    let file = opened
        .map_err(|error| Error::io("open", error).about_file(display_name(path)).suggesting_for(path))?;
    if file.is_terminal() {
        return Err(
            Error::new(ErrorKind::Invalid, "it is a terminal, not an archive").about_file(display_name(path))
        );
    }
    Ok(file)
}

/// As [`open`]. What cannot be read at any position is copied to a temporary file first.
pub fn open_seekable(path: &Path) -> Result<File> {
    let mut file = open(path)?;
    if file.stream_position().is_ok_and(|position| position == 0) {
        return Ok(file);
    }
    let copied = tempfile::tempfile().and_then(|mut copy| io::copy(&mut file, &mut copy).map(|_| copy));
    copied.map_err(|error| Error::io("copy it to a temporary file", error).about_file(display_name(path)))
}
