//! Looking at files and folders.

use std::fs::File;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io;
use std::os::windows::io::AsRawHandle;
use std::path::Path;

use cinch_format::entry::{Entry, EntryKind, Timestamp};
use windows_sys::Win32::Storage::FileSystem::*;

use super::descriptor::Descriptor;
use super::handle::{self, check, information};
use super::paths::full_path;
use super::{flags, links, users};
use crate::{Attributes, FileId, Identity};

const TICKS_PER_SECOND: i64 = 10_000_000;
const NANOSECONDS_PER_TICK: u32 = 100;
/// From 1601, where Windows's times start, to 1970.
const EPOCH_SECONDS: i64 = 11_644_473_600;
/// The bit of a reparse tag that marks a link or a junction. Other tags are on ordinary files, such as OneDrive's.
const NAME_SURROGATE: u32 = 1 << 29;

/// What Windows says of a file, in the terms of `stat`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Status {
    kind: Kind,
    id: FileId,
    size: u64,
    link_count: u32,
    flags: u32,
    modified: i64,
    changed: i64,
    owner: u32,
    is_public: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Kind {
    File,
    Folder,
    Link,
    /// A pipe or a device.
    #[default]
    Stream,
}

impl Status {
    /// That of an open file.
    pub fn of(file: &File) -> io::Result<Self> {
        if !super::is_seekable(file) {
            return Ok(Self::default());
        }
        let summary = summary(file)?;
        let basics: FILE_BASIC_INFO = information(file)?;
        let descriptor = Descriptor::of(file).ok();
        Ok(Self {
            kind: kind(file, summary.dwFileAttributes)?,
            id: id_with(file, &summary)?,
            size: join(summary.nFileSizeHigh, summary.nFileSizeLow),
            link_count: summary.nNumberOfLinks,
            flags: summary.dwFileAttributes,
            modified: basics.LastWriteTime,
            changed: basics.ChangeTime,
            owner: descriptor.as_ref().and_then(Descriptor::owner).map_or(u32::MAX, users::number),
            is_public: descriptor.as_ref().is_some_and(Descriptor::is_public),
        })
    }

    /// That of what is at `path`, or of where a link there leads if `follow`.
    pub fn at(path: &[u8], follow: bool) -> io::Result<Self> {
        Self::at_full(&full_path(path)?, follow)
    }

    pub(super) fn at_full(path: &Path, follow: bool) -> io::Result<Self> {
        // One whose list may not be read still has a size and a time, and counts as private.
        let file = handle::open(path, READ_CONTROL, follow).or_else(|_| handle::open(path, 0, follow))?;
        let mut status = Self::of(&file)?;
        if !follow && links::is_known_only_by_name(path, status.flags) {
            status.kind = Kind::Link;
        }
        Ok(status)
    }

    /// Which file it is.
    pub fn id(&self) -> FileId {
        self.id
    }

    /// Its length.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// The mode that comes nearest to its ACL and its read-only flag, which on a folder means something else.
    pub fn mode(&self) -> u32 {
        let mode = match self.kind {
            Kind::Link => return 0o777,
            Kind::Folder => 0o755,
            _ if self.flags & FILE_ATTRIBUTE_READONLY != 0 => 0o444,
            _ => 0o644,
        };
        if self.is_public { mode } else { mode & 0o700 }
    }

    /// Its modification time.
    pub fn modified(&self) -> Timestamp {
        from_ticks(self.modified)
    }

    /// When its content or its status last changed. On FAT, which does not know, that is in 1601.
    pub fn changed(&self) -> Timestamp {
        from_ticks(self.changed)
    }

    /// A number for its owner, and none for a group.
    pub fn owner_ids(&self) -> (u32, u32) {
        (self.owner, 0)
    }

    /// What tells it from a file that takes its name later.
    pub fn identity(&self) -> Identity {
        Identity { id: self.id, owner_ids: self.owner_ids(), mode: self.mode() }
    }

    /// How many names it has.
    pub fn link_count(&self) -> u64 {
        self.link_count.into()
    }

    /// Whether it is worth asking where its holes are.
    pub fn may_have_holes(&self) -> bool {
        self.flags & FILE_ATTRIBUTE_SPARSE_FILE != 0
    }

    /// Whether it is a regular file.
    pub fn is_file(&self) -> bool {
        self.kind == Kind::File
    }

    /// Whether it is a folder, and no link to one.
    pub fn is_folder(&self) -> bool {
        self.kind == Kind::Folder
    }

    /// Whether it is a symbolic link or a junction.
    pub fn is_symlink(&self) -> bool {
        self.kind == Kind::Link
    }

    /// Whether it is a folder, or the kind of link that leads to one.
    pub(super) fn is_like_folder(&self) -> bool {
        self.flags & FILE_ATTRIBUTE_DIRECTORY != 0
    }

    /// Linux lets a link have none.
    pub(super) fn attributes(&self) -> Attributes {
        flags::as_attributes(if self.is_symlink() { 0 } else { self.flags })
    }
}

fn summary(file: &File) -> io::Result<BY_HANDLE_FILE_INFORMATION> {
    let mut summary = BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: the handle is open, and `summary` is the record that the call fills in.
    check(unsafe { GetFileInformationByHandle(file.as_raw_handle(), &mut summary) })?;
    Ok(summary)
}

fn kind(file: &File, flags: u32) -> io::Result<Kind> {
    let is_link = flags & FILE_ATTRIBUTE_REPARSE_POINT != 0
        && information::<FILE_ATTRIBUTE_TAG_INFO>(file)?.ReparseTag & NAME_SURROGATE != 0;
    Ok(if is_link {
        Kind::Link
    } else if flags & FILE_ATTRIBUTE_DIRECTORY != 0 {
        Kind::Folder
    } else {
        Kind::File
    })
}

pub(super) fn id_of(file: &File) -> io::Result<FileId> {
    id_with(file, &summary(file)?)
}

fn id_with(file: &File, summary: &BY_HANDLE_FILE_INFORMATION) -> io::Result<FileId> {
    let number = match information::<FILE_ID_INFO>(file) {
        // ReFS needs all 128 bits, and keeps each half small.
        Ok(long) => {
            let number = u128::from_le_bytes(long.FileId.Identifier);
            number as u64 ^ ((number >> 64) as u64).rotate_left(32)
        }
        Err(_) => join(summary.nFileIndexHigh, summary.nFileIndexLow),
    };
    // Some network drives give every file the same number, and then only its path tells it from the others.
    let number = match number {
        0 | u64::MAX => BuildHasherDefault::<DefaultHasher>::default().hash_one(handle::final_path(file)?),
        number => number,
    };
    Ok((summary.dwVolumeSerialNumber.into(), number))
}

fn join(high: u32, low: u32) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}

fn from_ticks(ticks: i64) -> Timestamp {
    Timestamp {
        seconds: ticks.div_euclid(TICKS_PER_SECOND) - EPOCH_SECONDS,
        nanoseconds: ticks.rem_euclid(TICKS_PER_SECOND) as u32 * NANOSECONDS_PER_TICK,
    }
}

/// The nearest that Windows can come to `time`. It takes zero and less for orders, and not for times.
pub(super) fn to_ticks(time: Timestamp) -> i64 {
    let whole = time.seconds.saturating_add(EPOCH_SECONDS).saturating_mul(TICKS_PER_SECOND);
    whole.saturating_add((time.nanoseconds / NANOSECONDS_PER_TICK).into()).max(1)
}

/// `entry`, less what this system cannot hold of it. Who may read a file is mostly up to its folder here.
pub fn as_held(mut entry: Entry) -> Entry {
    entry.mode &= if entry.kind == EntryKind::File { 0o200 } else { 0 };
    entry.modified.nanoseconds -= entry.modified.nanoseconds % NANOSECONDS_PER_TICK;
    let value = entry.attributes.iter().find(|(name, _)| flags::can_hold_attribute(name));
    entry.attributes = flags::as_attributes(value.map_or(0, |(_, value)| flags::parse(value)));
    entry
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_count_from_1601_in_tenths_of_a_microsecond() {
        let time = Timestamp { seconds: -1, nanoseconds: 999_999_900 };
        assert_eq!(to_ticks(time), 116_444_735_999_999_999);
        assert_eq!(from_ticks(116_444_735_999_999_999), time);
        assert_eq!(to_ticks(Timestamp { seconds: i64::MIN, nanoseconds: 0 }), 1);
    }
}
