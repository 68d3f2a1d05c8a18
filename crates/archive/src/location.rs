//! Which store an archive's name points into.

use std::path::{Path, PathBuf};

use cinch_storage::Location;
use cinch_tree::{Cancel, Job, Result};

use crate::Archiver;

const SCHEMES: [&str; 3] = ["https://", "http://", "s3://"];

/// Whether `archive` is on a server. A file with such a name is reached as `./s3://...`.
pub fn is_url(archive: &Path) -> bool {
    let text = archive.as_os_str().as_encoded_bytes();
    let starts = |scheme: &str| {
        text.get(..scheme.len()).is_some_and(|start| start.eq_ignore_ascii_case(scheme.as_bytes()))
    };
    SCHEMES.into_iter().any(starts)
}

/// What messages call `archive`: a path as it is, and a URL without its password and query.
pub fn shown(archive: &Path) -> PathBuf {
    if is_url(archive) { remote::shown(archive).into() } else { archive.to_owned() }
}

/// Where the archive that a user calls `archive` is. Nothing is opened yet. `cancel` stops the store's reads.
pub(crate) fn locate(archive: &Path, cancel: &Cancel) -> Result<Location> {
    locate_within(archive, cancel, || cinch_os::memory_available() / 2)
}

/// As [`locate`], with the handle and the limit on memory that `job` has.
pub(crate) fn locate_for(job: &Job, archive: &Path) -> Result<Location> {
    locate_within(archive, job.cancel(), || job.memory())
}

impl Archiver {
    /// As [`locate`], with this archiver's handle to stop the reads, and within its limit on memory.
    pub(crate) fn locate(&self, archive: &Path) -> Result<Location> {
        locate_within(archive, &self.cancel_handle(), || self.memory)
    }
}

fn locate_within(archive: &Path, cancel: &Cancel, memory: impl FnOnce() -> usize) -> Result<Location> {
    if is_url(archive) { remote::locate(archive, cancel, memory()) } else { Ok(Location::on_disk(archive)) }
}

#[cfg(feature = "remote")]
use cinch_remote as remote;

#[cfg(not(feature = "remote"))]
mod remote {
    use cinch_tree::{Error, ErrorKind};

    use super::{Cancel, Location, Path, Result};

    pub fn locate(url: &Path, _: &Cancel, _: usize) -> Result<Location> {
        let error = Error::new(ErrorKind::Unsupported, "this build leaves out remote archives");
        Err(error.about(shown(url).as_bytes()))
    }

    pub fn shown(_: &Path) -> String {
        "the URL".to_owned()
    }
}
