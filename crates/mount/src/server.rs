//! The file system's operations, by inode.

use std::sync::mpsc::SyncSender;
use std::sync::{Arc, Mutex};

use cinch_tree::{Error, Stat, lock, name};
use fuser::{Errno, FileAttr};

use crate::attributes::Attributes;
use crate::budget::Budget;
use crate::files::{self, Files};
use crate::inodes::{Identity, Inodes};
use crate::links::LinkCounts;
use crate::listings::{Listings, Part};
use crate::namespace::{MAX_NAME_LEN, Namespace};
use crate::read_ahead::{Hint, ReadAhead};

/// The answer to a request.
pub type Answer<T> = Result<T, Errno>;

pub struct Server {
    pub namespace: Arc<Namespace>,
    pub inodes: Arc<Mutex<Inodes>>,
    attributes: Attributes,
    links: LinkCounts,
    listings: Listings,
    files: Files,
    read_ahead: ReadAhead,
    wake_pruner: SyncSender<()>,
}

impl Server {
    pub fn new(
        namespace: Namespace,
        budget: Budget,
        hints: SyncSender<Hint>,
        wake_pruner: SyncSender<()>,
    ) -> Self {
        Self {
            namespace: Arc::new(namespace),
            inodes: Arc::new(Mutex::new(Inodes::new(budget.inodes))),
            attributes: Attributes::new(),
            links: LinkCounts::new(budget.links),
            listings: Listings::new(budget.listings),
            files: Files::new(budget.files),
            read_ahead: ReadAhead::new(hints),
            wake_pruner,
        }
    }

    pub fn path(&self, inode: u64) -> Answer<Vec<u8>> {
        lock(&self.inodes).path(inode).map(<[u8]>::to_vec).ok_or(Errno::ESTALE)
    }

    pub fn stat(&self, inode: u64) -> Answer<Stat> {
        self.stat_at(&self.path(inode)?)
    }

    pub fn attributes(&self, inode: u64) -> Answer<FileAttr> {
        let path = self.path(inode)?;
        let stat = self.stat_at(&path)?;
        let (_, names) = self.identify(&path, &stat)?;
        Ok(self.attributes.of(&stat, inode, names))
    }

    /// Finds `name` in `folder`, and [remembers](Self::remember) it.
    pub fn find(&self, folder: u64, name: &[u8]) -> Answer<FileAttr> {
        if name.len() > MAX_NAME_LEN {
            return Err(Errno::ENAMETOOLONG);
        }
        let path = name::join(&self.path(folder)?, name);
        self.remember(folder, &path, &self.stat_at(&path)?)
    }

    /// The attributes of what is at `path`, in `folder`. Its inode is held until the kernel forgets it.
    pub fn remember(&self, folder: u64, path: &[u8], stat: &Stat) -> Answer<FileAttr> {
        let (identity, names) = self.identify(path, stat)?;
        let mut inodes = lock(&self.inodes);
        let inode = inodes.remember(identity, folder, path, stat.is_folder());
        if inodes.is_due() {
            _ = self.wake_pruner.try_send(());
        }
        drop(inodes);
        Ok(self.attributes.of(stat, inode, names))
    }

    /// Attributes that say no more than that `inode` is a folder.
    pub fn outline(&self, inode: u64) -> FileAttr {
        self.attributes.of(&Stat::implied_folder([]), inode, 1)
    }

    /// The part of the folder with this `inode` and `path` that has the child at `position`, or else its last.
    pub fn children(&self, inode: u64, path: &[u8], position: u64) -> Answer<Arc<Part>> {
        self.listings.part(&self.namespace, inode, path, position).map_err(failed)
    }

    pub fn content(&self, inode: u64, offset: u64, len: u32) -> Answer<Vec<u8>> {
        let path = self.path(inode)?;
        let (browser, _) = self.namespace.resolve(&path).map_err(failed)?;
        let open = self.files.open(&self.namespace, inode, &path).map_err(failed)?;
        let bytes = browser.read(&open.file, offset, len as usize).map_err(failed)?;
        self.read_ahead.observe(&path, open.size(), &open.streak, offset..offset + bytes.len() as u64);
        Ok(bytes)
    }

    /// Where the next data or the next hole starts.
    pub fn seek(&self, inode: u64, offset: i64, whence: i32) -> Answer<i64> {
        let next = match whence {
            cinch_os::SEEK_DATA => files::next_data,
            cinch_os::SEEK_HOLE => files::next_hole,
            _ => return Err(Errno::EINVAL),
        };
        let offset = u64::try_from(offset).map_err(|_| Errno::ENXIO)?;
        let path = self.path(inode)?;
        let (browser, _) = self.namespace.resolve(&path).map_err(failed)?;
        let open = self.files.open(&self.namespace, inode, &path).map_err(failed)?;
        let found = next(open.holes(browser).map_err(failed)?, open.size(), offset);
        found.and_then(|found| found.try_into().ok()).ok_or(Errno::ENXIO)
    }

    fn stat_at(&self, path: &[u8]) -> Answer<Stat> {
        self.namespace.stat(path).map_err(failed)?.ok_or(Errno::ENOENT)
    }

    /// What tells the file at `path` from others, and how many names it has. For a folder, one name is the usual
    /// way to say that its subfolders are not counted.
    fn identify<'a>(&self, path: &'a [u8], stat: &Stat) -> Answer<(Identity<'a>, u32)> {
        let Some(link) = stat.link else { return Ok((Identity::Path { path, place: stat.place }, 1)) };
        let (browser, _) = self.namespace.resolve(path).map_err(failed)?;
        let names = self.links.count(browser, link).map_err(failed)?;
        Ok((Identity::Link { snapshot: browser.snapshot(), link }, names))
    }
}

/// The observer has been told why.
fn failed(_: Error) -> Errno {
    Errno::EIO
}
