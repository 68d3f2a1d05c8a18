//! Where an archive is: a name in a store.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::{Folder, Store};

/// Where an archive is, or is to be.
#[derive(Clone)]
pub struct Location {
    /// What holds it.
    pub store: Arc<dyn Store>,
    /// Its name there, which also says what format a new one is to have.
    pub name: OsString,
    /// What errors call it. That has no secret in it.
    pub shown: PathBuf,
}

impl Location {
    /// The file at `path`.
    pub fn on_disk(path: &Path) -> Self {
        // `a/` and `a/.` are not the file `a`.
        let is_last =
            |name: &&std::ffi::OsStr| path.as_os_str().as_encoded_bytes().ends_with(name.as_encoded_bytes());
        let (folder, name) = match (path.parent(), path.file_name().filter(is_last)) {
            (Some(folder), Some(name)) => (folder, name),
            _ => (Path::new(""), path.as_os_str()),
        };
        Self { store: Arc::new(Folder(folder.to_owned())), name: name.to_owned(), shown: path.to_owned() }
    }

    /// Its path, if it is on disk.
    pub fn path(&self) -> Option<PathBuf> {
        self.store.folder().map(|folder| folder.join(&self.name))
    }
}
