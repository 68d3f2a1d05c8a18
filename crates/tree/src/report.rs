//! What a job tells its observer as it goes, and what it reports at the end.

use crate::{Entry, Error, Remedy, Result};

/// Something that happened during a job.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The job has this many more bytes to get through.
    Planned(u64),
    /// It got through this many more.
    Progress(u64),
    /// An entry was stored or restored.
    Entry(&'a Entry),
    /// A dry run found that the entry would change in this way.
    WouldChange(&'a Entry, Change),
    /// Which chain a block got, and why, in words.
    Choice(&'a str),
    /// Something that a person should know, though nothing is lost.
    Notice(&'a str),
    /// What can be done about the notice before.
    Advice(Remedy),
    /// Something was skipped, changed or damaged. It will be in the [`Report`] too.
    Problem(&'a Error),
}

/// What a finished job did.
#[derive(Clone, Debug, Default)]
#[must_use = "a job that finished may still have skipped entries: look at `problems`"]
#[non_exhaustive]
pub struct Report {
    /// Entries dealt with, folders and links included.
    pub entries: u64,
    /// The regular files among them.
    pub files: u64,
    /// The sum of their sizes.
    pub bytes: u64,
    /// Bytes of archive that were written, or that the archive has if it was only read.
    pub archive_bytes: u64,
    /// How the snapshot that was appended differs from the one before.
    pub changes: Changes,
    /// What was skipped, changed or damaged. Empty if everything was done.
    pub problems: Vec<Error>,
    /// Problems past the first [`Report::MAX_PROBLEMS`], of which only the observer was told.
    pub more_problems: u64,
}

/// What became of a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// It is new.
    Added,
    /// It is gone.
    Removed,
    /// Its content, kind or target differs.
    Modified,
    /// Only its mode, extended attributes or time differ. A diff compares neither owners nor folders' times.
    /// Against another format than cinch's, nor does it compare times within two seconds, or attributes where
    /// that holds none.
    Attributes,
}

/// How a snapshot differs from the one before. Folders are not counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Changes {
    /// The snapshot's number.
    pub snapshot: u64,
    /// Paths that are new.
    pub added: u64,
    /// Paths whose content or attributes differ.
    pub changed: u64,
    /// Paths that are gone.
    pub removed: u64,
}

impl Report {
    /// The most problems that a report holds.
    pub const MAX_PROBLEMS: usize = 100_000;

    /// Fails with the first problem, if there was one.
    pub fn complete(&self) -> Result<()> {
        self.problems.first().cloned().map_or(Ok(()), Err)
    }
}
