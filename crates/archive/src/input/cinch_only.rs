//! What stands in for `foreign` in a build that has no other format than cinch's.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use cinch_storage::{Location, TempFile};
use cinch_tree::{ArchiveTree, Error, ErrorKind, Format, Job, ReadAt, Result};

use super::{Bytes, Input};
use crate::Archiver;

impl Input {
    pub(super) fn of_object(object: Arc<dyn ReadAt>, location: &Location) -> Result<Self> {
        Self::named_bytes(Bytes::Seekable(object), &location.shown)
    }

    pub(crate) fn open_foreign(&self, _: &Job, format: Format, _: &Archiver) -> Result<Arc<dyn ArchiveTree>> {
        Err(self.named(left_out(format)))
    }
}

pub(super) fn identify(_: &Arc<dyn ReadAt>, _: &Path) -> Result<Format> {
    Ok(Format::Cinch)
}

pub(super) fn take_in(reader: impl Read, _: &Path) -> Result<Bytes> {
    Ok(Bytes::Seekable(Arc::new(TempFile::copy_of(reader)?)))
}

pub fn left_out(format: Format) -> Error {
    Error::new(ErrorKind::Unsupported, format!("this build leaves out the {format} format"))
}
