//! The globs that pick among an archive's entries.

use std::sync::Arc;

use crate::glob::Glob;
use crate::name::{self, escape};
use crate::{Error, ErrorKind, Result};

/// A list of globs. One that matches a folder matches all that is beneath it.
#[derive(Clone, Debug, Default)]
pub struct Patterns(Vec<Arc<Pattern>>);

#[derive(Debug)]
struct Pattern {
    given: String,
    glob: Glob,
    is_for_folders: bool,
}

impl Patterns {
    /// Adds `glob`, or fails with why it cannot be used to `verb` anything.
    pub fn push(&mut self, glob: &str, verb: &str) -> Result<()> {
        let pattern = Pattern::new(glob).map_err(|cause| {
            Error::new(ErrorKind::Invalid, format!("cannot {verb} '{}': {cause}", escape(glob.as_bytes())))
        })?;
        self.0.push(Arc::new(pattern));
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether any of them matches `path`, or a folder above it.
    pub fn cover(&self, path: &[u8], is_folder: bool) -> bool {
        self.0.iter().any(|pattern| pattern.covers(path, is_folder))
    }

    /// As they were given, for a message: `'a' or 'b'`.
    pub fn quoted(&self) -> String {
        let quoted = self.0.iter().map(|pattern| format!("'{}'", escape(pattern.given.as_bytes())));
        quoted.collect::<Vec<_>>().join(" or ")
    }
}

impl Pattern {
    fn new(given: &str) -> std::result::Result<Self, &'static str> {
        let cleaned = String::from_utf8_lossy(&name::clean(given.as_bytes())).into_owned();
        if cleaned.is_empty() {
            return Err(if given.is_empty() { "the pattern is empty" } else { "it names no entry" });
        }
        let is_anchored = ["/", "./", "../"].iter().any(|start| given.starts_with(start));
        let glob = if is_anchored { Glob::new(&cleaned)? } else { Glob::new(&format!("**/{cleaned}"))? };
        Ok(Self { given: given.to_owned(), glob, is_for_folders: given.ends_with('/') })
    }

    fn covers(&self, path: &[u8], is_folder: bool) -> bool {
        let is_own_match = (is_folder || !self.is_for_folders) && self.glob.matches(path);
        is_own_match || name::ancestors(path).any(|folder| self.glob.matches(folder))
    }
}
