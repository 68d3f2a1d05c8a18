//! Whether an entry may have its name: what is there already, and who put it there.

use std::sync::MutexGuard;

use super::names::{PathKey, Paths, SharedPaths};
use super::options::Existing;
use super::target::{Slot, Target};
use cinch_os::Status;
use cinch_tree::{Error, ErrorKind, Remedy, Result};

/// The mode of a file that is being written under its final name. Nobody can read it, and the sticky bit means
/// nothing on a file, so a later run can tell what a kill left from a file of the user's.
pub const UNFINISHED_MODE: u32 = 0o1200;

/// What has a name.
pub enum Occupant {
    Nothing,
    /// Another entry of this run.
    Entry,
    /// A file that a killed run did not finish.
    Unfinished,
    /// A folder that was there already.
    Folder,
    /// Anything else that was.
    Other(Status),
}

impl Occupant {
    /// Fails unless an entry may take its place.
    pub fn check_replaceable(&self, existing: Existing) -> Result<()> {
        let refusal = |cause| Error::new(ErrorKind::Exists, cause);
        match self {
            Self::Nothing | Self::Unfinished => Ok(()),
            Self::Other(_) if existing == Existing::Overwrite => Ok(()),
            Self::Other(_) => {
                Err(refusal("already exists, and was left as it is").with_remedy(Remedy::OverwriteOrSkip))
            }
            Self::Folder => Err(refusal("a folder of that name is there, so it was not extracted")),
            Self::Entry => {
                Err(refusal("its name clashes here with another entry's, so it was not extracted")
                    .with_hint("extract it alone, into another folder"))
            }
        }
    }
}

/// One thread's hold on a name, in all its spellings.
pub struct Claim<'a> {
    target: &'a Target<'a>,
    slot: Slot<'a>,
    key: PathKey,
    made: MutexGuard<'a, Paths>,
}

impl<'a> Claim<'a> {
    /// `made` has what this run has put into folders that were there already.
    pub fn new(target: &'a Target, made: &'a SharedPaths, slot: Slot<'a>) -> Self {
        let key = slot.key();
        Self { target, slot, key, made: made.lock(key) }
    }

    pub fn occupant(&self) -> Result<Occupant> {
        let Ok(status) = self.slot.folder.status(self.slot.name) else { return Ok(Occupant::Nothing) };
        Ok(if self.is_made_by_this_run(&status)? {
            Occupant::Entry
        } else if status.is_folder() {
            Occupant::Folder
        } else if status.is_file() && status.mode() == UNFINISHED_MODE {
            Occupant::Unfinished
        } else {
            Occupant::Other(status)
        })
    }

    fn is_made_by_this_run(&self, status: &Status) -> Result<bool> {
        if self.slot.folder_info.is_new || self.made.contains(self.key) {
            Ok(true)
        } else if status.is_folder() {
            Ok(self.target.has_made_folder_like(self.key))
        } else if self.made.contains_any_spelling(self.key) {
            self.target.temporaries.confuses_spellings(self.slot.folder)
        } else {
            Ok(false)
        }
    }

    /// Notes that an entry now has the name. In a new folder that goes without saying, and takes no memory.
    pub fn fulfil(mut self) {
        if !self.slot.folder_info.is_new {
            self.made.insert(self.key);
        }
    }
}
