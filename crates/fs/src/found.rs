//! What a walk finds.

use std::sync::Arc;

use cinch_os::{self as os, FileId, Identity, Status};
use cinch_tree::{Entry, HasPath, Timestamp};

use crate::Root;

/// Something on disk, and the entry for it. A file's attributes come later, once it is open.
#[derive(Debug)]
pub struct Found {
    /// Its entry.
    pub entry: Entry,
    pub(crate) file: DiskFile,
}

/// What it takes to open something that was found, and to tell whether it has changed since.
#[derive(Clone, Debug)]
pub(crate) struct DiskFile {
    pub root: Arc<Root>,
    pub identity: Identity,
    /// The time on disk, which the entry's may be clamped from.
    pub modified: Timestamp,
    pub changed: Timestamp,
    /// How many names it has on disk, whether the walk meets them or not.
    pub link_count: u32,
    pub may_have_holes: bool,
    /// Whether it is what a symbolic link of its name leads to.
    pub is_link_target: bool,
    /// Whether its entry has its extended attributes yet.
    pub has_attributes: bool,
}

impl Found {
    /// Its path on disk.
    pub fn disk_path(&self) -> Vec<u8> {
        self.file.root.disk_path_of(&self.entry.path)
    }

    /// The given path that it is, or lies beneath.
    pub fn root(&self) -> &Arc<Root> {
        &self.file.root
    }

    /// Which file it is.
    pub fn id(&self) -> FileId {
        self.file.identity.id
    }

    /// Its modification time on disk.
    pub fn modified(&self) -> Timestamp {
        self.file.modified
    }

    /// When its content or its status last changed.
    pub fn changed(&self) -> Timestamp {
        self.file.changed
    }

    /// Gives a file the extended attributes that it is known to have, with no need to open it.
    pub fn set_attributes(&mut self, attributes: Vec<(Vec<u8>, Vec<u8>)>) {
        self.entry.attributes = attributes;
        self.file.has_attributes = true;
    }

    /// How many names it has on disk, whether the walk meets them or not.
    pub fn link_count(&self) -> usize {
        self.file.link_count as usize
    }

    /// Which file is where the entry named `path` would be, if it had been given from the same place as this.
    pub fn id_beside(&self, path: &[u8]) -> Option<FileId> {
        Status::at(&self.file.root.disk_path_beside(path)?, false).ok().map(|status| status.id())
    }

    /// Whether this process can open it.
    pub fn is_readable(&self) -> bool {
        os::open_file(&self.disk_path()).is_ok()
    }

    /// Whether anyone is kept from reading it, the folders above its root aside.
    pub fn is_private(&self) -> bool {
        let has_unknown_acl = !self.file.has_attributes;
        self.is_plainly_private()
            || (has_unknown_acl && os::is_private_file(&self.disk_path(), self.entry.mode))
    }

    /// As [`is_private`](Self::is_private), but for a file's ACL, which takes a call to learn.
    pub(crate) fn is_plainly_private(&self) -> bool {
        os::is_private(&self.entry)
            || (self.file.is_link_target && os::is_in_private_folder(&self.disk_path(), true))
    }
}

impl HasPath for Found {
    fn path(&self) -> &[u8] {
        &self.entry.path
    }
}
