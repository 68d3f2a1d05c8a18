//! The flags that say what to store.

use std::path::{Path, PathBuf};

use cinch_archive::{CreateOptions, Error, ErrorKind, Result};

use super::filters::Filters;
use crate::standard::is_standard;
use crate::{text_file, wildcards};

#[derive(clap::Args)]
pub struct Inputs {
    /// Files and folders to store
    #[arg(value_name = "PATH", required_unless_present = "files_from")]
    paths: Vec<PathBuf>,
    /// Take each PATH from DIR, not the current folder
    #[arg(short = 'C', long = "directory", value_name = "DIR")]
    base: Option<PathBuf>,
    /// Read more paths from FILE: one a line, or separated by NULs
    #[arg(long, value_name = "FILE")]
    pub files_from: Vec<PathBuf>,
    #[command(flatten)]
    filters: Filters,
    /// Drop owners, and clamp times to SOURCE_DATE_EPOCH
    #[arg(long)]
    reproducible: bool,
    /// Call the snapshot NAME
    #[arg(long, value_name = "NAME")]
    name: Option<String>,
    /// Print what would change, and write nothing
    #[arg(long)]
    dry_run: bool,
}

impl Inputs {
    pub fn resolve(&self, mut options: CreateOptions) -> Result<(Vec<PathBuf>, CreateOptions)> {
        let reads_input = |files: &[PathBuf]| files.iter().any(|file| is_standard(file));
        if reads_input(&self.filters.excludes.exclude_from)
            && (reads_input(&self.files_from) || reads_input(&self.paths))
        {
            return Err(Error::new(ErrorKind::Invalid, "standard input can be read for only one thing"));
        }
        let mut paths = wildcards::expand(&self.paths, self.base.as_deref());
        let exists =
            |path: &Path| self.base.as_deref().unwrap_or(Path::new("")).join(path).symlink_metadata().is_ok();
        for list in &self.files_from {
            paths.extend(text_file::read_paths(list, exists)?);
        }
        if paths.is_empty() {
            return Err(text_file::names_no_paths(&self.files_from[0]));
        }
        options.base = self.base.clone();
        options.exclude = self.filters.excludes.globs()?;
        options.exclude_caches = self.filters.exclude_caches;
        options.gitignore = self.filters.gitignore;
        options.one_file_system = self.filters.one_file_system;
        options.dereference = self.filters.dereference;
        options.name = self.name.clone();
        options.dry_run = self.dry_run;
        if self.reproducible {
            options.time = source_date_epoch()?;
            // With none set, every time becomes 1970, so that two checkouts still agree.
            options.reproducible = Some(options.time.unwrap_or(0));
        }
        Ok((paths, options))
    }
}

fn source_date_epoch() -> Result<Option<i64>> {
    let Some(value) = std::env::var_os("SOURCE_DATE_EPOCH").filter(|value| !value.is_empty()) else {
        return Ok(None);
    };
    let seconds = value.to_str().and_then(|text| text.trim().parse().ok());
    seconds
        .map(Some)
        .ok_or_else(|| Error::new(ErrorKind::Invalid, "SOURCE_DATE_EPOCH is not a whole number of seconds"))
}
