//! Read: owned copies of a file's bytes, and whether the file held still meanwhile.

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use cinch_format::file_digest::{FileDigest, FileHasher};
use cinch_os::{self as os, Status};
use cinch_tree::{
    Body, Entry, EntryKind, Error, ErrorContext, ErrorKind, FileBody, Job, OpenFile, Result, SMALL_FILE_LEN,
    Unread, UnreadFile,
};

use crate::found::{DiskFile, Found};

/// The most that is read from a file that claims to be small and is not, as those in procfs do.
const MAX_UNDERSTATED_LEN: u64 = 256 << 20;
const HASHED_LEN: u64 = 4 << 20;

/// What tells a file's content from any other.
#[derive(Clone, Debug)]
pub struct Fingerprint {
    /// The digest of its bytes.
    pub digest: FileDigest,
    /// Where its holes are.
    pub holes: Vec<Range<u64>>,
}

impl Found {
    /// It, for a sink to read. `has_private` is set if its ACL turns out to keep anyone from reading it.
    pub fn into_unread(self, has_private: &Arc<AtomicBool>) -> Unread {
        Unread {
            entry: self.entry,
            file: Box::new(Unopened { file: self.file, has_private: Arc::clone(has_private) }),
        }
    }

    /// Reads all of it, and fills in its attributes. It fails unless the file is as the walk saw it.
    pub fn fingerprint(&mut self, job: &Job) -> Result<Fingerprint> {
        if self.entry.kind != EntryKind::File {
            return Ok(Fingerprint { digest: FileDigest::EMPTY, holes: Vec::new() });
        }
        let opened = Opened::new(&self.file, &self.entry)?;
        self.set_attributes(os::attributes_of(&opened.handle).context("read its attributes")?);
        let mut hasher = FileHasher::default();
        let mut end = 0;
        for range in opened.data_ranges() {
            hasher.skip(range.start - end);
            for start in range.clone().step_by(HASHED_LEN as usize) {
                job.check()?;
                let wanted = start..range.end.min(start + HASHED_LEN);
                let bytes = opened.read(wanted.clone())?;
                if start + bytes.len() as u64 != wanted.end {
                    return Err(opened.unsteady());
                }
                hasher.update(&bytes);
            }
            end = range.end;
        }
        hasher.skip(opened.size - end);
        if !opened.read(opened.size..opened.size + 1)?.is_empty() || !opened.is_steady()? {
            return Err(opened.unsteady());
        }
        Ok(Fingerprint { digest: hasher.finish(), holes: FileBody::new(&opened, opened.size).holes() })
    }
}

struct Unopened {
    file: DiskFile,
    has_private: Arc<AtomicBool>,
}

impl Unopened {
    fn open_with_attributes(&self, job: &Job, entry: &mut Entry) -> Result<Opened> {
        let opened = Opened::new(&self.file, entry)?;
        match os::attributes_of(&opened.handle) {
            Ok(attributes) => entry.attributes = attributes,
            Err(error) => {
                self.file.root.doubt(&entry.path);
                job.problem(Error::io("read its attributes", error).about(&opened.disk_path()));
            }
        }
        if os::is_private(entry) {
            self.has_private.store(true, Relaxed);
        }
        Ok(opened)
    }
}

impl UnreadFile for Unopened {
    fn is_small(&self, entry: &Entry) -> bool {
        entry.size <= SMALL_FILE_LEN && !self.file.may_have_holes
    }

    fn read_whole(&self, job: &Job, entry: &mut Entry) -> Result<Vec<u8>> {
        let mut opened = self.open_with_attributes(job, entry)?;
        let size = entry.size as usize;
        // Asking for a byte too many shows the end without a second call.
        let mut content = vec![0; size + 1];
        let len = Read::read(&mut opened.handle, &mut content).context("read")?;
        content.truncate(len);
        let is_steady = opened.is_steady()?;
        if len != size {
            let limit = MAX_UNDERSTATED_LEN.min(job.memory() as u64 / 4);
            if (&opened.handle).take(limit).read_to_end(&mut content).context("read")? as u64 == limit {
                return Err(Error::new(ErrorKind::Changed, "skipped: it is far longer than its stated size"));
            }
        }
        if !is_steady {
            job.problem(opened.changed());
        }
        Ok(content)
    }

    fn open(&self, job: &Job, entry: &mut Entry) -> Result<Box<dyn OpenFile>> {
        Ok(Box::new(self.open_with_attributes(job, entry)?))
    }
}

struct Opened {
    handle: File,
    file: DiskFile,
    name: Vec<u8>,
    size: u64,
}

impl Opened {
    fn new(file: &DiskFile, entry: &Entry) -> Result<Self> {
        let disk_path = file.root.disk_path_of(&entry.path);
        let handle = os::open_file(&disk_path).context("open").map_err(|error| error.about(&disk_path))?;
        Ok(Self { handle, file: file.clone(), name: entry.path.clone(), size: entry.size })
    }

    fn disk_path(&self) -> Vec<u8> {
        self.file.root.disk_path_of(&self.name)
    }

    /// Whether it is still as the walk saw it. If another file has taken its name, that is an error.
    fn is_steady(&self) -> Result<bool> {
        let status = Status::of(&self.handle).context("read")?;
        if !status.is_file() || !status.identity().is_like(&self.file.identity) {
            return Err(Error::new(
                ErrorKind::Changed,
                "skipped: it was replaced while the archive was made",
            ));
        }
        if status.id() != self.file.identity.id {
            self.file.root.doubt(&self.name);
        }
        Ok(status.size() == self.size && status.modified() == self.file.modified)
    }

    fn changed(&self) -> Error {
        let cause = "changed while the archive was made; it is stored as it was read";
        Error::new(ErrorKind::Changed, cause).about(&self.disk_path())
    }

    fn unsteady(&self) -> Error {
        Error::new(ErrorKind::Changed, "it changed while it was read, or is not of its stated size")
            .about(&self.disk_path())
    }
}

impl OpenFile for Opened {
    fn data_ranges(&self) -> Vec<Range<u64>> {
        if self.file.may_have_holes {
            return os::data_ranges(&self.handle, self.size);
        }
        std::iter::once(0..self.size).collect()
    }

    fn read(&self, range: Range<u64>) -> Result<Vec<u8>> {
        os::read_range(&self.handle, range).context("read")
    }

    fn finish(&self, job: &Job, came_short: bool) -> Result<()> {
        if !self.is_steady()? || came_short {
            job.problem(self.changed());
        }
        Ok(())
    }
}
