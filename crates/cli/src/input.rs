//! Opening the archive that a command names.

use std::fs::File;
use std::io::ErrorKind::NotFound;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use cinch_archive::{Archive, Error, ErrorKind, Input, NameEncoding, Result, escape, is_url};
use cinch_tree::name;

use crate::session::Session;
use crate::standard::{input_name, is_standard};
use crate::{hints, wildcards};

/// An archive to read.
#[derive(clap::Args)]
pub struct Source {
    /// The archive: a file, an https:// or s3:// URL, or - for standard input
    pub archive: PathBuf,
    /// Read this snapshot: a number, a name, a date such as 2026-03-01, or latest
    #[arg(long, value_name = "WHICH")]
    pub snapshot: Option<String>,
    /// The character set of names in an old zip or tar, such as shift-jis
    #[arg(long, value_name = "NAME")]
    pub name_encoding: Option<NameEncoding>,
    /// Read on past a tar's end marker, as for tars joined with cat
    #[arg(long)]
    pub ignore_zeros: bool,
}

impl Source {
    /// Does `work` on the archive, and again with a password from the terminal if it turns out to need one.
    pub fn with<T>(&self, session: &Session, work: impl Fn(Archive) -> Result<T>) -> Result<T> {
        let input =
            open(session, &self.archive)?.name_encoding(self.name_encoding).ignore_zeros(self.ignore_zeros);
        session.unlocking(|archiver| {
            let archive = archiver.open_input(&input)?;
            match &self.snapshot {
                Some(which) => work(archive.select_snapshot(which)?),
                None => work(archive),
            }
        })
    }

    /// `error`, with a better hint if `command` was meant for several archives: by a pattern, or among `paths`.
    pub fn explain(&self, command: &str, paths: &[PathBuf], error: Error) -> Error {
        let archive = &*name::path_bytes(&self.archive);
        let is_absent = error.kind() == ErrorKind::Io(NotFound) && error.path() == Some(archive);
        if is_absent && archive.contains(&b'*') && !is_url(&self.archive) {
            return error.with_hint(hints::for_each(command, &escape(archive)));
        }
        let is_missing = |path: &&PathBuf| {
            error.kind() == ErrorKind::NotFound && error.path() == Some(&name::of_path(path))
        };
        let is_archive =
            |path: &PathBuf| path.is_file() && Input::path(path).and_then(|input| input.format()).is_ok();
        if !paths.iter().find(is_missing).is_some_and(is_archive) {
            return error;
        }
        let archives = Vec::from_iter([&self.archive].into_iter().chain(paths));
        error.with_hint(hints::for_several(command, &archives))
    }
}

/// Opens `path`, or standard input for `-`.
pub fn open(session: &Session, path: &Path) -> Result<Input> {
    let [path] = &wildcards::expand(&[path.to_owned()], None)[..] else {
        return Err(Error::new(ErrorKind::Io(NotFound), "it matches more than one file").about_file(path));
    };
    if !is_standard(path) && !cinch_os::is_stream(path) {
        return session.archiver.input(path).map_err(|error| error.suggesting_for(path));
    }
    let name = &input_name(path);
    let opened = if is_standard(path) { cinch_os::standard_input() } else { File::open(path) };
    let file = opened.map_err(|error| Error::io("open", error).about_file(name).suggesting_for(path))?;
    if file.is_terminal() {
        return Err(Error::new(ErrorKind::Invalid, "it is a terminal, not an archive").about_file(name));
    }
    Input::file(file, name)
}
