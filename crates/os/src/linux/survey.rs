//! Looking at files and folders, by paths of any length.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use rustix::fs::{self, AtFlags, CWD, FileType, Mode, OFlags, SeekFrom};
use rustix::io::Errno;

use cinch_format::entry::{EntryKind, Timestamp};

/// The kernel takes paths under 4,096 bytes; the rest is room for a prefix.
pub(super) const LONGEST_PATH: usize = 4000;

/// A device and an inode.
pub type FileId = (u64, u64);
pub(super) type Attributes = Vec<(Vec<u8>, Vec<u8>)>;

/// What `stat` says of a file.
#[derive(Clone, Copy, Debug)]
pub struct Status(fs::Stat);

#[allow(clippy::unnecessary_cast, reason = "the fields' types differ between architectures")]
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
        self.0.st_mode & 0o7777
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

/// What tells a file from another that has taken its name.
#[derive(Clone, Copy, Debug)]
pub struct Identity {
    /// Which file it is.
    pub id: FileId,
    /// Its user and group.
    pub owner_ids: (u32, u32),
    /// Its mode.
    pub mode: u32,
}

impl Identity {
    /// Whether one may be stored for the other. FAT and FUSE number an inode anew once it has left the cache,
    /// so the same device will do, if the owner and mode that are recorded still hold.
    pub fn is_like(&self, other: &Self) -> bool {
        let is_on_same_device = self.id.0 == other.id.0;
        self.id == other.id
            || (is_on_same_device && self.owner_ids == other.owner_ids && self.mode == other.mode)
    }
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
        folder = Some(fs::openat(from, &rest[..=slash], OFlags::PATH | OFlags::CLOEXEC, Mode::empty())?);
        rest = &rest[slash + 1..];
    }
    act(folder.as_ref().map_or(start, AsFd::as_fd), rest)
}

/// A path for the calls that take no folder handle.
pub(super) fn path_through(folder: BorrowedFd, name: &[u8]) -> Vec<u8> {
    if folder.as_raw_fd() == CWD.as_raw_fd() {
        return name.to_vec();
    }
    [format!("/proc/self/fd/{}/", folder.as_raw_fd()).as_bytes(), name].concat()
}

/// The extended attributes of an open file, in order of name.
pub fn attributes_of(file: &File) -> io::Result<Attributes> {
    collect_attributes(|list| fs::flistxattr(file, list), |name, value| fs::fgetxattr(file, name, value))
}

/// The extended attributes of what is at `path`, in order of name.
pub(super) fn attributes(path: &[u8], follow: bool) -> io::Result<Attributes> {
    reach(CWD, path, |folder, name| {
        let path = &path_through(folder, name)[..];
        collect_attributes(
            |list| if follow { fs::listxattr(path, list) } else { fs::llistxattr(path, list) },
            |name, value| {
                if follow { fs::getxattr(path, name, value) } else { fs::lgetxattr(path, name, value) }
            },
        )
    })
}

/// One extended attribute of an open file.
pub(super) fn attribute_of(file: &File, key: &[u8]) -> io::Result<Option<Vec<u8>>> {
    fetch_optional(|value| fs::fgetxattr(file, key, value))
}

/// One extended attribute of what `path` leads to.
pub(super) fn attribute(path: &[u8], key: &[u8]) -> io::Result<Option<Vec<u8>>> {
    reach(CWD, path, |folder, name| {
        fetch_optional(|value| fs::getxattr(path_through(folder, name), key, value))
    })
}

fn fetch_optional(get: impl Fn(&mut [u8]) -> rustix::io::Result<usize>) -> io::Result<Option<Vec<u8>>> {
    match fetch(get) {
        Err(Errno::NODATA | Errno::NOTSUP) => Ok(None),
        value => Ok(Some(value?)),
    }
}

fn collect_attributes(
    list: impl Fn(&mut [u8]) -> rustix::io::Result<usize>,
    get: impl Fn(&[u8], &mut [u8]) -> rustix::io::Result<usize>,
) -> io::Result<Attributes> {
    let names = match fetch(list) {
        Err(Errno::NOTSUP) => Vec::new(),
        names => names?,
    };
    let mut attributes = Vec::new();
    for name in names.split(|&byte| byte == 0).filter(|name| !name.is_empty()) {
        match fetch(|value| get(name, value)) {
            Err(Errno::NODATA) => {}
            value => attributes.push((name.to_vec(), value?)),
        }
    }
    attributes.sort();
    Ok(attributes)
}

/// Tries a small buffer first, then one of the most that the kernel returns.
fn fetch(call: impl Fn(&mut [u8]) -> rustix::io::Result<usize>) -> rustix::io::Result<Vec<u8>> {
    let into = |buffer: &mut [u8]| call(buffer).map(|len| buffer[..len].to_vec());
    match into(&mut [0; 256]) {
        Err(Errno::RANGE) => into(&mut vec![0; 1 << 16]),
        fetched => fetched,
    }
}

/// The parts of the first `size` bytes of `file` that are not holes.
pub fn data_ranges(file: &File, size: u64) -> Vec<Range<u64>> {
    let (mut ranges, mut at) = (Vec::new(), 0);
    while at < size {
        let start = match fs::seek(file, SeekFrom::Data(at)) {
            Err(Errno::NXIO) => break,
            start => start.unwrap_or(at).clamp(at, size),
        };
        at = fs::seek(file, SeekFrom::Hole(start)).ok().filter(|&end| end > start).unwrap_or(size).min(size);
        ranges.push(start..at);
    }
    ranges
}
