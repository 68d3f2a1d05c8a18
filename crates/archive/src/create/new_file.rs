//! A file that gets its name only when it is whole, and the lock that keeps two writers apart.

use std::fs::{self, File, TryLockError};
use std::io;
use std::ops::Deref;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::cancel::Undo;
use crate::error::Doing;
use crate::{Archiver, Cancel, Error, ErrorKind, Result};

/// A temporary file beside its final name. It is removed on drop and on cancelling, unless it was persisted.
pub struct NewFile {
    temporary: NamedTempFile,
    path: PathBuf,
    /// The file to replace.
    old: Option<Locked>,
    cancel: Cancel,
    undo: Undo,
}

impl NewFile {
    /// Starts the file that is to be at `path`.
    pub fn create(archiver: &Archiver, path: &Path, overwrite: bool) -> Result<Self> {
        claim(path, overwrite)
            .and_then(|old| Self::replacing(archiver, path, old))
            .map_err(|error| error.about_file(path))
    }

    pub(crate) fn replacing(archiver: &Archiver, path: &Path, old: Option<Locked>) -> Result<Self> {
        // A link to the old file stays a link.
        let path = if old.is_some() { path.canonicalize().doing("open")? } else { path.to_owned() };
        let cancel = archiver.cancel.clone();
        let (temporary, undo) = cancel.step(|| {
            let mode = if old.is_some() { 0o600 } else { 0o666 };
            // Opened here, as tempfile's own errors name a file that the user has never heard of.
            let open =
                |name: &Path| File::options().read(true).write(true).create_new(true).mode(mode).open(name);
            let made =
                tempfile::Builder::new().prefix(".cinch-").suffix(".part").make_in(folder_of(&path), open);
            let temporary = made.doing("create")?;
            let name = temporary.path().to_owned();
            Ok((temporary, cancel.undo_with(move || _ = fs::remove_file(name))))
        })?;
        Ok(Self { temporary, path, old, cancel, undo })
    }

    /// The file, open to read and write.
    pub fn as_file(&self) -> &File {
        self.temporary.as_file()
    }

    /// The folder that it is in.
    pub(crate) fn folder(&self) -> &Path {
        folder_of(&self.path)
    }

    /// Puts the file on disk, and then its name.
    pub fn persist(self) -> Result<()> {
        let Self { temporary, path, old, cancel, undo } = self;
        if let Some(old) = old.as_ref().and_then(|old| old.metadata().ok()) {
            // Where either is refused, the file stays the writer's own, and private.
            _ = fchown(temporary.as_file(), Some(old.uid()), Some(old.gid()));
            _ = temporary.as_file().set_permissions(old.permissions());
        }
        temporary.as_file().sync_all().doing("write")?;
        cancel.step(|| {
            match if old.is_some() { temporary.persist(&path) } else { temporary.persist_noclobber(&path) } {
                Ok(_) => undo.disarm(),
                Err(failure) if failure.error.kind() == io::ErrorKind::AlreadyExists => return Err(exists()),
                Err(failure) => return Err(failure.error).doing("rename"),
            }
            Ok(())
        })?;
        // A folder that cannot be read, or a file system that cannot sync one, leaves nothing more to do.
        match File::open(folder_of(&path)).map(|folder| folder.sync_all()) {
            Ok(Err(error)) if error.kind() != io::ErrorKind::InvalidInput => Err(error).doing("write"),
            _ => Ok(()),
        }
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn exists() -> Error {
    Error::new(ErrorKind::Exists, "already exists").with_hint("--overwrite replaces it")
}

/// Checks that `path` may be written, and locks the file that is there, if any.
pub(crate) fn claim(path: &Path, overwrite: bool) -> Result<Option<Locked>> {
    if path.is_dir() {
        let error = Error::new(ErrorKind::Exists, "is a folder");
        return Err(error.with_hint("the archive's name comes first, then what to put in it"));
    }
    match fs::symlink_metadata(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error).doing("create"),
        Ok(_) if overwrite => open_locked(path, false).map(Some),
        Ok(_) => Err(exists()),
    }
}

/// An archive that no one else may write.
pub(crate) struct Locked(File);

impl Deref for Locked {
    type Target = File;

    fn deref(&self) -> &File {
        &self.0
    }
}

/// Closing is not enough: a child process that another thread is starting has a copy of the descriptor.
impl Drop for Locked {
    fn drop(&mut self) {
        _ = self.0.unlock();
    }
}

pub(crate) fn open_locked(path: &Path, to_write: bool) -> Result<Locked> {
    if !fs::metadata(path).doing("open")?.is_file() {
        return Err(Error::new(ErrorKind::Invalid, "not a regular file"));
    }
    let file = File::options().read(true).write(to_write).open(path).doing("open")?;
    let busy = || {
        Error::new(ErrorKind::Busy, "another process is writing it")
            .with_hint("try again when that has finished")
    };
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => return Err(busy()),
        Err(TryLockError::Error(error)) if to_write => return Err(error).doing("lock"),
        _ => {}
    }
    let file = Locked(file);
    // The last holder of the lock may have put another file under this name.
    let id = |status: fs::Metadata| (status.dev(), status.ino());
    if file.metadata().map(id).ok() == fs::metadata(path).map(id).ok() { Ok(file) } else { Err(busy()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lock_is_given_up_though_a_copy_of_its_descriptor_lives_on() {
        let archive = NamedTempFile::new().unwrap();
        let locked = open_locked(archive.path(), true).unwrap();
        let _copy = locked.try_clone().unwrap();
        assert_eq!(open_locked(archive.path(), true).err().map(|error| error.kind()), Some(ErrorKind::Busy));
        drop(locked);
        assert!(open_locked(archive.path(), true).is_ok());
    }
}
