//! Making files by folder handle. Nothing here follows a symbolic link, and every name is a single part.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::Path;
use std::time::{Duration, SystemTime};

use rustix::fs::{
    self, AtFlags, FileType, Gid, Mode, OFlags, RenameFlags, Timespec, Timestamps, Uid, XattrFlags,
};
use rustix::io::Errno;

use super::kernel::{self, HANDLE_ONLY, NO_ATTRIBUTE};
use super::survey::{Status, path_through};
use crate::FileId;
use cinch_format::entry::{EntryKind, Timestamp};

/// Whether a symbolic link that was made before its target must be [settled](Folder::settle_link).
pub const LINKS_NEED_TARGETS: bool = false;

/// A handle on a folder.
#[derive(Debug)]
pub struct Folder(OwnedFd);

impl Folder {
    /// Opens the folder that the user named, through links if need be.
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self(fs::open(path, HANDLE_ONLY | OFlags::DIRECTORY | OFlags::CLOEXEC, Mode::empty())?))
    }

    fn open_within(&self, name: &[u8], flags: OFlags, mode: Mode) -> io::Result<OwnedFd> {
        Ok(fs::openat(&self.0, name, flags | OFlags::NOFOLLOW | OFlags::CLOEXEC, mode)?)
    }

    /// Opens a child folder.
    pub fn child(&self, name: &[u8]) -> io::Result<Self> {
        self.open_within(name, HANDLE_ONLY | OFlags::DIRECTORY, Mode::empty()).map(Self)
    }

    /// Opens a child folder so that its attributes can be set.
    pub fn child_as_file(&self, name: &[u8]) -> io::Result<File> {
        self.open_within(name, OFlags::DIRECTORY, Mode::empty()).map(File::from)
    }

    /// Opens this folder so that its attributes can be set.
    pub fn as_file(&self) -> io::Result<File> {
        self.child_as_file(b".")
    }

    /// Which folder it is.
    pub fn id(&self) -> io::Result<FileId> {
        Ok(Status::of(self)?.id())
    }

    /// Whether its file system is known to keep every bit of a mode.
    pub fn keeps_modes(&self) -> bool {
        kernel::keeps_modes(self.as_fd())
    }

    /// Whether it has the extended attribute `key`, or does not tell.
    pub fn may_have_attribute(&self, key: &[u8]) -> bool {
        let Ok(file) = self.as_file() else { return true };
        !matches!(fs::fgetxattr(file, key, &mut [0u8; 0]), Err(NO_ATTRIBUTE | Errno::NOTSUP))
    }

    /// Calls `visit` with each name in it.
    pub fn for_each_name(&self, visit: impl FnMut(&[u8])) -> io::Result<()> {
        kernel::visit_names(self.as_file()?.as_fd(), visit)
    }

    /// How long ago the content or attributes of `name` last changed.
    pub fn unchanged_for(&self, name: &[u8]) -> io::Result<Duration> {
        let seconds = fs::statat(self, name, AtFlags::SYMLINK_NOFOLLOW)?.st_ctime;
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Ok(now.saturating_sub(Duration::from_secs(seconds.try_into().unwrap_or(u64::MAX))))
    }

    /// Makes a file, unless the name is taken.
    pub fn create_file(&self, name: &[u8], mode: u32) -> io::Result<File> {
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL;
        self.open_within(name, flags, as_mode(mode)).map(File::from)
    }

    /// Opens a FIFO that has just been made, so that its attributes can be set.
    pub fn open_fifo(&self, name: &[u8]) -> io::Result<File> {
        let fifo = self.open_within(name, OFlags::NONBLOCK | OFlags::NOCTTY, Mode::empty())?;
        if FileType::from_raw_mode(fs::fstat(&fifo)?.st_mode) != FileType::Fifo {
            return Err(io::Error::other("it was replaced"));
        }
        Ok(fifo.into())
    }

    /// Opens a file to write more of it.
    pub fn reopen_file(&self, name: &[u8]) -> io::Result<File> {
        self.open_within(name, OFlags::WRONLY | OFlags::NONBLOCK, Mode::empty()).map(File::from)
    }

    /// Makes a folder, unless the name is taken.
    pub fn create_folder(&self, name: &[u8], mode: u32) -> io::Result<()> {
        Ok(fs::mkdirat(&self.0, name, as_mode(mode))?)
    }

    /// Makes a symbolic link, FIFO or device.
    pub fn create_special(&self, name: &[u8], kind: &EntryKind) -> io::Result<()> {
        let (file_type, device) = match *kind {
            EntryKind::Symlink(ref target) => return Ok(fs::symlinkat(&**target, &self.0, name)?),
            EntryKind::Fifo => (FileType::Fifo, 0),
            EntryKind::CharDevice(major, minor) => (FileType::CharacterDevice, fs::makedev(major, minor)),
            EntryKind::BlockDevice(major, minor) => (FileType::BlockDevice, fs::makedev(major, minor)),
            _ => return Err(io::ErrorKind::Unsupported.into()),
        };
        kernel::make_node(self.as_fd(), name, file_type, device)
    }

    /// Mends the symbolic link `name`, which was made before its target. Here a link does not depend on that.
    pub fn settle_link(&self, _name: &[u8]) -> io::Result<()> {
        Ok(())
    }

    /// Makes `name` another name of `to_name` in `to_folder`.
    pub fn create_hard_link(&self, name: &[u8], to_folder: &Self, to_name: &[u8]) -> io::Result<()> {
        Ok(fs::linkat(&to_folder.0, to_name, &self.0, name, AtFlags::empty())?)
    }

    /// Renames within this folder. Unless `replace`, it fails if `to` exists.
    pub fn rename(&self, from: &[u8], to: &[u8], replace: bool) -> io::Result<()> {
        if !replace {
            match fs::renameat_with(&self.0, from, &self.0, to, RenameFlags::NOREPLACE) {
                // Some file systems lack the flag; looking first is the next best thing.
                Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) if self.status(to).is_ok() => {
                    return Err(Errno::EXIST.into());
                }
                Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => {}
                outcome => return Ok(outcome?),
            }
        }
        Ok(fs::renameat(&self.0, from, &self.0, to)?)
    }

    /// Removes anything but a folder.
    pub fn remove(&self, name: &[u8]) -> io::Result<()> {
        Ok(fs::unlinkat(&self.0, name, AtFlags::empty())?)
    }

    /// The status of `name` itself.
    pub fn status(&self, name: &[u8]) -> io::Result<Status> {
        Status::within(self.0.as_fd(), name, false)
    }
}

impl AsFd for Folder {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// What attributes are set on: an open file, or a link or device, which must not be opened.
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    /// An open file or folder.
    Open(&'a File),
    /// A name in a folder.
    Named(&'a Folder, &'a [u8]),
}

impl Subject<'_> {
    /// Its status.
    pub fn status(self) -> io::Result<Status> {
        match self {
            Self::Open(file) => Status::of(file),
            Self::Named(folder, name) => folder.status(name),
        }
    }

    /// Sets its mode. A link has none.
    pub fn set_mode(self, mode: u32) -> io::Result<()> {
        match self {
            Self::Open(file) => Ok(fs::fchmod(file, as_mode(mode))?),
            Self::Named(folder, name) => kernel::set_mode_within(folder.as_fd(), name, as_mode(mode)),
        }
    }

    /// Sets its modification time.
    pub fn set_time(self, modified: Timestamp) -> io::Result<()> {
        let times = Timestamps {
            last_access: Timespec { tv_sec: 0, tv_nsec: fs::UTIME_OMIT },
            last_modification: Timespec { tv_sec: modified.seconds, tv_nsec: modified.nanoseconds as _ },
        };
        Ok(match self {
            Self::Open(file) => fs::futimens(file, &times),
            Self::Named(folder, name) => fs::utimensat(folder, name, &times, AtFlags::SYMLINK_NOFOLLOW),
        }?)
    }

    /// Sets its user and group.
    pub fn set_owner(self, (uid, gid): (u32, u32)) -> io::Result<()> {
        let is_real = |id: &u32| *id != u32::MAX;
        let (uid, gid) =
            (Some(uid).filter(is_real).map(Uid::from_raw), Some(gid).filter(is_real).map(Gid::from_raw));
        Ok(match self {
            Self::Open(file) => fs::fchown(file, uid, gid),
            Self::Named(folder, name) => fs::chownat(folder, name, uid, gid, AtFlags::SYMLINK_NOFOLLOW),
        }?)
    }

    /// Sets an extended attribute.
    pub fn set_attribute(self, key: &[u8], value: &[u8]) -> io::Result<()> {
        Ok(match self {
            Self::Open(file) => fs::fsetxattr(file, key, value, XattrFlags::empty()),
            Self::Named(folder, name) => {
                fs::lsetxattr(path_through(folder.as_fd(), name)?, key, value, XattrFlags::empty())
            }
        }?)
    }

    /// Removes the extended attribute `key`, if it is there.
    pub fn remove_attribute(self, key: &[u8]) -> io::Result<()> {
        let outcome = match self {
            Self::Open(file) => fs::fremovexattr(file, key),
            Self::Named(folder, name) => fs::lremovexattr(path_through(folder.as_fd(), name)?, key),
        };
        match outcome {
            Err(NO_ATTRIBUTE | Errno::NOTSUP) => Ok(()),
            outcome => Ok(outcome?),
        }
    }
}

fn as_mode(mode: u32) -> Mode {
    Mode::from_raw_mode(mode as fs::RawMode)
}
