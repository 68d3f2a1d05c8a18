//! What a record and its attributes come to: a member, and the way to its content.

use std::ops::Range;
use std::sync::Arc;

use cinch_tree::{EntryKind, Owner};

use super::content::Content;
use super::record::Record;
use super::rock_ridge::Attributes;
use super::volume::{Dialect, Volume};
use crate::NameEncoding;
use crate::member::{FIFO, Member, TYPE_BITS};

const CHAR_DEVICE: u32 = 0o020000;
const BLOCK_DEVICE: u32 = 0o060000;
const SOCKET: u32 = 0o140000;

pub struct Item {
    pub member: Member,
    pub content: Content,
    /// What any hard link to it would share.
    pub identity: Option<Identity>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Identity {
    /// Where its content starts.
    Start(u64),
    /// The inode's number, for a file with no content.
    Serial(u32),
}

impl Item {
    /// The item at `path`, whose data is in `extents`, as yet with no time. It is `None` for a socket.
    pub fn new(
        volume: &Volume,
        path: &[u8],
        record: Record,
        attributes: Attributes,
        extents: Vec<Range<u64>>,
    ) -> Option<Self> {
        let mut member = Member::new(path, kind(record, &attributes)?);
        if let Some(status) = attributes.status {
            member.has_mode = true;
            member.entry.mode = status.mode & 0o7777;
            member.entry.owner =
                Some(Arc::new(Owner { uid: status.uid, gid: status.gid, ..Owner::default() }));
        }
        let content = match &member.entry.kind {
            EntryKind::File => return Some(Self::file(volume, member, record, &attributes, extents)),
            EntryKind::Symlink(target) => {
                member.packing.len = target.len() as u64;
                Content::Target(target.clone())
            }
            _ => Content::Stored(Vec::new()),
        };
        Some(Self { member, content, identity: None })
    }

    fn file(
        volume: &Volume,
        mut member: Member,
        record: Record,
        attributes: &Attributes,
        extents: Vec<Range<u64>>,
    ) -> Self {
        let stored_len = extents.iter().map(|extent| extent.end - extent.start).sum();
        member.entry.size = attributes.zisofs.map_or(stored_len, |zisofs| zisofs.size.into());
        member.methods = vec![if attributes.zisofs.is_some() { "zisofs" } else { "store" }];
        member.packing.len = member.entry.size;
        member.packing.stored_len = stored_len;

        let linked = attributes.status.filter(|status| status.link_count > 1);
        let identity = match extents.first() {
            Some(first) => Some(Identity::Start(first.start)),
            None => linked.and_then(|status| status.serial).map(Identity::Serial),
        };
        let is_elsewhere = volume.number_in_set.is_some_and(|number| number != record.volume_number());
        let content = match (attributes.unsupported, attributes.zisofs) {
            (Some(what), _) => Content::Unsupported(what),
            _ if record.is_interleaved() => Content::Unsupported("a file that is interleaved with others"),
            _ if is_elsewhere => Content::Unsupported("a file that is on another disc of the set"),
            (None, Some(zisofs)) => Content::Zisofs(extents, zisofs),
            (None, None) => Content::Stored(extents),
        };
        Self { member, content, identity }
    }

    /// Whether `other` differs in nothing but its name.
    pub fn is_same_file(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.member.entry, &other.member.entry);
        self.content == other.content
            && ours.path != theirs.path
            && (ours.mode, ours.modified, &ours.owner) == (theirs.mode, theirs.modified, &theirs.owner)
    }

    /// About how much memory it takes.
    pub fn footprint(&self) -> u64 {
        let rest = size_of::<Self>() - size_of::<Member>() + size_of::<Owner>();
        self.member.footprint() + (rest + size_of_val(self.content.extents())) as u64
    }
}

fn kind(record: Record, attributes: &Attributes) -> Option<EntryKind> {
    if record.is_folder() {
        return Some(EntryKind::Directory);
    }
    if let Some(target) = &attributes.target {
        return Some(EntryKind::Symlink(target.path[..].into()));
    }
    let (major, minor) = attributes.device;
    match attributes.status.map(|status| status.mode & TYPE_BITS) {
        Some(SOCKET) => None,
        Some(FIFO) => Some(EntryKind::Fifo),
        Some(CHAR_DEVICE) => Some(EntryKind::CharDevice(major, minor)),
        Some(BLOCK_DEVICE) => Some(EntryKind::BlockDevice(major, minor)),
        _ => Some(EntryKind::File),
    }
}

/// What `record` is called within its folder.
pub fn name(
    record: Record,
    attributes: &Attributes,
    dialect: Dialect,
    encoding: Option<NameEncoding>,
) -> Vec<u8> {
    let decode =
        |name: &[u8]| encoding.and_then(|encoding| encoding.decode(name)).unwrap_or_else(|| name.into());
    if !attributes.name.is_empty() {
        return decode(&attributes.name);
    }
    let mut name = match dialect {
        Dialect::Joliet => {
            let units = record.name().as_chunks().0.iter().map(|&pair| u16::from_be_bytes(pair));
            String::from_utf16_lossy(&Vec::from_iter(units)).into_bytes()
        }
        _ => decode(record.name()),
    };
    if !record.is_folder() {
        // A file's name has a version, and a dot even if no extension follows. Later versions stay apart.
        for suffix in [&b";1"[..], b"."] {
            if name.ends_with(suffix) && name.len() > suffix.len() {
                name.truncate(name.len() - suffix.len());
            }
        }
    }
    name
}
