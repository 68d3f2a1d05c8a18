//! Opening the archive that a command names.

use std::fs::File;
use std::io::IsTerminal;
use std::path::Path;

use cinch_archive::{Archive, Error, ErrorKind, Input, Result};

use crate::args::Source;
use crate::session::{Session, is_standard};

impl Source {
    /// Does `work` on the archive, and again with a password from the terminal if it turns out to need one.
    pub fn with<T>(&self, session: &Session, work: impl Fn(Archive) -> Result<T>) -> Result<T> {
        let input = open(&self.archive)?.name_encoding(self.name_encoding).ignore_zeros(self.ignore_zeros);
        session.unlocking(|archiver| {
            let archive = archiver.open_input(&input)?;
            match self.snapshot {
                Some(number) => work(archive.at_snapshot(number)?),
                None => work(archive),
            }
        })
    }
}

pub fn display_name(path: &Path) -> &Path {
    if is_standard(path) { Path::new("standard input") } else { path }
}

/// Opens `path`, or standard input for `-`.
pub fn open(path: &Path) -> Result<Input> {
    let name = display_name(path);
    let opened = if is_standard(path) { cinch_os::standard_input() } else { File::open(path) };
    let file = opened.map_err(|error| Error::io("open", error).about_file(name).suggesting_for(path))?;
    if file.is_terminal() {
        return Err(Error::new(ErrorKind::Invalid, "it is a terminal, not an archive").about_file(name));
    }
    Input::file(file, name)
}
