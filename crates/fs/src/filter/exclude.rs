//! The patterns that say what to leave out.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::spelling;
use crate::{Root, WalkOptions};
use cinch_tree::glob::Glob;
use cinch_tree::name::{self, escape};
use cinch_tree::{Error, ErrorKind, Result};

/// Globs that entries' names are held against.
pub struct Excludes {
    patterns: Vec<Pattern>,
    normalised: BTreeSet<String>,
}

struct Pattern {
    given: String,
    globs: Vec<Glob>,
    /// Whether it matches only from the top of the archive.
    is_anchored: bool,
    has_matched: AtomicBool,
    is_remembered: bool,
}

impl Excludes {
    /// The patterns of `options`, for a walk of `roots`.
    pub fn new(options: &WalkOptions, roots: &[Arc<Root>]) -> Result<Self> {
        let mut excludes = Self { patterns: Vec::new(), normalised: BTreeSet::new() };
        let base = options.base.as_deref().unwrap_or(Path::new(""));
        let remembered = options.remembered_exclude.iter().map(|pattern| (pattern, true));
        for (given, is_remembered) in options.exclude.iter().map(|pattern| (pattern, false)).chain(remembered)
        {
            let invalid = |cause: &str| {
                let cause = format!("cannot exclude '{}': {cause}", escape(given.as_bytes()));
                Error::new(ErrorKind::Invalid, cause)
            };
            if name::clean(given.as_bytes()).is_empty() {
                return Err(invalid(if given.is_empty() {
                    "the pattern is empty"
                } else {
                    "it names no entry"
                }));
            }
            let spellings = spelling::normalise(given, base, roots);
            let globs = spellings.iter().map(|spelling| compile(spelling).map_err(invalid));
            excludes.patterns.push(Pattern {
                given: given.clone(),
                globs: globs.collect::<Result<_>>()?,
                is_anchored: spellings.iter().all(|spelling| spelling.starts_with("./")),
                has_matched: AtomicBool::new(false),
                is_remembered,
            });
            excludes.normalised.extend(spellings);
        }
        Ok(excludes)
    }

    /// The patterns in terms of the archive's names alone, so that they mean the same from any folder.
    pub fn normalised(&self) -> Vec<String> {
        self.normalised.iter().cloned().collect()
    }

    pub fn matches(&self, path: &[u8], is_folder: bool) -> bool {
        // All are tried, so that none that matches is taken for idle.
        self.patterns.iter().filter(|pattern| pattern.matches(path, is_folder)).count() > 0
    }

    /// Whether a pattern that starts from the top matches a folder above `path`.
    pub fn covers(&self, path: &[u8]) -> bool {
        self.patterns.iter().any(|pattern| pattern.is_anchored && pattern.matches_above(path))
    }

    /// A pattern that matches a folder above `path`.
    pub fn matching_above(&self, path: &[u8]) -> Option<&str> {
        self.patterns.iter().find(|pattern| pattern.matches_above(path)).map(|pattern| &pattern.given[..])
    }

    /// A remembered pattern that matches `path` or a folder above it.
    pub fn remembered_match(&self, path: &[u8]) -> Option<&str> {
        let mut remembered = self.patterns.iter().filter(|pattern| pattern.is_remembered);
        let found = remembered.find(|pattern| pattern.matches(path, true) || pattern.matches_above(path));
        found.map(|pattern| &pattern.given[..])
    }

    /// The patterns that spell out a path and have matched nothing. One like `*.o` is often given just in
    /// case, but these were meant to keep something out.
    pub fn idle_paths(&self) -> impl Iterator<Item = &str> {
        let idle = self
            .patterns
            .iter()
            .filter(|pattern| !pattern.is_remembered && !pattern.has_matched.load(Relaxed));
        idle.map(|pattern| &pattern.given[..]).filter(|given| given.trim_end_matches('/').contains('/'))
    }
}

fn compile(normalised: &str) -> std::result::Result<Glob, &'static str> {
    match normalised.strip_prefix("./") {
        Some(from_top) => Glob::new(from_top),
        None => Glob::new(&format!("**/{normalised}")),
    }
}

impl Pattern {
    fn matches(&self, path: &[u8], is_folder: bool) -> bool {
        let is_match =
            (is_folder || !self.given.ends_with('/')) && self.globs.iter().any(|glob| glob.matches(path));
        if is_match {
            self.has_matched.store(true, Relaxed);
        }
        is_match
    }

    fn matches_above(&self, path: &[u8]) -> bool {
        name::ancestors(path).any(|folder| self.matches(folder, true))
    }
}
