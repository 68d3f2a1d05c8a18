//! The paths that a walk starts from.

use std::path::{self, Component, Path, PathBuf};
use std::sync::Mutex;

use cinch_os::{Status, os_str, path_bytes};
use cinch_tree::{Error, ErrorContext, ErrorKind, Result, lock, name};

use crate::WalkOptions;

/// A path that was given.
#[derive(Debug)]
pub struct Root {
    /// Its name in the archive, which is empty for `.` and `/`.
    pub name: Vec<u8>,
    pub(crate) given: Vec<u8>,
    pub(crate) disk_path: Vec<u8>,
    pub(crate) status: Status,
    doubtful: Mutex<Vec<Vec<u8>>>,
}

impl Root {
    pub(crate) fn new(given: &Path, options: &WalkOptions) -> Result<Self> {
        // `D:` and `D:a` start from that drive's current folder.
        let given = &match given.components().next() {
            Some(Component::Prefix(_)) if !given.has_root() => path::absolute(given).context("read")?,
            _ => given.to_owned(),
        };
        // An empty path names nothing, and not the base.
        let full = match &options.base {
            Some(base) if !given.as_os_str().is_empty() => base.join(given),
            _ => given.to_owned(),
        };
        let disk_path = path_bytes(&full).into_owned();
        let status = match Status::at(&disk_path, options.dereference) {
            // The earlier walk kept a link that leads nowhere as a link.
            Err(_) if options.is_repeat => Status::at(&disk_path, false).context("read"),
            status => status.context("read").map_err(|error| error.suggesting_for(&full)),
        };
        let status = status.map_err(|error| error.about(&disk_path))?;
        let name = options.root_name.clone().unwrap_or_else(|| name::of_path(given));
        if name.contains(&0) || (options.root_name.is_some() && name.is_empty() && !status.is_folder()) {
            return Err(
                Error::new(ErrorKind::Invalid, "its new name is empty, or has a NUL in it").about(&disk_path)
            );
        }
        Ok(Self {
            name,
            given: path_bytes(given).into_owned(),
            disk_path,
            status,
            doubtful: Mutex::default(),
        })
    }

    /// Whether it is a regular file.
    pub fn is_file(&self) -> bool {
        self.status.is_file()
    }

    /// The entries beneath it, so far, for which what was read may not be the file that the walk saw, or all of it.
    pub fn doubtful_names(&self) -> Vec<Vec<u8>> {
        lock(&self.doubtful).clone()
    }

    pub(crate) fn doubt(&self, name: &[u8]) {
        lock(&self.doubtful).push(name.to_vec());
    }

    /// Where the entry named `path`, which is at or beneath this root, is on disk.
    pub fn disk_path_of(&self, path: &[u8]) -> Vec<u8> {
        name::join(&self.disk_path, name::beneath(path, &self.name).unwrap_or_default())
    }

    /// What to give another walk from the same base for the entry named `path`, which is at or beneath this root.
    pub fn given_path_of(&self, path: &[u8]) -> Vec<u8> {
        name::join(&self.given, name::beneath(path, &self.name).unwrap_or_default())
    }

    /// Where the entry named `path` would be on disk, if it had been given from the same place as this root.
    pub fn disk_path_beside(&self, path: &[u8]) -> Option<Vec<u8>> {
        let mut start = &self.disk_path[..];
        for part in name::parts(&self.name).collect::<Vec<_>>().into_iter().rev() {
            while let Some(shorter) = start.strip_suffix(b"/").or(start.strip_suffix(b"/.")) {
                start = shorter;
            }
            start = start.strip_suffix(part)?;
        }
        Some(name::join(start, path))
    }

    /// Its absolute path, with no link in it but perhaps itself.
    pub(crate) fn real_path(&self) -> Option<PathBuf> {
        let path = Path::new(".").join(os_str(&self.disk_path));
        if self.status.is_folder() {
            return path.canonicalize().ok();
        }
        Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
    }
}
