//! Locks that keep writers apart, and hinder no reader.

use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;

/// Takes the lock on `file` alone. It is held until it is given up or the file is closed.
pub fn try_lock(file: &File) -> Result<(), TryLockError> {
    file.try_lock()
}

/// Takes the lock on `file` along with other readers.
pub fn try_lock_shared(file: &File) -> Result<(), TryLockError> {
    file.try_lock_shared()
}

/// Gives up the lock on `file`.
pub fn unlock(file: &File) -> io::Result<()> {
    file.unlock()
}

/// An open folder that can be locked. The lock follows it through a rename.
pub struct FolderLock(File);

impl FolderLock {
    /// Opens the folder at `path`, and does not lock it yet.
    pub fn open(path: &Path) -> io::Result<Self> {
        File::open(path).map(Self)
    }

    /// Takes the lock, until this is dropped.
    pub fn try_lock(&mut self) -> Result<(), TryLockError> {
        self.0.try_lock()
    }

    /// The folder.
    pub fn as_file(&self) -> &File {
        &self.0
    }
}
