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

use super::survey::{FileId, Status, path_through};
use super::users::Owners;
use cinch_format::entry::{EntryKind, Timestamp};

/// The file systems that keep every bit of a mode, by their `statfs` numbers.
const KEEP_MODES: [u32; 9] = [
    0x0000_EF53, // ext2, ext3 and ext4
    0x5846_5342, // XFS
    0x9123_683E, // Btrfs
    0x2FC1_2FC1, // ZFS
    0xF2F5_2010, // F2FS
    0xCA45_1A4E, // bcachefs
    0x0102_1994, // tmpfs
    0x794C_7630, // overlayfs
    0x0000_6969, // NFS
];

/// A handle on a folder.
#[derive(Debug)]
pub struct Folder(OwnedFd);

impl Folder {
    /// Opens the folder that the user named, through links if need be.
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self(fs::open(path, OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC, Mode::empty())?))
    }

    fn open_within(&self, name: &[u8], flags: OFlags, mode: Mode) -> io::Result<OwnedFd> {
        Ok(fs::openat(&self.0, name, flags | OFlags::NOFOLLOW | OFlags::CLOEXEC, mode)?)
    }

    /// Opens a child folder.
    pub fn child(&self, name: &[u8]) -> io::Result<Self> {
        self.open_within(name, OFlags::PATH | OFlags::DIRECTORY, Mode::empty()).map(Self)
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
        fs::fstatfs(self).is_ok_and(|status| KEEP_MODES.contains(&(status.f_type as u32)))
    }

    /// Whether it has the extended attribute `key`, or does not tell.
    pub fn may_have_attribute(&self, key: &[u8]) -> bool {
        let Ok(file) = self.as_file() else { return true };
        !matches!(fs::fgetxattr(file, key, &mut [0u8; 0]), Err(Errno::NODATA | Errno::NOTSUP))
    }

    /// Whether nobody but root and this process's user can change what its names stand for.
    fn is_ours_alone(&self) -> io::Result<bool> {
        let status = Status::of(self)?;
        let (user, _) = status.owner_ids();
        Ok([0, Owners::current().0].contains(&user) && status.mode() & 0o022 == 0)
    }

    /// Calls `visit` with each name in it.
    pub fn for_each_name(&self, mut visit: impl FnMut(&[u8])) -> io::Result<()> {
        for entry in fs::Dir::new(self.as_file()?)? {
            visit(entry?.file_name().to_bytes());
        }
        Ok(())
    }

    /// How long ago the content or attributes of `name` last changed.
    pub fn unchanged_for(&self, name: &[u8]) -> io::Result<Duration> {
        let seconds = fs::statat(self, name, AtFlags::SYMLINK_NOFOLLOW)?.st_ctime;
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Ok(now.saturating_sub(Duration::from_secs(seconds.try_into().unwrap_or(u64::MAX))))
    }

    /// Makes a file that only its owner can open until its mode is set.
    pub fn create_file(&self, name: &[u8]) -> io::Result<File> {
        self.create_file_with_mode(name, 0o600)
    }

    /// Makes a file, unless the name is taken.
    pub fn create_file_with_mode(&self, name: &[u8], mode: u32) -> io::Result<File> {
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL;
        self.open_within(name, flags, Mode::from_raw_mode(mode)).map(File::from)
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
        Ok(fs::mkdirat(&self.0, name, Mode::from_raw_mode(mode))?)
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
        Ok(fs::mknodat(&self.0, name, file_type, Mode::RUSR | Mode::WUSR, device)?)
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
                Err(Errno::INVAL | Errno::NOSYS) if self.status(to).is_ok() => {
                    return Err(Errno::EXIST.into());
                }
                Err(Errno::INVAL | Errno::NOSYS) => {}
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
        let mode = Mode::from_raw_mode(mode);
        Ok(match self {
            Self::Open(file) => fs::fchmod(file, mode),
            Self::Named(folder, name) => {
                // `fchmodat` would follow a link put in the node's place; a handle cannot be swapped.
                let node = folder.open_within(name, OFlags::PATH, Mode::empty())?;
                if Status::of(&node)?.is_symlink() {
                    return Ok(());
                }
                let path = path_through(node.as_fd(), b"");
                match fs::chmod(path.strip_suffix(b"/").unwrap_or(&path), mode) {
                    // There is no /proc, and nobody who could swap it.
                    Err(Errno::NOENT) if folder.is_ours_alone()? => {
                        fs::chmodat(folder, name, mode, AtFlags::empty())
                    }
                    outcome => outcome,
                }
            }
        }?)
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
                fs::lsetxattr(path_through(folder.as_fd(), name), key, value, XattrFlags::empty())
            }
        }?)
    }

    /// Removes the extended attribute `key`, if it is there.
    pub fn remove_attribute(self, key: &[u8]) -> io::Result<()> {
        let outcome = match self {
            Self::Open(file) => fs::fremovexattr(file, key),
            Self::Named(folder, name) => fs::lremovexattr(path_through(folder.as_fd(), name), key),
        };
        match outcome {
            Err(Errno::NODATA | Errno::NOTSUP) => Ok(()),
            outcome => Ok(outcome?),
        }
    }
}

/// Whether an extended attribute's name means anything on this system, as `com.apple.quarantine` does not.
pub fn can_hold_attribute(name: &[u8]) -> bool {
    const NAMESPACES: [&[u8]; 6] = [b"user.", b"system.", b"security.", b"trusted.", b"btrfs.", b"bcachefs."];
    NAMESPACES.iter().any(|namespace| name.starts_with(namespace))
}

/// Whether an extended attribute can grant more than a file's mode could.
pub fn is_privileged_attribute(name: &[u8]) -> bool {
    !name.starts_with(b"user.") && !name.starts_with(b"system.posix_acl_")
}
