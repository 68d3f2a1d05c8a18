//! Changing many parts on disk in one step.
//!
//! New parts are gathered in a folder, which is then renamed to `NAME.incoming`. From that moment each file in it
//! counts in place of the one of its name beside it, and an empty one says that there is none. The writer then moves
//! them all out. If it is killed first, readers see the same set, and the next writer goes on moving.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs::{self, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cinch_os::{self as os, FolderLock, Status};
use cinch_tree::{Cancel, Error, ErrorContext, ErrorKind, ReadAt, Result};

use crate::new_file::{busy, folder_of, sync_folder};
use crate::{Folder, IfExists, Listed, Location, NewObject, Store, is_absent};

/// Where the incoming parts of the set at `location` are, if it is on disk.
pub fn path_for(location: &Location) -> Option<PathBuf> {
    location.store.folder().map(|folder| folder.join(location.suffixed(".incoming")))
}

/// `location`, with any incoming parts in their places.
pub fn seen_through(location: &Location) -> Location {
    let Some(path) = path_for(location).filter(|path| is_trusted(location, path)) else {
        return location.clone();
    };
    let store = Overlay { incoming: Folder(path), settled: Arc::clone(&location.store) };
    Location { store: Arc::new(store), ..location.clone() }
}

/// Whether the folder at `path` is this user's, root's or the set's owner's. In a folder such as `/tmp`, anyone
/// could have made it.
fn is_trusted(location: &Location, path: &Path) -> bool {
    let status = |path: &Path| Status::at(&os::path_bytes(path), false).ok();
    let Some(incoming) = status(path).filter(Status::is_folder) else { return false };
    let owner = incoming.owner_ids().0;
    let owns = |name: &OsStr| status(&path.with_file_name(name)).is_some_and(|it| it.owner_ids().0 == owner);
    [0, os::own_user_id()].contains(&owner) || owns(&location.name) || owns(&location.part_name(1))
}

/// Finishes what a killed writer of the set at `location` had committed.
pub fn settle(location: &Location) -> Result<()> {
    let Some(path) = path_for(location).filter(|path| path.is_dir()) else { return Ok(()) };
    if !is_trusted(location, &path) {
        return Err(Error::new(ErrorKind::Exists, "another user's folder is in the way").about_file(&path));
    }
    let mut folder = FolderLock::open(&path).map_err(|_| busy())?;
    if matches!(folder.try_lock(), Err(TryLockError::WouldBlock)) {
        return Err(busy());
    }
    // The last holder of the lock may have removed the folder.
    let locked = Status::of(folder.as_file()).context("open")?;
    if !Status::at(&os::path_bytes(&path), false).is_ok_and(|named| named.id() == locked.id()) {
        return Err(busy());
    }
    move_out(location, &path)
}

/// Puts the parts that are incoming at `path` in their places. The caller has the lock on that folder.
pub fn move_out(location: &Location, path: &Path) -> Result<()> {
    let folder = folder_of(path);
    sync_folder(folder)?;
    let incoming = Folder(path.to_owned());
    let mut files = incoming.list(&location.name)?.unwrap_or_default();
    files.retain(|file| file.name == location.name || location.number_in(&file.name).is_some());
    for Listed { name, size } in &files {
        match size {
            0 => location.store.remove(name)?,
            _ => os::rename_over(&path.join(name), &folder.join(name)).context("rename")?,
        }
    }
    // What is gone must be so on disk before the file that says so goes.
    sync_folder(folder)?;
    files.iter().try_for_each(|file| incoming.remove(&file.name))?;
    fs::remove_dir(path).context("remove").map_err(|error| error.about_file(path))
}

/// A folder as it will be. Files only move from `incoming` to `settled`, so it is asked first.
struct Overlay {
    incoming: Folder,
    settled: Arc<dyn Store>,
}

impl Store for Overlay {
    fn open(&self, name: &OsStr) -> Result<Arc<dyn ReadAt>> {
        match self.incoming.open(name) {
            Ok(file) if file.size().context("read")? == 0 => Err(Error::io("open", io::ErrorKind::NotFound)),
            Err(error) if is_absent(&error) => self.settled.open(name),
            outcome => outcome,
        }
    }

    fn list(&self, prefix: &OsStr) -> Result<Option<Vec<Listed>>> {
        let incoming = self.incoming.list(prefix)?.unwrap_or_default();
        let Some(settled) = self.settled.list(prefix)? else { return Ok(None) };
        let mut files: BTreeMap<_, _> = settled.into_iter().map(|file| (file.name.clone(), file)).collect();
        for file in incoming {
            match file.size {
                0 => files.remove(&file.name),
                _ => files.insert(file.name.clone(), file),
            };
        }
        Ok(Some(files.into_values().collect()))
    }

    fn create(&self, name: &OsStr, if_exists: IfExists, cancel: &Cancel) -> Result<Box<dyn NewObject>> {
        self.settled.create(name, if_exists, cancel)
    }

    fn remove(&self, name: &OsStr) -> Result<()> {
        self.settled.remove(name)
    }

    fn folder(&self) -> Option<&Path> {
        self.settled.folder()
    }
}
