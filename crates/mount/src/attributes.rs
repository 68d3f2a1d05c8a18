//! An entry's attributes, in FUSE's terms.

use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use cinch_os::Owners;
use cinch_tree::{Entry, EntryKind, Owner, Stat, Timestamp, lock};
use fuser::{FileAttr, FileType, INodeNo};

use crate::lru::Lru;

/// The unit of `st_blocks`.
const SECTOR_LEN: u64 = 512;
/// Programs read this much at a time. It is as much as the kernel reads ahead.
const BEST_READ_LEN: u32 = 128 << 10;
const MAX_OWNERS: usize = 256;
const MAX_ATTRIBUTE_NAME_LEN: usize = 255;

pub struct Attributes {
    /// This machine's numbers for the archive's owners.
    owners: Mutex<Lru<Arc<Owner>, (u32, u32)>>,
    own_ids: (u32, u32),
}

impl Attributes {
    pub fn new() -> Self {
        Self { owners: Mutex::new(Lru::new(MAX_OWNERS, usize::MAX)), own_ids: Owners::current() }
    }

    /// Those of `stat`, which has this `inode` and so many `names`.
    pub fn of(&self, stat: &Stat, inode: u64, names: u32) -> FileAttr {
        let entry = &stat.entry;
        let (uid, gid) = entry.owner.as_ref().map_or(self.own_ids, |owner| self.ids(owner));
        let time = system_time(entry.modified);
        let size = match &entry.kind {
            EntryKind::Symlink(target) => target.len() as u64,
            EntryKind::File => entry.size.min(i64::MAX as u64),
            _ => 0,
        };
        let rdev = match entry.kind {
            EntryKind::CharDevice(major, minor) | EntryKind::BlockDevice(major, minor) => {
                cinch_os::fuse_device_number(major, minor)
            }
            _ => 0,
        };
        FileAttr {
            ino: INodeNo(inode),
            size,
            blocks: if entry.kind == EntryKind::File { stat.data_len.div_ceil(SECTOR_LEN) } else { 0 },
            atime: time,
            mtime: time,
            ctime: time,
            crtime: time,
            kind: file_type(&entry.kind),
            perm: (entry.mode & 0o7777) as u16,
            nlink: names,
            uid,
            gid,
            rdev,
            blksize: BEST_READ_LEN,
            flags: 0,
        }
    }

    /// As `extract` would restore them.
    fn ids(&self, owner: &Arc<Owner>) -> (u32, u32) {
        if let Some(ids) = lock(&self.owners).get(owner) {
            return *ids;
        }
        let ids = Owners::default().ids(owner);
        lock(&self.owners).insert(Arc::clone(owner), ids, 0);
        ids
    }
}

/// The names of the extended attributes of `entry`, each with a NUL after it.
pub fn extended_names(entry: &Entry) -> Vec<u8> {
    let mut names = Vec::new();
    for (name, _) in &entry.attributes {
        if (1..=MAX_ATTRIBUTE_NAME_LEN).contains(&name.len()) && !name.contains(&0) {
            names.extend(name);
            names.push(0);
        }
    }
    names
}

fn file_type(kind: &EntryKind) -> FileType {
    match kind {
        EntryKind::Directory => FileType::Directory,
        EntryKind::Symlink(_) => FileType::Symlink,
        EntryKind::Fifo => FileType::NamedPipe,
        EntryKind::CharDevice(..) => FileType::CharDevice,
        EntryKind::BlockDevice(..) => FileType::BlockDevice,
        _ => FileType::RegularFile,
    }
}

fn system_time(time: Timestamp) -> SystemTime {
    let (epoch, seconds) = (SystemTime::UNIX_EPOCH, Duration::from_secs(time.seconds.unsigned_abs()));
    let whole = if time.seconds < 0 { epoch.checked_sub(seconds) } else { epoch.checked_add(seconds) };
    whole.and_then(|whole| whole.checked_add(Duration::from_nanos(time.nanoseconds.into()))).unwrap_or(epoch)
}
