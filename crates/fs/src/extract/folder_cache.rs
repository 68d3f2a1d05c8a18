//! Keeping one folder open from one entry to the next.

use super::names::PathKey;
use cinch_os::{FileId, Folder};
use cinch_tree::name;

/// The folder that a thread last worked in. The next entry's is mostly the same or near, so reaching it takes
/// a few steps and one descriptor, however deep it lies.
#[derive(Debug, Default)]
pub struct FolderCache {
    path: Vec<u8>,
    /// One for each part of `path`.
    levels: Vec<Level>,
    open: Option<Folder>,
}

#[derive(Debug)]
struct Level {
    path_len: usize,
    id: FileId,
    info: FolderInfo,
}

/// What a run knows of a folder that it has entered.
#[derive(Clone, Copy, Debug)]
pub struct FolderInfo {
    pub key: PathKey,
    /// Whether this run made it, and so all that is in it.
    pub is_new: bool,
    /// Whether the run had already entered it by another spelling.
    pub is_alias: bool,
    pub has_default_acl: bool,
    /// Whether its file system is known to keep every bit of a mode.
    pub keeps_modes: bool,
}

impl FolderCache {
    /// The open folder's path from the target.
    pub(super) fn path(&self) -> &[u8] {
        &self.path
    }

    /// The open folder, unless that is the target itself.
    pub(super) fn current(&self) -> Option<(&Folder, FolderInfo)> {
        Some((self.open.as_ref()?, self.levels.last()?.info))
    }

    /// Moves down into `child`, which is called `name`.
    pub(super) fn descend(&mut self, name: &[u8], child: Folder, id: FileId, info: FolderInfo) {
        if !self.path.is_empty() {
            self.path.push(b'/');
        }
        self.path.extend(name);
        self.levels.push(Level { path_len: self.path.len(), id, info });
        self.open = Some(child);
    }

    /// Moves up to a folder that is `path` or lies above it.
    pub(super) fn ascend_towards(&mut self, path: &[u8]) {
        let is_on_the_way = |level: &Level| name::beneath(path, &self.path[..level.path_len]).is_some();
        if self.levels.last().is_none_or(is_on_the_way) {
            return;
        }
        let depth = self.levels.partition_point(is_on_the_way);
        self.open = self.reopen_at(depth);
        self.levels.truncate(if self.open.is_some() { depth } else { 0 });
        self.path.truncate(self.levels.last().map_or(0, |level| level.path_len));
    }

    /// The folder at `depth`, by way of `..`. `None` means that it is to be reached from the target.
    fn reopen_at(&mut self, depth: usize) -> Option<Folder> {
        let steps = self.levels.len() - depth;
        if steps >= depth {
            return None;
        }
        let mut folder = self.open.take()?;
        for _ in 0..steps {
            folder = folder.child(b"..").ok()?;
        }
        // If a folder has been moved meanwhile, `..` may have led outside the target.
        let is_same = folder.id().ok()? == self.levels[depth - 1].id;
        is_same.then_some(folder)
    }
}
