//! What an archive records of one file, and where that file's bytes are.

use std::num::NonZeroU64;
use std::ops::Range;
use std::sync::Arc;

use cinch_codec::Stage;

use crate::digest::Digest;
use crate::file_digest::FileDigest;

/// A file, folder, link or special file, with its attributes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The name, as raw bytes with `/` between its parts. In a stranger's archive it may be unsafe to use.
    pub path: Vec<u8>,
    /// What it is.
    pub kind: EntryKind,
    /// The permission bits, with setuid, setgid and sticky.
    pub mode: u32,
    /// Its modification time.
    pub modified: Timestamp,
    /// Whose it is, if that was recorded.
    pub owner: Option<Arc<Owner>>,
    /// Extended attributes, ACLs among them, as names and values.
    pub attributes: Vec<(Vec<u8>, Vec<u8>)>,
    /// Bytes of content, holes included.
    pub size: u64,
    /// The CRC-32 of the content. Every file in a cinch archive has one; a tar's files have none.
    pub crc32: Option<u32>,
    /// Entries that share this number and their content are hard links to one another.
    pub link_group: Option<NonZeroU64>,
}

impl Entry {
    /// An entry with no content and no owner, the usual mode for its kind, and the time 1970.
    pub fn new(path: impl Into<Vec<u8>>, kind: EntryKind) -> Self {
        let mode = match kind {
            EntryKind::Directory => 0o755,
            EntryKind::Symlink(_) => 0o777,
            _ => 0o644,
        };
        Self {
            path: path.into(),
            kind,
            mode,
            modified: Timestamp::default(),
            owner: None,
            attributes: Vec::new(),
            size: 0,
            crc32: None,
            link_group: None,
        }
    }

    /// The bytes of its path, target and attributes.
    pub fn heap_len(&self) -> usize {
        let target = if let EntryKind::Symlink(target) = &self.kind { target.len() } else { 0 };
        let attributes = self.attributes.iter().map(|pair| size_of_val(pair) + pair.0.len() + pair.1.len());
        self.path.len() + target + attributes.sum::<usize>()
    }
}

/// The link group of a file whose first name is `first_path`. It is the same on every machine and in every snapshot.
pub fn link_group_for(first_path: &[u8]) -> NonZeroU64 {
    let digest = Digest::of(first_path).0;
    NonZeroU64::MIN | u64::from_le_bytes(std::array::from_fn(|at| digest[at]))
}

/// What an entry is.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EntryKind {
    /// A regular file.
    File,
    /// A folder.
    Directory,
    /// A symbolic link, with its target.
    Symlink(Box<[u8]>),
    /// A named pipe.
    Fifo,
    /// A character device, with its major and minor numbers.
    CharDevice(u32, u32),
    /// A block device, with its major and minor numbers.
    BlockDevice(u32, u32),
}

impl EntryKind {
    /// The word that listings use for this kind.
    pub fn name(&self) -> &'static str {
        match self {
            Self::File => "file",
            Self::Directory => "directory",
            Self::Symlink(_) => "symlink",
            Self::Fifo => "fifo",
            Self::CharDevice(..) => "char-device",
            Self::BlockDevice(..) => "block-device",
        }
    }
}

/// A moment in UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Timestamp {
    /// Seconds since 1970, negative before it.
    pub seconds: i64,
    /// Nanoseconds after that second.
    pub nanoseconds: u32,
}

/// A user and a group, by number and by name.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Owner {
    /// The user's number.
    pub uid: u32,
    /// The group's number.
    pub gid: u32,
    /// The user's name, or nothing if it was not known.
    pub user: Vec<u8>,
    /// The group's name, or nothing if it was not known.
    pub group: Vec<u8>,
}

/// One line of the index: an entry and its content, or the news that a path is gone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    /// The entry. Of a removed one, only the path counts. The empty path is the folder that was given as `.`.
    pub entry: Entry,
    /// A file's content, in order.
    pub pieces: Box<[Piece]>,
    /// The digest of a file's content. Version 1 recorded none.
    pub digest: Option<FileDigest>,
    /// Whether this record takes the path out of the snapshot.
    pub is_removal: bool,
}

impl Record {
    /// A record of `entry`, whose content is `pieces`.
    pub fn new(entry: Entry, pieces: Vec<Piece>) -> Self {
        Self { entry, pieces: pieces.into(), digest: None, is_removal: false }
    }

    /// A record of `entry` that says what its content is, and not where.
    pub fn detached(mut entry: Entry, size: u64, digest: Option<FileDigest>) -> Self {
        entry.size = size;
        entry.crc32 = (entry.kind == EntryKind::File).then_some(0);
        // A page takes a file's size from its pieces.
        let pieces = (size > 0).then_some(Piece::Hole(size));
        Self { digest, ..Self::new(entry, Vec::from_iter(pieces)) }
    }

    /// A record that takes `path` out of the snapshot.
    pub fn removal(path: Vec<u8>) -> Self {
        Self { is_removal: true, ..Self::new(Entry::new(path, EntryKind::File), Vec::new()) }
    }

    /// Calls `visit` on every piece, those inside rebuilt ones too, in order.
    pub fn visit_pieces<'a>(&'a self, mut visit: impl FnMut(&'a Piece)) {
        self.pieces.iter().for_each(|piece| piece.visit(&mut visit));
    }

    /// A record of `entry` that has this record's content.
    pub fn with_entry(&self, mut entry: Entry) -> Self {
        entry.size = self.entry.size;
        entry.crc32 = self.entry.crc32;
        Self { entry, pieces: self.pieces.clone(), digest: self.digest, is_removal: false }
    }

    /// The digest of its content, which an entry with none need not record.
    pub fn content_digest(&self) -> Option<FileDigest> {
        if self.entry.size == 0 { Some(FileDigest::EMPTY) } else { self.digest }
    }

    /// Every extent that its content is made from, in order.
    pub fn extents(&self) -> Vec<Extent> {
        self.pieces.iter().flat_map(Piece::extents).collect()
    }

    /// Where its holes are, with neighbours joined.
    pub fn holes(&self) -> Vec<Range<u64>> {
        let mut holes: Vec<Range<u64>> = Vec::new();
        let mut start = 0;
        for piece in &self.pieces {
            let end = start + piece.size();
            if matches!(piece, Piece::Hole(_)) {
                match holes.last_mut() {
                    Some(last) if last.end == start => last.end = end,
                    _ => holes.push(start..end),
                }
            }
            start = end;
        }
        holes
    }

    /// About how much memory it takes.
    pub fn footprint(&self) -> usize {
        let mut pieces = 0;
        self.visit_pieces(|piece| pieces += size_of_val(piece));
        size_of::<Self>() + self.entry.heap_len() + pieces
    }

    /// Bytes of content that are not holes.
    pub fn data_len(&self) -> u64 {
        self.pieces.iter().filter(|piece| !matches!(piece, Piece::Hole(_))).map(Piece::size).sum()
    }
}

/// A run of a file's bytes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Piece {
    /// Bytes that a block holds.
    Stored(Extent),
    /// So many zeros, which take no space on disk.
    Hole(u64),
    /// Bytes that a method makes from other pieces.
    Rebuilt(Box<Rebuilt>),
}

impl Piece {
    /// How many bytes it stands for.
    pub fn size(&self) -> u64 {
        match self {
            Self::Stored(extent) => extent.len.into(),
            Self::Hole(len) => *len,
            Self::Rebuilt(rebuilt) => rebuilt.stage.decoded_len,
        }
    }

    /// Calls `visit` on this piece and then on each inside it, in order.
    pub fn visit<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        if let Self::Rebuilt(rebuilt) = self {
            rebuilt.inputs.iter().for_each(|piece| piece.visit(visit));
        }
    }

    /// The extents that this piece is made from, in order.
    pub fn extents(&self) -> Vec<Extent> {
        let mut extents = Vec::new();
        self.visit(&mut |piece| {
            if let Self::Stored(extent) = piece {
                extents.push(*extent);
            }
        });
        extents
    }
}

/// A run of a block's decoded bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Extent {
    /// The block's number.
    pub block: u64,
    /// Where the run starts.
    pub offset: u32,
    /// Its length.
    pub len: u32,
}

impl Extent {
    /// This run of `decoded`, unless it passes the end.
    pub fn slice(self, decoded: &[u8]) -> Option<&[u8]> {
        decoded.get(self.offset as usize..)?.get(..self.len as usize)
    }
}

/// A compressed stream that was stored expanded.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Rebuilt {
    /// The method that gives the stream back, and the stream's length.
    pub stage: Stage,
    /// The method's input, in order. None is a hole.
    pub inputs: Vec<Piece>,
}
