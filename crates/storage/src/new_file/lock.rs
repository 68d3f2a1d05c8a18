//! The lock that keeps two writers of one archive apart.

use std::fs::{self, File, TryLockError};
use std::ops::Deref;
use std::path::Path;
use std::time::Duration;

use super::part::{self, folder_of};
use cinch_os::{self as os, Status};
use cinch_tree::{Error, ErrorContext, ErrorKind, Result};

/// A reader takes the lock for an instant, to see whether a writer has it. So a writer tries a few times.
const ATTEMPTS: usize = 10;
const RETRY_INTERVAL: Duration = Duration::from_millis(10);

/// An archive that no one else may write.
pub struct Locked(File);

impl Deref for Locked {
    type Target = File;

    fn deref(&self) -> &File {
        &self.0
    }
}

/// Closing is not enough: a child process that another thread is starting has a copy of the descriptor.
impl Drop for Locked {
    fn drop(&mut self) {
        _ = os::unlock(&self.0);
    }
}

/// Opens and locks the archive at `path`, and removes what killed writers left beside it.
pub fn open_locked(path: &Path, to_write: bool) -> Result<Locked> {
    if !fs::metadata(path).context("open")?.is_file() {
        return Err(Error::new(ErrorKind::Invalid, "not a regular file"));
    }
    let file = File::options().read(true).write(to_write).open(path).context("open")?;
    match try_lock(&file) {
        Err(TryLockError::WouldBlock) => return Err(busy()),
        Err(TryLockError::Error(error)) if to_write => return Err(error).context("lock"),
        _ => {}
    }
    let file = Locked(file);
    // The last holder of the lock may have put another file under this name.
    let locked = Status::of(&file.0).context("open")?;
    let named = Status::at(&os::path_bytes(path), true);
    if !named.is_ok_and(|named| named.id() == locked.id()) {
        return Err(busy());
    }
    if let Ok(real_path) = path.canonicalize() {
        part::remove_abandoned(folder_of(&real_path));
    }
    Ok(file)
}

fn try_lock(file: &File) -> std::result::Result<(), TryLockError> {
    for _ in 1..ATTEMPTS {
        match os::try_lock(file) {
            Err(TryLockError::WouldBlock) => std::thread::sleep(RETRY_INTERVAL),
            outcome => return outcome,
        }
    }
    os::try_lock(file)
}

/// Whether a writer has the lock on `file`.
pub fn is_locked(file: &File) -> bool {
    let Ok(probe) = os::reopen(file).map(Locked) else { return false };
    matches!(os::try_lock_shared(&probe), Err(TryLockError::WouldBlock))
}

pub fn busy() -> Error {
    Error::new(ErrorKind::Busy, "another process is writing it").with_hint("try again when that has finished")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lock_is_given_up_though_a_copy_of_its_descriptor_lives_on() {
        let archive = tempfile::NamedTempFile::new().unwrap();
        let locked = open_locked(archive.path(), true).unwrap();
        let _copy = locked.try_clone().unwrap();
        assert_eq!(open_locked(archive.path(), true).err().map(|error| error.kind()), Some(ErrorKind::Busy));
        drop(locked);
        assert!(open_locked(archive.path(), true).is_ok());
    }
}
