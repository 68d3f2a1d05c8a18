//! Opening the archive that a command names.

use std::fs::File;
use std::io::{self, IsTerminal, Seek};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

use cinch_archive::{Archive, Error, ErrorKind, Result};

use crate::args::Source;
use crate::session::{Session, is_standard};

impl Source {
    pub fn new(archive: PathBuf, snapshot: Option<u64>) -> Self {
        Self { archive, snapshot }
    }

    pub fn open(&self, session: &Session) -> Result<Archive> {
        let file = open_seekable(&self.archive)?;
        let reopen = || file.try_clone().map_err(|error| Error::io("open", error));
        let archive =
            session.unlocking(|archiver| archiver.open_named(reopen()?, display_name(&self.archive)))?;
        match self.snapshot {
            Some(number) => archive.at_snapshot(number),
            None => Ok(archive),
        }
    }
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
