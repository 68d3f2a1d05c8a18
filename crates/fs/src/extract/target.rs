//! The folder that is extracted into. Every path is walked from its handle one part at a time, and never
//! through a link, so no name or link can lead outside it.

use std::collections::HashMap;
use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex};

use super::folder_cache::{FolderCache, FolderInfo};
use super::names::PathKey;
use super::options::EarlierRuns;
use super::partial::{Partial, Temporaries};
use cinch_os::acl;
use cinch_os::{self as os, Folder, Subject};
use cinch_tree::ErrorContext;
use cinch_tree::name::{self, escape};
use cinch_tree::{Error, ErrorKind, Result};
use cinch_tree::{Job, lock};

const PRIVATE: u32 = 0o700;
/// The mode, before the umask, of a folder that the archive has no entry for.
const ORDINARY: u32 = 0o777;

pub struct Target<'a> {
    job: &'a Job,
    root: Arc<Folder>,
    root_info: FolderInfo,
    /// Whether it was made for this archive, by this run or an earlier one.
    is_own: bool,
    /// If this run made the root: the mode that it had before it was made private.
    root_mode: Option<u32>,
    pub temporaries: Temporaries,
    folders: Mutex<Folders>,
}

/// The folders beneath the root, by the hashes of their paths.
#[derive(Default)]
struct Folders {
    entered: HashMap<u64, FolderInfo>,
    /// For each folded key, the exact key of the first folder that had it.
    first_spellings: HashMap<u64, u64>,
    /// The modes of those that have entries, should they be made at all.
    expected: HashMap<u64, u32>,
}

/// A name in an open folder: where one entry goes.
#[derive(Clone, Copy)]
pub struct Slot<'a> {
    pub folder: &'a Folder,
    pub folder_path: &'a [u8],
    pub folder_info: FolderInfo,
    pub name: &'a [u8],
}

impl Slot<'_> {
    pub fn key(&self) -> PathKey {
        self.folder_info.key.join(self.name)
    }
}

impl<'a> Target<'a> {
    /// Opens the folder at `path`. If it has to be made, it is private until its mode is set.
    pub fn open(job: &'a Job, path: &Path, earlier: Option<EarlierRuns>) -> Result<Self> {
        let is_new = create_with_parents(path).context("make the folder")?;
        let root = Arc::new(Folder::open(path).context("make the folder")?);
        let temporaries = Temporaries::new(Arc::clone(&root), job.cancel().clone(), earlier.is_some());
        let mut root_mode = None;
        if is_new {
            root_mode = make_private(&root).ok();
        } else {
            temporaries.clear_dead(&root);
        }
        let root_info = FolderInfo { is_new, ..inspect(&root, PathKey::default()) };
        let is_own = is_new || earlier.is_some_and(|runs| runs.made_target);
        Ok(Self { job, root, root_info, is_own, root_mode, temporaries, folders: Mutex::default() })
    }

    /// The target itself, if it was made for this archive.
    pub fn new_root(&self) -> Option<&Folder> {
        self.is_own.then_some(&self.root)
    }

    /// Whether it takes different spellings for one name.
    pub fn confuses_spellings(&self) -> Result<bool> {
        self.temporaries.confuses_spellings(&self.root)
    }

    /// Gives a target that this run made the mode that `mkdir` would have.
    pub fn publish_root(&self) -> io::Result<()> {
        match self.root_mode {
            Some(mode) => Subject::Open(&self.root.as_file()?).set_mode(mode),
            None => Ok(()),
        }
    }

    /// The slot for `path`. The folders above it are made if need be.
    pub fn locate<'s>(&'s self, cache: &'s mut FolderCache, path: &'s [u8]) -> Result<Slot<'s>> {
        let (folder_path, name) = name::split(path);
        if folder_path.is_empty() {
            return Ok(Slot { folder: &self.root, folder_path, folder_info: self.root_info, name });
        }
        cache.ascend_towards(folder_path);
        for part in name::parts(&folder_path[cache.path().len()..]) {
            let (child, info) = self.enter(self.slot_in(cache, part), ORDINARY)?;
            let id = child.id().context("open its folder")?;
            cache.descend(part, child, id, info);
        }
        Ok(self.slot_in(cache, name))
    }

    fn slot_in<'s>(&'s self, cache: &'s FolderCache, name: &'s [u8]) -> Slot<'s> {
        let (folder, folder_info) = cache.current().unwrap_or((&self.root, self.root_info));
        Slot { folder, folder_path: cache.path(), folder_info, name }
    }

    /// Makes a folder in `slot` that is to have `mode` later, unless a folder is there.
    pub fn make_folder(&self, slot: Slot, mode: u32) -> Result<FolderInfo> {
        self.enter(slot, interim_mode(mode)).map(|(_, info)| info)
    }

    /// Has the folder at `path` made as one that is to have `mode` later, if an entry beneath it comes to need it.
    pub fn expect_folder(&self, path: &[u8], mode: u32) {
        lock(&self.folders).expected.insert(PathKey::of(path).exact, mode);
    }

    /// Whether this run made the folder at `path`.
    pub fn has_made_folder(&self, path: &[u8]) -> bool {
        let key = PathKey::of(path);
        lock(&self.folders).entered.get(&key.exact).is_some_and(|info| info.is_new && !info.is_alias)
    }

    /// Whether this run made a folder that is spelled like `key`.
    pub fn has_made_folder_like(&self, key: PathKey) -> bool {
        lock(&self.folders).first_spelled_like(key).is_some_and(|info| info.is_new)
    }

    /// Calls `create` to make something under a temporary name beside `slot`.
    pub fn create_partial<T>(
        &self,
        slot: Slot,
        create: impl Fn(&Folder, &[u8]) -> io::Result<T>,
    ) -> Result<(Partial, T)> {
        self.temporaries.create(slot.folder, slot.folder_path, create)
    }

    /// Opens the folder in `slot`, which is made with `mode` if nothing is there.
    fn enter(&self, slot: Slot, mode: u32) -> Result<(Folder, FolderInfo)> {
        let key = slot.key();
        // The lock is held through a first visit, so that no other thread takes a new folder for an old one.
        let mut folders = lock(&self.folders);
        if let Some(&info) = folders.entered.get(&key.exact) {
            drop(folders);
            return Ok((open_folder(slot)?, info));
        }
        let mode = folders.expected.get(&key.exact).copied().map_or(mode, interim_mode);
        let is_new = self.job.cancel().step(|| create_folder(slot, mode).context("make its folder"))?;
        let folder = open_folder(slot)?;
        let is_confusing = || self.temporaries.confuses_spellings(slot.folder).unwrap_or(false);
        let info = if is_new {
            FolderInfo { key, is_new, is_alias: false, has_default_acl: false, ..slot.folder_info }
        } else if let Some(first) = folders.first_spelled_like(key).filter(|_| is_confusing()) {
            if !slot.folder_info.is_alias {
                let cause = "its name clashes here with another folder's, so the two are merged";
                let path = name::join(slot.folder_path, slot.name);
                self.job.problem(Error::new(ErrorKind::Exists, cause).about(&path));
            }
            FolderInfo { key, is_alias: true, ..first }
        } else {
            self.temporaries.clear_dead(&folder);
            inspect(&folder, key)
        };
        folders.entered.insert(key.exact, info);
        folders.first_spellings.entry(key.folded).or_insert(key.exact);
        Ok((folder, info))
    }
}

impl Folders {
    fn first_spelled_like(&self, key: PathKey) -> Option<FolderInfo> {
        self.entered.get(self.first_spellings.get(&key.folded)?).copied()
    }
}

/// The mode of a folder that is being filled, and whose own is to be `mode`.
fn interim_mode(mode: u32) -> u32 {
    os::interim_mode(mode & 0o077 | PRIVATE)
}

/// Looks at a folder that was there already.
fn inspect(folder: &Folder, key: PathKey) -> FolderInfo {
    FolderInfo {
        key,
        is_new: false,
        is_alias: false,
        has_default_acl: folder.may_have_attribute(acl::DEFAULT),
        keeps_modes: folder.keeps_modes(),
    }
}

/// Returns whether the folder at `path` had to be made.
fn create_with_parents(path: &Path) -> io::Result<bool> {
    // Without a `.` at its end, which `mkdir` refuses.
    let path = path.components().as_path();
    if let Some(parent) = path.parent() {
        std::fs::create_dir_all(parent)?;
    }
    match std::fs::create_dir(path) {
        Ok(()) => Ok(true),
        Err(_) if path.is_dir() => Ok(false),
        Err(error) => Err(error),
    }
}

/// Returns the mode that `folder` had.
fn make_private(folder: &Folder) -> io::Result<u32> {
    let file = folder.as_file()?;
    let subject = Subject::Open(&file);
    let mode = subject.status()?.mode();
    subject.set_mode(os::interim_mode(mode))?;
    Ok(mode)
}

/// Makes a folder with no ACL in `slot`. Returns `false` if the name is taken.
fn create_folder(slot: Slot, mode: u32) -> io::Result<bool> {
    let inherits_acl = slot.folder_info.has_default_acl;
    match slot.folder.create_folder(slot.name, if inherits_acl { PRIVATE } else { mode }) {
        Err(_) if slot.folder.status(slot.name).is_ok() => return Ok(false),
        outcome => outcome?,
    }
    if inherits_acl {
        let file = slot.folder.child_as_file(slot.name)?;
        let subject = Subject::Open(&file);
        subject.remove_attribute(acl::ACCESS)?;
        subject.remove_attribute(acl::DEFAULT)?;
        if mode != PRIVATE {
            subject.set_mode(subject.status()?.mode() | mode & !os::umask())?;
        }
    }
    Ok(true)
}

fn open_folder(slot: Slot) -> Result<Folder> {
    slot.folder.child(slot.name).map_err(|error| {
        let name = escape(slot.name);
        match slot.folder.status(slot.name) {
            Ok(status) if status.is_symlink() => {
                Error::new(ErrorKind::Unsafe, format!("refused: it lies beneath the link '{name}'"))
            }
            Ok(status) if !status.is_folder() => {
                Error::new(ErrorKind::Exists, format!("'{name}' is in the way, and is not a folder"))
            }
            _ => Error::io("open its folder", error),
        }
    })
}
