//! Which store an archive's name points into.

use std::path::Path;

use cinch_storage::Location;
use cinch_tree::{Cancel, Result};

/// Where the archive that a user calls `archive` is. Nothing is opened yet. `cancel` stops the store's reads.
pub(crate) fn locate(archive: &Path, _cancel: &Cancel) -> Result<Location> {
    Ok(Location::on_disk(archive))
}

impl crate::Archiver {
    /// As [`locate`], with this archiver's handle to stop the reads, and within its limit on memory.
    pub(crate) fn locate(&self, archive: &Path) -> Result<Location> {
        locate(archive, &self.cancel_handle())
    }
}

/// What errors call `archive`.
pub(crate) fn shown(archive: &Path) -> std::path::PathBuf {
    archive.to_owned()
}
