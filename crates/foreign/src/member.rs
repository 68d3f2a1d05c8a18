//! What every reader makes of an archive: members, and their content.

use std::io::{self, Read};
use std::ops::Range;

use cinch_tree::{Body, Conventions, Entry, EntryKind, Error, Job, Listed, MethodName, Result};

/// The bits of a Unix mode that say what sort of file it is, and their values.
pub const TYPE_BITS: u32 = 0o170000;
pub const FIFO: u32 = 0o010000;
pub const DIRECTORY: u32 = 0o040000;
pub const REGULAR: u32 = 0o100000;
pub const SYMLINK: u32 = 0o120000;

pub const DOS_READ_ONLY: u32 = 0x01;
pub const DOS_DIRECTORY: u32 = 0x10;

/// Longer than any system lets a link's target be.
pub const MAX_TARGET_LEN: u64 = 64 << 10;

/// The name of content that has none.
pub const NAMELESS: &str = "content";

/// What is said of a member that [has lost an ACL](Member::has_lost_acl).
pub const LOST_ACL: &str =
    "its ACL is dropped, as it is malformed or names a user or group that is unknown here";

/// An entry, and how it is stored.
#[derive(Clone, Debug)]
pub struct Member {
    /// Its path is relative and has no empty part and no `.`. It may still hold `..`.
    pub entry: Entry,
    /// Its path with the `.` parts of its name, if it had any. They count when parts are stripped.
    pub dotted_path: Option<Vec<u8>>,
    /// Whether the archive holds its mode. If not, the entry has a usual one.
    pub has_mode: bool,
    /// Whether it has an ACL that the entry cannot express.
    pub has_lost_acl: bool,
    /// Whether the name was absolute.
    pub was_absolute: bool,
    /// The path of the earlier member that it is a hard link to.
    pub link_to: Option<Vec<u8>>,
    /// As `dotted_path`, for `link_to`.
    pub dotted_link: Option<Vec<u8>>,
    /// The methods that its content needs, in encoding order.
    pub methods: Vec<&'static str>,
    pub packing: Packing,
}

/// Where a member's content is, in a format that has an index.
#[derive(Clone, Copy, Debug, Default)]
pub struct Packing {
    /// Members that share this number share a compressed stream.
    pub solid_block: Option<usize>,
    /// The length of its content, which for a link is the target.
    pub len: u64,
    /// Its bytes in the archive. The first member of a solid block has all of the block's.
    pub stored_len: u64,
    /// About how much memory its decoder takes.
    pub memory: u64,
    pub is_encrypted: bool,
}

impl Member {
    pub fn new(name: &[u8], kind: EntryKind) -> Self {
        Self {
            entry: Entry::new(relative(name), kind),
            dotted_path: dotted(name),
            has_mode: false,
            has_lost_acl: false,
            was_absolute: name.starts_with(b"/"),
            link_to: None,
            dotted_link: None,
            methods: Vec::new(),
            packing: Packing::default(),
        }
    }

    /// A member as zip and 7z describe one: by DOS attributes, with a Unix mode in their upper half if
    /// `has_mode`. A link's target is its content, so it is left empty here.
    pub fn with_attributes(name: &[u8], is_folder: bool, attributes: u32, has_mode: bool) -> Self {
        let mode = Some(attributes >> 16).filter(|&mode| has_mode && mode != 0);
        let kind = match mode.map(|mode| mode & TYPE_BITS) {
            _ if is_folder => EntryKind::Directory,
            Some(DIRECTORY) => EntryKind::Directory,
            Some(SYMLINK) => EntryKind::Symlink(Box::default()),
            _ => EntryKind::File,
        };
        let mut member = Self::new(name, kind);
        member.has_mode = mode.is_some();
        match mode {
            // Some tools give folders a file's mode, which would lock their owner out.
            Some(mode) if member.entry.kind == EntryKind::Directory && mode & 0o100 == 0 => {
                member.has_mode = mode & 0o777 != 0;
                member.entry.mode = mode & 0o7777 | (mode & 0o044) >> 2 | 0o700;
            }
            Some(mode) => member.entry.mode = mode & 0o7777,
            // On a folder, Windows uses this flag for something else.
            None if attributes & DOS_READ_ONLY != 0 && !is_folder => member.entry.mode &= !0o222,
            None => {}
        }
        member
    }

    /// Whether it stands for the folder that the archive was made in, as `./` does.
    pub fn is_root(&self) -> bool {
        self.entry.path.is_empty() && self.entry.kind == EntryKind::Directory
    }

    /// `entry`, which is this member's, with the mode and path that a sink of these `conventions` is to see.
    pub fn present(&self, mut entry: Entry, conventions: Conventions) -> Entry {
        if !self.has_mode {
            let is_read_only = entry.mode & 0o200 == 0;
            entry.mode = match entry.kind {
                EntryKind::Symlink(_) => entry.mode,
                EntryKind::Directory => 0o777 & !conventions.umask,
                _ if is_read_only => 0o444 & !conventions.umask,
                _ => 0o666 & !conventions.umask,
            };
        } else if !conventions.keeps_modes {
            entry.mode &= !conventions.umask;
        }
        if let Some(dotted) = self.dotted_path.as_ref().filter(|_| conventions.keeps_dots) {
            entry.path.clone_from(dotted);
        }
        entry
    }

    /// The path that it is a hard link to, as a sink of these `conventions` knows that.
    pub fn first_path(&self, conventions: Conventions) -> Option<&[u8]> {
        self.dotted_link.as_deref().filter(|_| conventions.keeps_dots).or(self.link_to.as_deref())
    }

    /// Its line in a listing.
    pub fn into_listed(self) -> Listed {
        Listed::new(self.entry, self.methods.into_iter().map(MethodName::Foreign).collect())
            .linked_to(self.link_to)
    }

    /// About how much memory it takes to remember.
    pub fn footprint(&self) -> u64 {
        let attributes = self.entry.attributes.iter().map(|(name, value)| 64 + name.len() + value.len());
        let target = if let EntryKind::Symlink(target) = &self.entry.kind { target.len() } else { 0 };
        let names = 2 * self.entry.path.len() + target + self.link_to.as_ref().map_or(0, Vec::len);
        (size_of::<Self>() + names + attributes.sum::<usize>()) as u64
    }
}

/// `name` without empty parts and `.`, so with no `/` at either end.
pub fn relative(name: &[u8]) -> Vec<u8> {
    name.split(|&byte| byte == b'/')
        .filter(|part| !matches!(*part, b"" | b"."))
        .collect::<Vec<_>>()
        .join(&b'/')
}

/// `name` without empty parts, if it has a `.` part.
pub fn dotted(name: &[u8]) -> Option<Vec<u8>> {
    let parts = || name.split(|&byte| byte == b'/').filter(|part| !part.is_empty());
    if !parts().any(|part| part == b".") {
        return None;
    }
    Some(parts().collect::<Vec<_>>().join(&b'/'))
}

/// Is given members by their number in the archive, each with its content.
pub type Visit<'a> = dyn FnMut(usize, &mut dyn Body) -> Result<()> + 'a;

/// An archive whose members are known beforehand, and can be read in any order.
pub struct Index {
    pub members: Vec<Member>,
    pub unpacker: Box<dyn Unpacker>,
    /// Damage that was met while opening.
    pub faults: Vec<Error>,
    /// The first name whose character set had to be guessed.
    pub guessed_name: Option<Vec<u8>>,
}

/// Gets at the content of an [`Index`]'s members.
pub trait Unpacker: Send + Sync {
    /// Visits each of `numbers`, which ascend, and which share a solid block or have none. A member that
    /// cannot be read is visited too, with a body that fails.
    fn unpack(&self, job: &Job, numbers: &[usize], visit: &mut Visit) -> Result<()>;

    /// Says that the members with these `numbers` will soon be read, in about this order.
    fn prefetch(&self, _numbers: &[usize]) {}

    /// Where member `number` is, if its bytes can be read without this.
    fn plain(&self, _number: usize) -> Result<Option<Plain>> {
        Ok(None)
    }
}

/// A range of an archive that holds one member, unencrypted.
pub enum Plain {
    Stored(Range<u64>),
    Deflated(Range<u64>),
}

/// A body with no holes.
pub struct Dense<R>(pub R);

impl<R: Read> Read for Dense<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl<R: Read> Body for Dense<R> {}

/// A body that cannot be read.
pub struct Failing(pub Error);

impl Read for Failing {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(self.0.clone().into())
    }
}

impl Body for Failing {}
