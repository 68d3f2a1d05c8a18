//! What a walk finds, and the given paths that it finds it under.

use std::ffi::OsStr;
use std::fs::File;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::Doing;
use crate::os::{self, FileId, Identity, Status};
use crate::{CreateOptions, Entry, EntryKind, Error, Result, Timestamp, name};

/// A path that was given.
#[derive(Debug)]
pub struct Root {
    /// Its name in the archive, which is empty for `.` and `/`.
    pub name: Vec<u8>,
    pub given: Vec<u8>,
    pub(super) disk_path: Vec<u8>,
    pub(super) status: Status,
}

impl Root {
    pub(super) fn new(given: &Path, options: &CreateOptions) -> Result<Self> {
        // An empty path names nothing, and not the base.
        let full = match &options.base {
            Some(base) if !given.as_os_str().is_empty() => base.join(given),
            _ => given.to_owned(),
        };
        let disk_path = full.as_os_str().as_bytes().to_vec();
        let status = Status::at(&disk_path, options.dereference).doing("read");
        let status = status.map_err(|error| error.about(&disk_path).suggesting_for(&full))?;
        let given = given.as_os_str().as_bytes().to_vec();
        Ok(Self { name: name::clean(&given), given, disk_path, status })
    }

    /// Where the entry named `path`, which is at or beneath this root, is on disk.
    pub fn disk_path_of(&self, path: &[u8]) -> Vec<u8> {
        name::join(&self.disk_path, name::beneath(path, &self.name).unwrap_or_default())
    }

    /// Its absolute path, with no link in it but perhaps itself.
    pub(super) fn real_path(&self) -> Option<PathBuf> {
        let path = Path::new(".").join(OsStr::from_bytes(&self.disk_path));
        if self.status.is_folder() {
            return path.canonicalize().ok();
        }
        Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
    }
}

/// Something on disk, and the entry for it. A file's attributes come later, once it is open.
#[derive(Debug)]
pub struct Found {
    pub entry: Entry,
    pub id: FileId,
    /// The time on disk, which the entry's may be clamped from.
    pub modified: Timestamp,
    pub may_have_holes: bool,
    /// How many names it has on disk, whether the walk meets them or not.
    pub link_count: u64,
    pub(super) owner_ids: (u32, u32),
    /// Whether it is what a symbolic link of its name leads to.
    pub(super) is_link_target: bool,
    pub(super) root: Arc<Root>,
}

impl Found {
    pub fn disk_path(&self) -> Vec<u8> {
        self.root.disk_path_of(&self.entry.path)
    }

    /// Whether `status` is of this file still, as far as can be told.
    pub fn is_same_file(&self, status: &Status) -> bool {
        let identity = Identity { id: self.id, owner_ids: self.owner_ids, mode: self.entry.mode };
        status.is_file() && status.identity().is_like(&identity)
    }

    /// Whether anyone is kept from reading it, the folders above its root aside.
    pub fn is_private(&self) -> bool {
        // A file's ACL is not in its entry yet.
        os::is_private(&self.entry)
            || (self.entry.kind == EntryKind::File && os::is_private_file(&self.disk_path(), self.entry.mode))
            || (self.is_link_target && os::is_in_private_folder(&self.disk_path(), true))
    }

    /// The parts of it that are not holes, now that it is open as `file`.
    pub fn data_ranges(&self, file: &File) -> Vec<Range<u64>> {
        let size = self.entry.size;
        if self.may_have_holes { os::data_ranges(file, size) } else { std::iter::once(0..size).collect() }
    }
}

/// What a walk yields in place of a [`Found`].
#[derive(Debug)]
pub enum WalkError {
    /// What has this name in the archive could not be looked at or into. The walk goes on.
    Unreadable { name: Vec<u8>, error: Error },
    /// The walk is over.
    Fatal(Error),
}
