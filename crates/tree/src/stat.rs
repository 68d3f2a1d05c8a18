//! Entries as a file system shows them.

use std::hash::{DefaultHasher, Hash, Hasher};

use crate::{Entry, EntryKind};

/// An entry, and what else a file system says of it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stat {
    /// The entry.
    pub entry: Entry,
    /// Bytes of content that are not holes.
    pub data_len: u64,
    /// What the names of one file have in common, if it may have several.
    pub link: Option<u64>,
    /// A number that no other entry of its tree has, if it knows one. Entries are quickest to read in this order.
    pub place: Option<u64>,
}

impl Stat {
    /// Describes an `entry` that has no holes.
    pub fn new(entry: Entry) -> Self {
        let data_len = entry.size;
        Self::with_content(entry, data_len, ())
    }

    /// Describes an `entry` that is a hard link only to those of its group that have the same `content`.
    pub fn with_content(entry: Entry, data_len: u64, content: impl Hash) -> Self {
        let link = entry.link_group.filter(|_| entry.kind != EntryKind::Directory).map(|group| {
            let mut hasher = DefaultHasher::new();
            (group, &entry.kind, entry.size, entry.crc32, content).hash(&mut hasher);
            hasher.finish()
        });
        Self { entry, data_len, link, place: None }
    }

    /// Describes a folder that has no entry of its own.
    pub fn implied_folder(path: impl Into<Vec<u8>>) -> Self {
        Self::new(Entry::new(path, EntryKind::Directory))
    }

    /// Whether it is a folder.
    pub fn is_folder(&self) -> bool {
        self.entry.kind == EntryKind::Directory
    }
}

/// Some of what is directly in a folder.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FolderPart {
    /// In order of name, but that a folder which is only implied may come as late as what lies beneath it.
    pub children: Vec<Stat>,
    /// The path at which the next part starts, if there is one.
    pub next: Option<Vec<u8>>,
    /// Whether damage may have cost it any children.
    pub has_gaps: bool,
}
