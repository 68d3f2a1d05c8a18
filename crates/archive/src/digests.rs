//! Any archive's entries in order of path, each with the digest of its content.

use cinch_format::entry::Record;
use cinch_native::{Sorted, Sorter};
use cinch_tree::{ArchiveTree, Body, Conventions, Entry, Job, Records, Result, Selection, Sink, digest_of};

use crate::Archive;

const BUFFER_LEN: usize = 256 << 10;

pub enum Digests<'a> {
    /// The archive has them in its index.
    Recorded(&'a dyn ArchiveTree),
    Computed(Box<Sorted>),
}

impl<'a> Digests<'a> {
    /// Reads all content, unless the archive records the digests. A file that cannot be read has none.
    pub fn of(job: &Job, archive: &'a Archive) -> Result<Self> {
        if archive.tree.records_digests(job)? {
            return Ok(Self::Recorded(&*archive.tree));
        }
        let mut hasher = Hasher { job, sorter: Sorter::new(job.memory()), buffer: vec![0; BUFFER_LEN] };
        archive.tree.visit(job, &Selection::all(), &archive.archiver.output_limit(), &mut hasher)?;
        Ok(Self::Computed(Box::new(hasher.sorter.into_sorted()?)))
    }

    pub fn records(&self, job: &Job, wanted: &Selection) -> Records<'_> {
        let all = match self {
            Self::Recorded(tree) => tree.index(job),
            Self::Computed(sorted) => sorted.records(),
        };
        let wanted = wanted.clone();
        Box::new(
            all.filter(move |record| {
                record.as_ref().map_or(true, |record| wanted.contains(&record.entry.path))
            }),
        )
    }
}

struct Hasher<'a> {
    job: &'a Job,
    sorter: Sorter,
    buffer: Vec<u8>,
}

impl Sink for Hasher<'_> {
    /// A member with no mode has the one that extracting it would give.
    fn conventions(&self) -> Conventions {
        Conventions { umask: cinch_os::umask(), ..Conventions::default() }
    }

    fn put(&mut self, entry: &Entry, body: &mut dyn Body) -> Result<bool> {
        let hashed = self.job.tolerate(&entry.path, digest_of(self.job, body, &mut self.buffer))?;
        let size = hashed.map_or(entry.size.max(1), |(size, _)| size);
        let digest = hashed.map(|(_, digest)| digest).filter(|_| size > 0);
        self.sorter.push(Record::detached(entry.clone(), size, digest)).map(|()| true)
    }

    fn link(&mut self, _: &Entry, _: &[u8]) -> Result<bool> {
        Ok(false)
    }
}
