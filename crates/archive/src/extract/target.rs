//! The folder that is extracted into. Every path is walked from its handle one part at a time, and never
//! through a link, so no name or link can lead outside it.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::cancel::Undo;
use crate::error::Doing;
use crate::job::lock;
use crate::name::{self, escape};
use crate::os::{FileId, Folder};
use crate::{Cancel, Error, ErrorKind, Existing, Result};

/// The folder that a thread last worked in. Entries in order of path mostly share it.
#[derive(Debug, Default)]
pub struct Place(Option<(Vec<u8>, Folder)>);

pub struct Target {
    root: Arc<Folder>,
    cancel: Cancel,
    pub existing: Existing,
    /// When overwriting: what this run has made, and for which entry, so that one does not replace another.
    made: Mutex<HashMap<FileId, Vec<u8>>>,
    /// The folders that this run has made. In a tar, a folder's entry may follow its children, or come twice.
    made_folders: Mutex<HashSet<FileId>>,
    temporaries: AtomicU64,
}

/// Something under a temporary name, beside where it belongs. It is removed unless it is put in place.
pub struct Partial {
    path: Vec<u8>,
    temporary: Vec<u8>,
    undo: Undo,
}

impl Target {
    pub fn open(path: &Path, existing: Existing, cancel: Cancel) -> Result<Self> {
        let root = Arc::new(
            std::fs::create_dir_all(path).and_then(|()| Folder::open(path)).doing("make the folder")?,
        );
        let (made, made_folders, temporaries) = Default::default();
        Ok(Self { root, cancel, existing, made, made_folders, temporaries })
    }

    /// The folder that `path` is in, made if need be, and its last part.
    pub fn locate<'a, 'p>(&'a self, place: &'a mut Place, path: &'p [u8]) -> Result<(&'a Folder, &'p [u8])> {
        let (parent, base) = name::split(path);
        if parent.is_empty() {
            return Ok((&self.root, base));
        }
        let (known, mut folder) = match place.0.take() {
            Some((last, folder)) if name::beneath(parent, &last).is_some() => (last.len(), Some(folder)),
            _ => (0, None),
        };
        for part in name::parts(&parent[known..]) {
            folder = Some(self.descend(folder.as_ref().unwrap_or(&self.root), part)?);
        }
        let folder = folder.ok_or_else(|| Error::new(ErrorKind::Unsafe, "its folder has no name"))?;
        Ok((&place.0.insert((parent.to_vec(), folder)).1, base))
    }

    fn descend(&self, from: &Folder, part: &[u8]) -> Result<Folder> {
        let opened = from.child(part).or_else(|error| match error.kind() {
            // Another thread may make it first.
            io::ErrorKind::NotFound => match self.create_folder(from, part, 0o777) {
                Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
                _ => from.child(part),
            },
            _ => Err(error),
        });
        opened.map_err(|error| match from.status(part) {
            Ok(status) if status.is_symlink() => {
                Error::new(ErrorKind::Unsafe, format!("refused: it lies beneath the link '{}'", escape(part)))
            }
            Ok(status) if !status.is_folder() => Error::new(
                ErrorKind::Exists,
                format!("'{}' is in the way, and is not a folder", escape(part)),
            ),
            _ => Error::io("make its folder", error),
        })
    }

    fn create_folder(&self, within: &Folder, name: &[u8], mode: u32) -> io::Result<()> {
        within.create_folder(name, mode)?;
        let id = within.status(name)?.id();
        lock(&self.made_folders).insert(id);
        Ok(())
    }

    /// Makes a folder that only its owner may enter for now. Returns whether it is to get the entry's
    /// attributes: one that was there already keeps its own, unless overwriting.
    pub fn make_folder(&self, place: &mut Place, path: &[u8], entry_path: &[u8]) -> Result<bool> {
        let (folder, base) = self.locate(place, path)?;
        self.cancel.step(|| match self.create_folder(folder, base, 0o700) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                let status = folder.status(base).doing("make the folder")?;
                if !status.is_folder() {
                    self.check_replaceable(folder, base, entry_path)?;
                    folder
                        .remove(base)
                        .and_then(|()| folder.create_folder(base, 0o700))
                        .doing("make the folder")?;
                } else if self.existing == Existing::Overwrite && status.mode() & 0o700 != 0o700 {
                    // If this is refused, each file inside reports its own failure.
                    _ = crate::os::Subject::Named(folder, base).set_mode(status.mode() | 0o700);
                }
                Ok(self.existing == Existing::Overwrite || lock(&self.made_folders).contains(&status.id()))
            }
            outcome => outcome.doing("make the folder").map(|()| true),
        })
    }

    /// Fails if something is at `base` that the entry at `entry_path` may not replace.
    pub fn check_replaceable(&self, folder: &Folder, base: &[u8], entry_path: &[u8]) -> Result<()> {
        let Ok(status) = folder.status(base) else { return Ok(()) };
        if status.is_folder() {
            return Err(Error::new(
                ErrorKind::Exists,
                "a folder of that name is there, and is never replaced",
            ));
        } else if self.existing != Existing::Overwrite {
            return Err(exists());
        }
        match lock(&self.made).get(&status.id()).filter(|other| *other != entry_path) {
            Some(other) => Err(Error::new(
                ErrorKind::Exists,
                format!("its name clashes here with that of '{}'", escape(other)),
            )),
            None => Ok(()),
        }
    }

    /// Calls `create` to make something under its final name, and then `fill`. Returns `None` if the name
    /// is taken. If `fill` fails, the thing is removed again.
    pub fn create_directly<T>(
        &self,
        (folder, base): (&Folder, &[u8]),
        entry_path: &[u8],
        create: impl FnOnce() -> io::Result<T>,
        fill: impl FnOnce(T) -> Result<()>,
    ) -> Result<Option<()>> {
        self.cancel.step(|| match create() {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(None),
            made => {
                fill(made.doing("create")?).inspect_err(|_| _ = folder.remove(base))?;
                self.note_made(folder, base, entry_path);
                Ok(Some(()))
            }
        })
    }

    /// Calls `create` to make something under a temporary name beside `path`.
    pub fn create_partial<T>(
        &self,
        place: &mut Place,
        path: &[u8],
        create: impl FnOnce(&Folder, &[u8]) -> io::Result<T>,
    ) -> Result<(Partial, T)> {
        let (folder, _) = self.locate(place, path)?;
        let temporary =
            format!(".cinch-{}-{}.part", std::process::id(), self.temporaries.fetch_add(1, Relaxed))
                .into_bytes();
        self.cancel.step(|| {
            let made = create(folder, &temporary).doing("create")?;
            let (root, parent, doomed) =
                (Arc::clone(&self.root), name::split(path).0.to_vec(), temporary.clone());
            let undo = self.cancel.undo_with(move || {
                let descend =
                    |from: Option<Folder>, part| from.as_ref().unwrap_or(&root).child(part).map(Some);
                _ = name::parts(&parent)
                    .try_fold(None, descend)
                    .and_then(|at| at.as_ref().unwrap_or(&root).remove(&doomed));
            });
            Ok((Partial { path: path.to_vec(), temporary, undo }, made))
        })
    }

    pub fn reopen(&self, place: &mut Place, partial: &Partial) -> Result<File> {
        self.locate(place, &partial.path)?.0.reopen_file(&partial.temporary).doing("write")
    }

    /// Gives `partial` its final name.
    pub fn put_in_place(&self, place: &mut Place, partial: &Partial, entry_path: &[u8]) -> Result<()> {
        let (folder, base) = self.locate(place, &partial.path)?;
        self.cancel.step(|| {
            match folder.rename(&partial.temporary, base, false) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                    self.check_replaceable(folder, base, entry_path)?;
                    folder.rename(&partial.temporary, base, true).doing("replace")?;
                    // Renaming onto another name of the same file leaves both names.
                    _ = folder.remove(&partial.temporary);
                }
                outcome => outcome.doing("rename")?,
            }
            partial.undo.disarm();
            self.note_made(folder, base, entry_path);
            Ok(())
        })
    }

    fn note_made(&self, folder: &Folder, base: &[u8], entry_path: &[u8]) {
        if let Some(Ok(status)) = (self.existing == Existing::Overwrite).then(|| folder.status(base)) {
            lock(&self.made).insert(status.id(), entry_path.to_vec());
        }
    }
}

impl Partial {
    pub fn temporary_name(&self) -> &[u8] {
        &self.temporary
    }
}

fn exists() -> Error {
    Error::new(ErrorKind::Exists, "already exists")
        .with_hint("--overwrite replaces it; --skip-existing leaves it quietly")
}
