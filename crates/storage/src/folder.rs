//! A folder on disk, as a [`Store`].

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cinch_tree::{Cancel, ErrorContext, ReadAt, Result};

use crate::{Append, FileAppender, IfExists, Listed, NewFile, NewObject, Store};

/// The files in a folder. An empty path is the current one.
pub struct Folder(pub PathBuf);

impl Store for Folder {
    fn open(&self, name: &OsStr) -> Result<Arc<dyn ReadAt>> {
        Ok(Arc::new(File::open(self.0.join(name)).context("open")?))
    }

    fn list(&self, prefix: &OsStr) -> Result<Option<Vec<Listed>>> {
        // A folder may let its files be opened, and not be read itself.
        let Ok(entries) = fs::read_dir(Path::new(".").join(&self.0)) else { return Ok(None) };
        let mut listed = Vec::new();
        for entry in entries {
            let entry = entry.context("read its folder")?;
            let name = entry.file_name();
            if name.as_encoded_bytes().starts_with(prefix.as_encoded_bytes())
                && let Ok(status) = fs::metadata(entry.path())
                && status.is_file()
            {
                listed.push(Listed { name, size: status.len() });
            }
        }
        Ok(Some(listed))
    }

    fn create(&self, name: &OsStr, if_exists: IfExists, cancel: &Cancel) -> Result<Box<dyn NewObject>> {
        let file = NewFile::create(cancel, &self.0.join(name), if_exists == IfExists::Replace)?;
        Ok(Box::new(NewFileObject { appender: file.appender()?, file }))
    }

    fn remove(&self, name: &OsStr) -> Result<()> {
        match fs::remove_file(self.0.join(name)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            outcome => outcome.context("remove"),
        }
    }

    fn folder(&self) -> Option<&Path> {
        Some(&self.0)
    }
}

struct NewFileObject {
    file: NewFile,
    appender: FileAppender,
}

impl Append for NewFileObject {
    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.appender.append(bytes)
    }

    fn sync(&mut self) -> Result<()> {
        self.appender.sync()
    }

    fn read_back(&mut self) -> Result<Arc<dyn ReadAt>> {
        self.appender.read_back()
    }

    fn temp_folder(&self) -> Option<&Path> {
        self.appender.temp_folder()
    }
}

impl NewObject for NewFileObject {
    fn finish(self: Box<Self>) -> Result<()> {
        self.file.persist()
    }
}
