//! An open folder, and what is in it.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use rustix::fs::{self, OFlags};

use super::kernel::{LONGEST_PATH, visit_names};
use super::survey::{self, Status};
use super::xattr;
use crate::Attributes;
use cinch_format::entry::EntryKind;
use cinch_format::name;

/// An open folder.
pub struct Listing {
    handle: OwnedFd,
    path: Vec<u8>,
}

impl Listing {
    /// Opens the folder at `path`, which must still be the one that had `status`. A deep one is reached
    /// from `nearby` if it can be, which spares a lookup of every folder above it.
    pub fn open(path: Vec<u8>, status: &Status, nearby: Option<&Self>) -> io::Result<Self> {
        if let Some(nearby) = nearby.filter(|_| Self::is_deep(&path))
            && let Ok(handle) =
                survey::open_from(nearby.handle.as_fd(), &nearby.way_to(&path), OFlags::DIRECTORY)
            && Status::of(&handle)?.id() == status.id()
        {
            return Ok(Self { handle, path });
        }
        let handle = survey::open_from(fs::CWD, &path, OFlags::DIRECTORY)?;
        if !Status::of(&handle)?.identity().is_like(&status.identity()) {
            return Err(io::Error::other("it was replaced"));
        }
        Ok(Self { handle, path })
    }

    /// Whether `path` is too long to be opened in one call.
    pub fn is_deep(path: &[u8]) -> bool {
        path.len() > LONGEST_PATH
    }

    /// A path from here to `path`, unless a link is on the way.
    fn way_to(&self, path: &[u8]) -> Vec<u8> {
        let shared = name::parts(&self.path).zip(name::parts(path)).take_while(|(a, b)| a == b).count();
        let up = name::parts(&self.path).skip(shared).map(|_| &b".."[..]);
        up.chain(name::parts(path).skip(shared)).collect::<Vec<_>>().join(&b'/')
    }

    /// The path that it was opened by.
    pub fn path(&self) -> &[u8] {
        &self.path
    }

    /// The names in it, sorted.
    pub fn names(&self) -> io::Result<Vec<Vec<u8>>> {
        let mut names = Vec::new();
        visit_names(self.handle.as_fd(), |name| {
            if name != b"." && name != b".." {
                names.push(name.to_vec());
            }
        })?;
        names.sort_unstable();
        Ok(names)
    }
}

/// Where something is on disk.
#[derive(Clone, Copy)]
pub enum Location<'a> {
    /// At this path.
    Path(&'a [u8]),
    /// Under this name in an open folder.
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
        self.reach(|folder, name| Status::within(folder, name, follow))
    }

    /// The kind of entry for it, given its `status`. A socket has none.
    pub fn kind(self, status: &Status) -> io::Result<Option<EntryKind>> {
        self.reach(|folder, name| status.kind(folder, name))
    }

    /// Its extended attributes, in order of name.
    pub fn attributes(self, follow: bool) -> io::Result<Attributes> {
        let path = self.path();
        // On Linux, the way through a folder's handle takes /proc.
        if Listing::is_deep(&path) {
            self.reach(|folder, name| xattr::attributes(&survey::path_through(folder, name)?, follow))
        } else {
            xattr::attributes(&path, follow)
        }
    }

    fn reach<T>(self, act: impl FnOnce(BorrowedFd, &[u8]) -> io::Result<T>) -> io::Result<T> {
        match self {
            Self::Path(path) => survey::reach(fs::CWD, path, act),
            Self::Within(listing, name) => act(listing.handle.as_fd(), name),
        }
    }
}
