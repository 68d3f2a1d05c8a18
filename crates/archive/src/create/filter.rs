//! What `--exclude` and `--gitignore` leave out.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use globset::{GlobBuilder, GlobSet, GlobSetBuilder};
use ignore::gitignore::{Gitignore, GitignoreBuilder};

use crate::{Error, ErrorKind, Result};

/// Globs that entries' names are held against.
pub struct Excludes {
    any: GlobSet,
    folders: GlobSet,
}

impl Excludes {
    pub fn new(patterns: &[String]) -> Result<Self> {
        let (mut any, mut folders) = (GlobSetBuilder::new(), GlobSetBuilder::new());
        let invalid = |error: globset::Error| Error::new(ErrorKind::Invalid, format!("--exclude: {error}"));
        for pattern in patterns {
            let set = if pattern.ends_with('/') { &mut folders } else { &mut any };
            let pattern = pattern.trim_end_matches('/');
            let anchored = pattern.strip_prefix('/').or(pattern.strip_prefix("./"));
            let glob = anchored.map_or_else(|| format!("**/{pattern}"), str::to_owned);
            set.add(GlobBuilder::new(&glob).literal_separator(true).build().map_err(invalid)?);
        }
        Ok(Self { any: any.build().map_err(invalid)?, folders: folders.build().map_err(invalid)? })
    }

    pub fn matches(&self, name: &[u8], is_folder: bool) -> bool {
        let path = Path::new(OsStr::from_bytes(name));
        self.any.is_match(path) || (is_folder && self.folders.is_match(path))
    }
}

/// The `.gitignore` rules in force in one folder.
#[derive(Clone)]
pub struct Ignores {
    folder: PathBuf,
    /// Outermost first.
    rules: Vec<Arc<Gitignore>>,
}

impl Ignores {
    /// The rules for `folder`, with those of the folders above it in the same repository.
    pub fn starting_at(folder: &[u8]) -> Self {
        let path = Path::new(OsStr::from_bytes(folder));
        let folder = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let depth = folder.ancestors().position(|above| above.join(".git").exists()).unwrap_or(0);
        let inward = folder.ancestors().take(depth + 1).collect::<Vec<_>>().into_iter().rev();
        let rules = inward.filter_map(rules_in).collect();
        Self { folder, rules }
    }

    pub fn enter(&self, name: &[u8]) -> Self {
        let folder = self.folder.join(OsStr::from_bytes(name));
        Self { rules: self.rules.iter().cloned().chain(rules_in(&folder)).collect(), folder }
    }

    pub fn matches(&self, name: &[u8], is_folder: bool) -> bool {
        let path = self.folder.join(OsStr::from_bytes(name));
        let mut verdicts = self.rules.iter().rev().map(|rules| rules.matched(&path, is_folder));
        verdicts.find(|verdict| !verdict.is_none()).is_some_and(|verdict| verdict.is_ignore())
    }
}

fn rules_in(folder: &Path) -> Option<Arc<Gitignore>> {
    let mut builder = GitignoreBuilder::new(folder);
    for file in [".git/info/exclude", ".gitignore"].map(|name| folder.join(name)) {
        // As in git, a line that is no valid pattern matches nothing.
        file.is_file().then(|| builder.add(file));
    }
    builder.build().ok().filter(|rules| !rules.is_empty()).map(Arc::new)
}
