//! The flags that say what to store.

use std::path::{Path, PathBuf};

use cinch_archive::{CreateOptions, Error, ErrorKind, Result};

use crate::text_file;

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
    /// Leave out what GLOB matches, such as '*.o' or build/
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
    /// Leave out what git ignores
    #[arg(long)]
    gitignore: bool,
    /// Store what symbolic links point at
    #[arg(long)]
    dereference: bool,
    /// Drop owners, and clamp times to SOURCE_DATE_EPOCH
    #[arg(long)]
    reproducible: bool,
}

impl Inputs {
    pub fn resolve(&self, mut options: CreateOptions) -> Result<(Vec<PathBuf>, CreateOptions)> {
        let mut paths = self.paths.clone();
        let exists =
            |path: &Path| self.base.as_deref().unwrap_or(Path::new("")).join(path).symlink_metadata().is_ok();
        for list in &self.files_from {
            paths.extend(text_file::read_paths(list, exists)?);
        }
        if paths.is_empty() {
            return Err(
                Error::new(ErrorKind::Invalid, "the list names no paths").about_file(&self.files_from[0])
            );
        }
        options.base = self.base.clone();
        options.exclude = self.exclude.clone();
        options.gitignore = self.gitignore;
        options.dereference = self.dereference;
        options.reproducible = self.reproducible.then(source_date_epoch).transpose()?;
        Ok((paths, options))
    }
}

/// With none set, every time becomes 1970, so that two checkouts still agree.
fn source_date_epoch() -> Result<i64> {
    let Some(value) = std::env::var_os("SOURCE_DATE_EPOCH").filter(|value| !value.is_empty()) else {
        return Ok(0);
    };
    let seconds = value.to_str().and_then(|text| text.trim().parse().ok());
    seconds
        .ok_or_else(|| Error::new(ErrorKind::Invalid, "SOURCE_DATE_EPOCH is not a whole number of seconds"))
}
