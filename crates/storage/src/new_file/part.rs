//! Temporary names, and removing the files that killed processes left under them.
//!
//! Beside `.cinch-N.part` is an empty `.cinch-N.lock`, which its writer keeps locked. A part whose lock is
//! free was abandoned. One with no lock file is not ours to remove: it may be finished work.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use cinch_os::{self as os, Access};
use cinch_tree::{Cancel, ErrorContext, Result, Undo};

const PREFIX: &str = ".cinch-";
const DIGITS: usize = 16;

/// A temporary name for a file or a folder. What has it is removed on drop and on cancelling, unless it is [kept](Self::keep).
pub struct Part {
    path: PathBuf,
    undo: Undo,
    lock: File,
}

impl Part {
    /// Finds a name in `folder`. No file has it yet.
    pub fn reserve(folder: &Path, cancel: &Cancel) -> Result<Self> {
        let number = u64::from_le_bytes(os::random().context("create")?);
        let path = folder.join(format!("{PREFIX}{number:0DIGITS$x}.part"));
        cancel.step(|| {
            let lock = File::create_new(path.with_extension("lock")).context("create")?;
            // Where there are no locks, no one else gets this one either.
            _ = os::try_lock(&lock);
            let to_remove = path.clone();
            let undo = cancel.undo_with(move || remove(&to_remove));
            Ok(Self { path, undo, lock })
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn lock(&self) -> &File {
        &self.lock
    }

    /// The access that a new file gets in this folder, by the umask or the default ACL.
    pub fn default_access(&self) -> Result<Access> {
        Access::of(&self.lock).context("create")
    }

    /// Leaves the file that has this name for good.
    pub fn keep(self) -> PathBuf {
        self.undo.disarm();
        _ = fs::remove_file(self.path.with_extension("lock"));
        self.path
    }
}

/// The folder that `path` is in.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn remove(part: &Path) {
    _ = fs::remove_file(part).or_else(|_| fs::remove_dir_all(part));
    _ = fs::remove_file(part.with_extension("lock"));
}

/// Removes the parts in `folder` whose writers are dead, as far as it may.
pub fn remove_abandoned(folder: &Path) {
    let Ok(entries) = fs::read_dir(folder) else { return };
    for entry in entries.flatten().filter(|entry| is_lock_name(&entry.file_name())) {
        let path = entry.path();
        // A writer that keeps its part removes the lock file before it lets go.
        if let Ok(lock) = os::open_to_lock(&path)
            && os::try_lock(&lock).is_ok()
            && path.symlink_metadata().is_ok_and(|status| status.is_file() && status.len() == 0)
        {
            remove(&path.with_extension("part"));
        }
    }
}

fn is_lock_name(name: &OsStr) -> bool {
    let number = name.to_str().and_then(|name| name.strip_prefix(PREFIX)?.strip_suffix(".lock"));
    number.is_some_and(|number| number.len() == DIGITS && number.bytes().all(|byte| byte.is_ascii_hexdigit()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_abandoned_parts_are_removed() {
        let folder = tempfile::tempdir().unwrap();
        let start = || {
            let part = Part::reserve(folder.path(), &Cancel::default()).unwrap();
            fs::write(part.path(), "work").unwrap();
            part
        };
        let live = start();
        let kept = start().keep();
        let dead = start();
        dead.undo.disarm();
        os::unlock(&dead.lock).unwrap();
        let dead = { dead }.path;
        remove_abandoned(folder.path());
        assert!(live.path().exists() && kept.exists());
        assert!(!dead.exists() && !dead.with_extension("lock").exists());
    }
}
