//! Looking at files and folders, by paths of any length.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use rustix::fs::{self, AtFlags, CWD, FileType, Mode, OFlags};
use rustix::io::Errno;

use cinch_format::entry::{Entry, EntryKind, Timestamp};
use cinch_format::name;

use super::kernel::{HANDLE_ONLY, LONGEST_PATH, path_of};
use crate::{FileId, Identity};

/// What `stat` says of a file.
#[derive(Clone, Copy, Debug)]
pub struct Status(fs::Stat);

#[allow(clippy::unnecessary_cast, reason = "the fields' types differ between systems")]
impl Status {
    /// That of an open file.
    pub fn of(file: impl AsFd) -> io::Result<Self> {
        Ok(Self(fs::fstat(file)?))
    }

    /// That of what is at `path`, or of where a link there leads if `follow`.
    pub fn at(path: &[u8], follow: bool) -> io::Result<Self> {
        reach(CWD, path, |folder, name| Self::within(folder, name, follow))
    }

    pub(super) fn within(folder: BorrowedFd, name: &[u8], follow: bool) -> io::Result<Self> {
        Ok(Self(fs::statat(folder, name, if follow { AtFlags::empty() } else { AtFlags::SYMLINK_NOFOLLOW })?))
    }

    /// Which file it is.
    pub fn id(&self) -> FileId {
        (self.0.st_dev as u64, self.0.st_ino as u64)
    }

    /// Its length.
    pub fn size(&self) -> u64 {
        self.0.st_size as u64
    }

    /// Its permission, setuid, setgid and sticky bits.
    pub fn mode(&self) -> u32 {
        self.0.st_mode as u32 & 0o7777
    }

    /// Its modification time.
    pub fn modified(&self) -> Timestamp {
        Timestamp { seconds: self.0.st_mtime as i64, nanoseconds: self.0.st_mtime_nsec as u32 }
    }

    /// When its content or its status last changed. No user can set this.
    pub fn changed(&self) -> Timestamp {
        Timestamp { seconds: self.0.st_ctime as i64, nanoseconds: self.0.st_ctime_nsec as u32 }
    }

    /// Its user and group.
    pub fn owner_ids(&self) -> (u32, u32) {
        (self.0.st_uid, self.0.st_gid)
    }

    /// What tells it from a file that takes its name later.
    pub fn identity(&self) -> Identity {
        Identity { id: self.id(), owner_ids: self.owner_ids(), mode: self.mode() }
    }

    /// How many names it has.
    pub fn link_count(&self) -> u64 {
        self.0.st_nlink as u64
    }

    /// Whether it takes less room than its size, so that it is worth asking where its holes are.
    pub fn may_have_holes(&self) -> bool {
        (self.0.st_blocks as u64).saturating_mul(512) < self.size() && self.size() > 4096
    }

    /// Whether it is a regular file.
    pub fn is_file(&self) -> bool {
        self.file_type() == FileType::RegularFile
    }

    /// Whether it is a folder.
    pub fn is_folder(&self) -> bool {
        self.file_type() == FileType::Directory
    }

    /// Whether it is a symbolic link.
    pub fn is_symlink(&self) -> bool {
        self.file_type() == FileType::Symlink
    }

    fn file_type(&self) -> FileType {
        FileType::from_raw_mode(self.0.st_mode)
    }

    /// The kind of entry for this file, which is `name` in `folder`. A socket has none.
    pub(super) fn kind(&self, folder: BorrowedFd, name: &[u8]) -> io::Result<Option<EntryKind>> {
        let (major, minor) = (fs::major(self.0.st_rdev), fs::minor(self.0.st_rdev));
        Ok(Some(match self.file_type() {
            FileType::RegularFile => EntryKind::File,
            FileType::Directory => EntryKind::Directory,
            FileType::Symlink => {
                let target = fs::readlinkat(folder, name, Vec::new())?;
                EntryKind::Symlink(target.into_bytes().into())
            }
            FileType::Fifo => EntryKind::Fifo,
            FileType::CharacterDevice => EntryKind::CharDevice(major, minor),
            FileType::BlockDevice => EntryKind::BlockDevice(major, minor),
            FileType::Socket | FileType::Unknown => return Ok(None),
        }))
    }
}

/// `entry`, less what this system cannot hold of it. Here that is nothing.
pub fn as_held(entry: Entry) -> Entry {
    entry
}

/// Opens `path`, from the folder `start`, to read.
pub(super) fn open_from(start: BorrowedFd, path: &[u8], flags: OFlags) -> io::Result<OwnedFd> {
    reach(start, path, |folder, name| Ok(fs::openat(folder, name, flags | OFlags::CLOEXEC, Mode::empty())?))
}

/// Calls `act` with a folder and a path from it, short enough for the kernel, that lead where `path` does
/// from `start`.
pub(super) fn reach<T>(
    start: BorrowedFd,
    path: &[u8],
    act: impl FnOnce(BorrowedFd, &[u8]) -> io::Result<T>,
) -> io::Result<T> {
    let mut folder: Option<OwnedFd> = None;
    let mut rest = path;
    while rest.len() > LONGEST_PATH {
        let slash = rest[..LONGEST_PATH].iter().rposition(|&byte| byte == b'/').ok_or(Errno::NAMETOOLONG)?;
        let from = folder.as_ref().map_or(start, AsFd::as_fd);
        folder = Some(fs::openat(from, &rest[..=slash], HANDLE_ONLY | OFlags::CLOEXEC, Mode::empty())?);
        rest = &rest[slash + 1..];
    }
    act(folder.as_ref().map_or(start, AsFd::as_fd), rest)
}

/// A path for the calls that take no folder handle.
pub(super) fn path_through(folder: BorrowedFd, name: &[u8]) -> io::Result<Vec<u8>> {
    if folder.as_raw_fd() == CWD.as_raw_fd() {
        return Ok(name.to_vec());
    }
    Ok(name::join(&path_of(folder)?, name))
}
