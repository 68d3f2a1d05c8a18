//! The files beside an archive.

use std::ffi::OsStr;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use cinch_storage::{Handles, Location, is_absent};
use cinch_tree::{Error, ErrorKind, ReadAt, Result};

use crate::failure::changed;
use crate::source::Source;

/// So many parts in a row may be missing, and those after them still be found. Each look at a server is a request.
const MAX_GAP_ON_DISK: u32 = 1000;
const MAX_GAP_ON_SERVER: u32 = 4;

/// The way to the files beside an archive, in its folder, its bucket or its directory on a server.
#[derive(Clone)]
pub struct Siblings(Location);

impl Siblings {
    /// Those of the archive at `location`.
    pub fn of(location: &Location) -> Self {
        Self(location.clone())
    }

    /// The archive's own name among them.
    pub fn own_name(&self) -> &OsStr {
        &self.0.name
    }

    /// Opens the one called `name`, if there is one. The name may come from an archive, so a path names none.
    pub fn open(&self, name: &OsStr) -> Result<Option<Arc<dyn ReadAt>>> {
        let bytes = name.as_encoded_bytes();
        if matches!(bytes, b"" | b"." | b"..") || bytes.iter().any(|byte| b"/\\\0".contains(byte)) {
            return Ok(None);
        }
        // To open a FIFO would wait for ever.
        if self
            .0
            .store
            .folder()
            .is_some_and(|folder| folder.join(name).metadata().is_ok_and(|it| !it.is_file()))
        {
            return Ok(None);
        }
        match self.0.store.open(name) {
            Err(error) if is_absent(&error) => Ok(None),
            // A bucket that may not be listed does not say what it lacks either.
            Err(error)
                if self.is_remote() && error.kind() == ErrorKind::Io(io::ErrorKind::PermissionDenied) =>
            {
                Ok(None)
            }
            outcome => outcome.map(Some).map_err(|error| error.about_file(self.shown(name))),
        }
    }

    /// What errors call the one with this `name`.
    pub fn shown(&self, name: &OsStr) -> PathBuf {
        self.0.shown.with_file_name(name)
    }

    /// The fault of a set that lacks the part called `name`.
    pub fn missing(&self, name: &OsStr) -> Error {
        Error::new(ErrorKind::Damaged, "this part is missing")
            .with_hint("put all the parts in one folder, under their own names")
            .about_file(self.shown(name))
    }

    /// The length of the one called `name`, if there is one.
    pub(super) fn len_of(&self, name: &OsStr) -> Result<Option<u64>> {
        self.open(name)?.map(|part| Ok(Source::new(part)?.len)).transpose()
    }

    /// The bytes of one that is known to be there.
    pub(super) fn source(&self, name: &OsStr) -> Result<Source> {
        Source::new(self.open(name)?.ok_or_else(changed)?)
    }

    /// After so many missing parts in a row, no more are looked for.
    pub(super) fn max_gap(&self) -> u32 {
        if self.is_remote() { MAX_GAP_ON_SERVER } else { MAX_GAP_ON_DISK }
    }

    /// Whether each look is a request to a server.
    pub(super) fn is_remote(&self) -> bool {
        self.0.store.folder().is_none()
    }

    pub(super) fn handles(&self) -> Handles {
        Handles::new(&*self.0.store)
    }
}
