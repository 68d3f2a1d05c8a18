//! A folder, and what is in it.

use std::ffi::OsString;
use std::{fs, io};

use cinch_format::entry::EntryKind;
use cinch_format::name;

use super::links;
use super::paths::full_path;
use super::survey::Status;
use crate::Attributes;

/// A folder that is being read.
pub struct Listing {
    path: Vec<u8>,
}

impl Listing {
    /// Starts on the folder at `path`, which must still be the one that had `status`.
    pub fn open(path: Vec<u8>, status: &Status, _nearby: Option<&Self>) -> io::Result<Self> {
        if !Status::at(&path, true)?.identity().is_like(&status.identity()) {
            return Err(io::Error::other("it was replaced"));
        }
        Ok(Self { path })
    }

    /// No path is too long to be opened in one call.
    pub fn is_deep(_path: &[u8]) -> bool {
        false
    }

    /// The path that it was opened by.
    pub fn path(&self) -> &[u8] {
        &self.path
    }

    /// The names in it, sorted.
    pub fn names(&self) -> io::Result<Vec<Vec<u8>>> {
        let entries = fs::read_dir(full_path(&self.path)?)?;
        let names = entries.map(|entry| Ok(OsString::into_encoded_bytes(entry?.file_name())));
        let mut names = names.collect::<io::Result<Vec<_>>>()?;
        names.sort_unstable();
        Ok(names)
    }
}

/// Where something is on disk.
#[derive(Clone, Copy)]
pub enum Location<'a> {
    /// At this path.
    Path(&'a [u8]),
    /// Under this name in a folder.
    Within(&'a Listing, &'a [u8]),
}

impl Location<'_> {
    /// Its whole path.
    pub fn path(self) -> Vec<u8> {
        match self {
            Self::Path(path) => path.to_vec(),
            Self::Within(listing, name) => name::join(&listing.path, name),
        }
    }

    /// Its status, or that of where it leads if `follow`.
    pub fn status(self, follow: bool) -> io::Result<Status> {
        Status::at(&self.path(), follow)
    }

    /// The kind of entry for it, given its `status`.
    pub fn kind(self, status: &Status) -> io::Result<Option<EntryKind>> {
        Ok(Some(if status.is_symlink() {
            EntryKind::Symlink(links::target_of(&full_path(&self.path())?)?.into())
        } else if status.is_folder() {
            EntryKind::Directory
        } else {
            EntryKind::File
        }))
    }

    /// The extended attributes that stand for its flags.
    pub fn attributes(self, follow: bool) -> io::Result<Attributes> {
        let path = full_path(&self.path())?;
        // The top of a drive is marked as hidden, which the folder that it is restored to must not be.
        if path.parent().is_none() {
            return Ok(Vec::new());
        }
        Status::at_full(&path, follow).map(|status| status.attributes())
    }
}
