//! The flags that pick among an archive's entries.

use std::path::{Path, PathBuf};

use cinch_archive::{Error, ErrorKind, Result, Selection};

use super::filters::Excludes;
use crate::standard::is_standard;
use crate::{text_file, wildcards};

/// What to take.
#[derive(clap::Args)]
pub struct Includes {
    /// Only what GLOB matches, such as '*.txt' or docs/
    #[arg(long, value_name = "GLOB")]
    include: Vec<String>,
    /// Only the paths in FILE: one a line, or separated by NULs
    #[arg(long, value_name = "FILE")]
    files_from: Vec<PathBuf>,
}

/// What to take, and what to leave out of that.
#[derive(clap::Args)]
pub struct Picks {
    #[command(flatten)]
    includes: Includes,
    #[command(flatten)]
    excludes: Excludes,
}

impl Includes {
    pub fn globs(&self) -> Vec<String> {
        self.include.iter().map(|typed| wildcards::glob(typed)).collect()
    }

    /// The `given` paths in `archive`, and then those in the lists. Standard input may have only one use.
    pub fn paths(&self, archive: &Path, given: &[PathBuf], excludes: &Excludes) -> Result<Vec<PathBuf>> {
        let files = self.files_from.iter().chain(&excludes.exclude_from).map(PathBuf::as_path);
        if files.chain([archive]).filter(|file| is_standard(file)).count() > 1 {
            return Err(Error::new(ErrorKind::Invalid, "standard input can be read for only one thing"));
        }
        let mut paths = given.to_vec();
        for list in &self.files_from {
            paths.extend(text_file::read_names(list)?);
        }
        match self.files_from.first() {
            // No paths at all would mean the whole archive.
            Some(list) if paths.is_empty() => Err(text_file::names_no_paths(list)),
            _ => Ok(paths),
        }
    }
}

impl Picks {
    /// The `given` paths in `archive`, and then those in the lists.
    pub fn paths(&self, archive: &Path, given: &[PathBuf]) -> Result<Vec<PathBuf>> {
        self.includes.paths(archive, given, &self.excludes)
    }

    /// What the globs leave of `selection`.
    pub fn narrow(&self, selection: Selection) -> Result<Selection> {
        selection.including(self.includes.globs())?.excluding(self.excludes.globs()?)
    }

    /// What they pick in `archive`, with the `given` paths.
    pub fn selection(&self, archive: &Path, given: &[PathBuf]) -> Result<Selection> {
        self.narrow(Selection::of(self.paths(archive, given)?))
    }
}
