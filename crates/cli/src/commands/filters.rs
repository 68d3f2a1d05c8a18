//! The flags that say what to leave out.

use std::path::PathBuf;

use cinch_archive::Result;

use crate::{text_file, wildcards};

#[derive(clap::Args)]
pub struct Excludes {
    /// Leave out what GLOB matches, such as '*.o' or build/
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
    /// Read more such globs from FILE, one a line; # starts a comment line
    #[arg(long, value_name = "FILE")]
    pub exclude_from: Vec<PathBuf>,
}

#[derive(clap::Args)]
pub struct Filters {
    #[command(flatten)]
    pub excludes: Excludes,
    /// Leave out what is in folders that have a CACHEDIR.TAG
    #[arg(long)]
    pub exclude_caches: bool,
    /// Leave out what git ignores
    #[arg(long)]
    pub gitignore: bool,
    /// Leave out what is mounted beneath a PATH
    #[arg(long)]
    pub one_file_system: bool,
    /// Take what symbolic links point at, not the links
    #[arg(long)]
    pub dereference: bool,
}

impl Excludes {
    /// The globs on the command line, and those in the files that it names.
    pub fn globs(&self) -> Result<Vec<String>> {
        let mut globs = self.exclude.clone();
        for file in &self.exclude_from {
            globs.extend(text_file::read_globs(file)?);
        }
        Ok(globs.iter().map(|typed| wildcards::glob(typed)).collect())
    }
}
