//! Telling the user which names this system cannot hold, and what they were written as.

use std::collections::HashSet;
use std::sync::Mutex;

use cinch_tree::{Error, ErrorKind, Job, escape, lock, name};

/// The paths that have been reported. A folder is named once, and not for each file in it.
#[derive(Default)]
pub struct Substitutes(Mutex<HashSet<Vec<u8>>>);

impl Substitutes {
    /// Reports each part of `path` that has been written under another name.
    pub fn report(&self, job: &Job, path: &[u8]) {
        if cinch_os::substitute_path(path).is_none() {
            return;
        }
        for path in name::ancestors(path).chain([path]) {
            if let Some(substitute) = cinch_os::substitute_path(name::base(path))
                && lock(&self.0).insert(path.to_vec())
            {
                let cause =
                    format!("that name cannot be used here, so it is called '{}'", escape(&substitute));
                job.problem(Error::new(ErrorKind::Changed, cause).about(path));
            }
        }
    }
}
