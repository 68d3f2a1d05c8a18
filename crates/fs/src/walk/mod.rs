//! Walk: from the paths that were given to their entries, in order of name and without their content.

mod folders;
mod found;
mod links;
mod runs;
mod scan;
mod stream;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;

pub use self::found::{Found, Root, WalkError};
pub use self::links::link_group_for;
pub use self::stream::{Walk, starts_in_private};
use super::CreateOptions;
use crate::job::Job;
use crate::os::FileId;
use crate::{Entry, Result};

/// All that a walk found.
pub struct Tree {
    /// In order of path, each path once.
    pub found: Vec<Found>,
    pub roots: Vec<Arc<Root>>,
    /// The entry, with an empty path, of a folder that was given as `.` or `/`.
    pub root_entry: Option<Entry>,
    /// The patterns to exclude, spelt so that they mean the same from any folder.
    pub excludes: Vec<String>,
    /// Names that could not be looked at or into. What they held before is not known to be gone.
    pub unreadable: Vec<Vec<u8>>,
    /// Whether the archive itself was met, and left out.
    pub holds_archive: bool,
}

impl Tree {
    /// Whether anyone is kept from reading any of it.
    pub fn is_private(&self) -> bool {
        starts_in_private(&self.roots, self.root_entry.as_ref()) || self.found.iter().any(Found::is_private)
    }

    /// Whether a folder's whole content was given, as `.` does.
    pub fn is_whole_folder(&self) -> bool {
        self.roots.iter().any(|root| root.name.is_empty())
    }
}

/// Finds everything at and beneath `paths`, but for the file `archive`. What is unreadable is a problem of `job`.
pub fn walk(
    job: &Job,
    paths: &[impl AsRef<Path>],
    options: &CreateOptions,
    archive: Option<FileId>,
) -> Result<Tree> {
    let mut walk = Walk::new(job, paths, options, archive)?;
    let mut found = Vec::new();
    let mut unreadable = Vec::new();
    for item in &mut walk {
        match item {
            Ok(next) => found.push(next),
            Err(WalkError::Unreadable { name, error }) => {
                job.problem(error);
                unreadable.push(name);
            }
            Err(WalkError::Fatal(error)) => return Err(error),
        }
    }
    found.shrink_to_fit();
    links::clear_lone_names(&mut found);
    Ok(Tree {
        found,
        roots: walk.roots().to_vec(),
        root_entry: walk.root_entry().cloned(),
        excludes: walk.excludes(),
        unreadable,
        holds_archive: walk.holds_archive(),
    })
}
