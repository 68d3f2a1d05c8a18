//! What `--exclude` and `--gitignore` leave out.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use globset::{GlobBuilder, GlobSet, GlobSetBuilder};
use ignore::gitignore::{Gitignore, GitignoreBuilder};

use crate::{Error, ErrorKind, Result};

/// Globs that entries' names are held against.
pub struct Excludes<'a> {
    patterns: &'a [String],
    globs: GlobSet,
    has_matched: Vec<AtomicBool>,
}

impl<'a> Excludes<'a> {
    pub fn new(patterns: &'a [String]) -> Result<Self> {
        let mut globs = GlobSetBuilder::new();
        let invalid = |error: globset::Error| Error::new(ErrorKind::Invalid, format!("--exclude: {error}"));
        for pattern in patterns {
            let pattern = pattern.trim_end_matches('/');
            let anchored = pattern.strip_prefix('/').or(pattern.strip_prefix("./"));
            let glob = anchored.map_or_else(|| format!("**/{pattern}"), str::to_owned);
            globs.add(GlobBuilder::new(&glob).literal_separator(true).build().map_err(invalid)?);
        }
        let has_matched = patterns.iter().map(|_| AtomicBool::new(false)).collect();
        Ok(Self { patterns, globs: globs.build().map_err(invalid)?, has_matched })
    }

    pub fn matches(&self, name: &[u8], is_folder: bool) -> bool {
        if self.globs.is_empty() {
            return false;
        }
        let mut matching = self.globs.matches(OsStr::from_bytes(name));
        matching.retain(|&index| is_folder || !self.patterns[index].ends_with('/'));
        matching.iter().for_each(|&index| self.has_matched[index].store(true, Relaxed));
        !matching.is_empty()
    }

    /// The patterns that spell out a path and have matched nothing. One like `*.o` is often given just in
    /// case, but these were meant to keep something out.
    pub fn idle_paths(&self) -> impl Iterator<Item = &'a String> {
        let idle =
            self.patterns.iter().zip(&self.has_matched).filter(|(_, has_matched)| !has_matched.load(Relaxed));
        idle.map(|(pattern, _)| pattern).filter(|pattern| pattern.trim_end_matches('/').contains('/'))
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
