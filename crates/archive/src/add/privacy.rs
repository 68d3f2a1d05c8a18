//! Closing an archive to others before it takes what they could not read.

use cinch_fs::{Found, Walk};
use cinch_native::Appender;
use cinch_os::Access;
use cinch_tree::{ErrorContext, Job, Result};

use crate::destination::tighten_archive;

pub struct Privacy<'a> {
    appender: &'a Appender,
    is_closed: bool,
    /// Whether an earlier snapshot has anything private.
    holds_private: bool,
    has_found_private: bool,
}

impl<'a> Privacy<'a> {
    pub fn new(appender: &'a Appender, holds_private: bool, walk: &Walk) -> Result<Self> {
        // What is not on disk has no mode.
        let access = appender.file().map(Access::of).transpose().context("open")?;
        let is_closed = access.is_none_or(|access| access.is_private());
        Ok(Self {
            appender,
            is_closed,
            holds_private,
            has_found_private: !is_closed && walk.starts_in_private(),
        })
    }

    pub fn watch<'f>(&mut self, mut found: impl Iterator<Item = &'f Found>) {
        if !self.is_closed && !self.has_found_private {
            self.has_found_private = found.any(Found::is_private);
        }
    }

    /// Is called before `new` is stored. Someone else's archive cannot be closed, and then takes no content from
    /// a private tree.
    pub fn ensure(&mut self, job: &Job, new: &[Found]) -> Result<()> {
        if self.is_closed || !(self.holds_private || self.has_found_private) {
            return Ok(());
        }
        match tighten_archive(job, self.appender) {
            Ok(()) => {}
            Err(error) if self.has_found_private && new.iter().any(Found::is_readable) => return Err(error),
            Err(_) => {
                job.notice(
                    "the archive holds files that others could not read, but only its owner can close it",
                );
                return Ok(());
            }
        }
        self.is_closed = true;
        Ok(())
    }
}
