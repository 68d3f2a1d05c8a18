//! A tree: anything that holds entries, such as a folder, a snapshot, a zip or a tar.

use std::ops::Range;

use cinch_codec::MethodId;
use cinch_format::entry::Record;

use crate::{Discard, Entry, EntryKind, Error, ErrorKind, Info, Job, OutputLimit, ReadAt, Result, Selection};
use crate::{FolderPart, Sink, Stat, escape};

/// Entries that are read as they are asked for. Nothing follows an error.
pub type Cursor<'a> = Box<dyn Iterator<Item = Result<Listed>> + 'a>;

/// Records in order of path. Nothing follows an error.
pub type Records<'a> = Box<dyn Iterator<Item = Result<Record>> + 'a>;

/// Anything that entries can be copied out of. Damage that costs only some of them is a problem of the job.
pub trait Tree: Send + Sync {
    /// Hands the `wanted` entries and their content to `sink`, in whatever order is quickest to read. It
    /// fails if a path matches nothing, or if the content passes `limit`.
    fn visit(&self, job: &Job, wanted: &Selection, limit: &OutputLimit, sink: &mut dyn Sink) -> Result<()>;
}

/// A tree that is stored in an archive.
pub trait ArchiveTree: Tree {
    /// The archive's length, or what has been read of it so far if it comes through a pipe.
    fn archive_len(&self) -> u64;

    /// Whether any of it takes a key to read.
    fn is_encrypted(&self) -> bool;

    /// Whether its format holds times to the nanosecond, and always holds extended attributes.
    fn is_exact(&self) -> bool {
        false
    }

    /// Damage to the archive as a whole that has been met so far, and that no job has as its own problem.
    fn faults(&self) -> Vec<Error> {
        Vec::new()
    }

    /// Fails if its content takes a key, and the one that it was opened with is missing or wrong.
    fn check_key(&self, _job: &Job) -> Result<()> {
        Ok(())
    }

    /// Whether its [index](Self::index) has a digest for every file.
    fn records_digests(&self, _job: &Job) -> Result<bool> {
        Ok(false)
    }

    /// Its records, if it keeps any.
    fn index(&self, _job: &Job) -> Records<'_> {
        Box::new(std::iter::empty())
    }

    /// The `wanted` entries, in the archive's own order, with no content read.
    fn entries(&self, job: &Job, wanted: &Selection, detail: Detail) -> Result<Cursor<'_>>;

    /// Hands the files at `paths` to `sink` in that order. It fails before the first if any is not a file.
    fn visit_files(&self, job: &Job, paths: &[Vec<u8>], sink: &mut dyn Sink) -> Result<()>;

    /// Checks all that its format allows.
    fn test(&self, job: &Job, limit: &OutputLimit) -> Result<()> {
        self.visit(job, &Selection::all(), limit, &mut Discard::new(job))
    }

    /// Its totals, and what each method saved.
    fn info(&self, job: &Job) -> Result<Info>;

    /// Its entries by name.
    fn random_access(&self) -> &dyn RandomAccess;
}

/// Entries by name, from any number of threads. Paths are clean, and the top folder's is empty.
pub trait RandomAccess: Send + Sync {
    /// The entry at `path`.
    fn lookup(&self, job: &Job, path: &[u8]) -> Result<Option<Entry>>;

    /// What is directly in the folder at `path`, in order of name. A folder that the archive only implies, by
    /// holding something beneath it, gets the usual attributes.
    fn read_dir(&self, job: &Job, path: &[u8]) -> Result<Vec<Entry>>;

    /// The file at `path`, and its content. Holes read as zeros.
    fn open(&self, job: &Job, path: &[u8]) -> Result<Option<(Entry, Box<dyn ReadAt>)>>;

    /// As [`lookup`](Self::lookup), but it finds a folder that is only implied too. Hard links are known by
    /// their [link group](Entry::link_group).
    fn stat(&self, job: &Job, path: &[u8]) -> Result<Option<Stat>> {
        if let Some(entry) = self.lookup(job, path)? {
            return Ok(Some(Stat::new(entry)));
        }
        let beneath = self.read_dir_part(job, path, &[], 1)?;
        Ok((!beneath.children.is_empty()).then(|| Stat::implied_folder(path)))
    }

    /// The children of the folder at `path`, from the path `start` on. It may stop once it has `len` of them.
    fn read_dir_part(&self, job: &Job, path: &[u8], start: &[u8], _len: usize) -> Result<FolderPart> {
        let children = self.read_dir(job, path)?.into_iter().filter(|child| *child.path >= *start);
        Ok(FolderPart { children: children.map(Stat::new).collect(), ..FolderPart::default() })
    }

    /// Calls `visit` with the [link](Stat::link) of each entry that has one.
    fn for_each_link(&self, job: &Job, visit: &mut dyn FnMut(u64)) -> Result<()> {
        let mut folders = vec![Vec::new()];
        while let Some(folder) = folders.pop() {
            for child in self.read_dir_part(job, &folder, &[], usize::MAX)?.children {
                if let Some(link) = child.link {
                    visit(link);
                } else if child.is_folder() && !child.entry.path.is_empty() {
                    folders.push(child.entry.path);
                }
            }
        }
        Ok(())
    }

    /// Where the file at `path` has holes, in order, with neighbours joined.
    fn holes(&self, _job: &Job, _path: &[u8]) -> Result<Vec<Range<u64>>> {
        Ok(Vec::new())
    }

    /// Does now what would make reading these `parts` of files slow, as far as there is room to keep the
    /// results. Whatever fails is left for those reads to meet.
    fn prefetch(&self, _job: &Job, _parts: &[(&[u8], Range<u64>)]) {}
}

/// How much a listing is to say of each entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Detail {
    /// What costs nothing. There are no methods, and other formats may leave out sizes and links' targets.
    Names,
    /// Everything, even where that takes decoding.
    Full,
}

/// A line of a listing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Listed {
    /// The entry.
    pub entry: Entry,
    /// The methods that its content needs.
    pub methods: Vec<MethodName>,
    /// The earlier name that it is a hard link to, in a format that has no [link groups](Entry::link_group).
    pub link_to: Option<Vec<u8>>,
}

impl Listed {
    /// A line for `entry`.
    pub fn new(entry: Entry, methods: Vec<MethodName>) -> Self {
        Self { entry, methods, link_to: None }
    }

    /// The same, as a hard link to `first_path` if there is one.
    pub fn linked_to(self, first_path: Option<Vec<u8>>) -> Self {
        Self { link_to: first_path, ..self }
    }
}

/// A method, as its format knows it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum MethodName {
    /// One of cinch's own, which a registry can name.
    Id(MethodId),
    /// One of a plugin that the archive carries.
    Plugin(String),
    /// One of another format's.
    Foreign(&'static str),
}

/// Fails unless `entry` is a regular file.
pub fn require_file(entry: &Entry) -> Result<()> {
    let cause = match &entry.kind {
        EntryKind::File => return Ok(()),
        EntryKind::Symlink(target) => format!("not a file, but a link to '{}'", escape(target)),
        _ => "not a regular file".into(),
    };
    Err(Error::new(ErrorKind::Invalid, cause).about(&entry.path))
}
