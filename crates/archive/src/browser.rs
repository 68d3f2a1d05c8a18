//! An archive as a file system sees it: by name, for a long time, and through any damage.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use cinch_format::CHECKS_ENFORCED;
use cinch_tree::{Entry, Error, ErrorContext, Event, FolderPart, Job, RandomAccess, ReadAt, Result};
use cinch_tree::{Selection, Snapshot, Stat, lock};

use crate::Archive;

/// Past this many, a problem may be told of a second time.
const MAX_REMEMBERED_PROBLEMS: usize = 10_000;

/// Reads an archive by name, from any number of threads. Damage fails only what it touches, and the observer
/// hears of each problem and failure once.
#[derive(Clone)]
pub struct Browser {
    archive: Archive,
    shown: Selection,
    told: Arc<Mutex<HashSet<String>>>,
}

impl Browser {
    /// Fails if the content of `archive` takes a key that is missing or wrong.
    pub fn new(archive: Archive) -> Result<Self> {
        let browser = Self { archive, shown: Selection::all(), told: Arc::default() };
        let job = browser.archive.random_reads.quiet();
        browser.archive.tree.check_key(&job)?;
        // Other formats read their names now.
        browser.archive.tree.random_access().lookup(&job, &[])?;
        browser.tell_faults();
        browser.tell_problems(&job);
        Ok(browser)
    }

    /// Hides all but what is `wanted`, and the folders that may lead to that.
    pub fn showing(self, wanted: &Selection) -> Self {
        Self { shown: wanted.with_ancestors(), ..self }
    }

    /// Its archive's snapshots, first to last. Other formats have one.
    pub fn snapshots(&self) -> Vec<Snapshot> {
        if let Some(view) = &self.archive.view {
            return view.snapshots();
        }
        let mut only = Snapshot::default();
        only.number = 1;
        vec![only]
    }

    /// A browser of the snapshot with this number, which shares this one's cache.
    pub fn at_snapshot(&self, number: u64) -> Result<Self> {
        Ok(Self { archive: self.archive.clone().at_snapshot(number)?, ..self.clone() })
    }

    /// The number of its snapshot.
    pub fn snapshot(&self) -> u64 {
        self.archive.view.as_ref().map_or(1, |view| view.number())
    }

    /// The archive's length.
    pub fn archive_len(&self) -> u64 {
        self.archive.tree.archive_len()
    }

    /// The limit on memory, in bytes. Its own caches take up to a quarter, and decoding up to half.
    pub fn memory(&self) -> usize {
        self.archive.random_reads.memory()
    }

    /// How many cores it may use.
    pub fn threads(&self) -> usize {
        self.archive.random_reads.executor().threads()
    }

    /// See [`RandomAccess::stat`].
    pub fn stat(&self, path: &[u8]) -> Result<Option<Stat>> {
        let stat = self.ask(path, |tree, job| tree.stat(job, path))?;
        Ok(stat.filter(|stat| self.shown.takes(&stat.entry)))
    }

    /// See [`RandomAccess::read_dir_part`].
    pub fn read_dir_part(&self, path: &[u8], start: &[u8], len: usize) -> Result<FolderPart> {
        let mut start = start.to_vec();
        let mut has_gaps = false;
        loop {
            let mut part = self.ask(path, |tree, job| tree.read_dir_part(job, path, &start, len))?;
            part.children.retain(|child| self.shown.takes(&child.entry));
            has_gaps |= part.has_gaps;
            match part.next {
                Some(next) if part.children.is_empty() => start = next,
                _ => return Ok(FolderPart { has_gaps, ..part }),
            }
        }
    }

    /// See [`RandomAccess::for_each_link`].
    pub fn for_each_link(&self, visit: &mut dyn FnMut(u64)) -> Result<()> {
        self.ask(&[], |tree, job| tree.for_each_link(job, visit))
    }

    /// See [`RandomAccess::holes`].
    pub fn holes(&self, path: &[u8]) -> Result<Vec<Range<u64>>> {
        self.ask(path, |tree, job| tree.holes(job, path))
    }

    /// See [`RandomAccess::prefetch`].
    pub fn prefetch(&self, parts: &[(&[u8], Range<u64>)]) {
        self.archive.tree.random_access().prefetch(&self.archive.random_reads.quiet(), parts);
    }

    /// Opens the file at `path`.
    pub fn open(&self, path: &[u8]) -> Result<BrowsedFile> {
        let (entry, content) =
            self.ask(path, |tree, job| tree.open(job, path)?.ok_or_else(|| Error::not_in_archive(path)))?;
        Ok(BrowsedFile { entry, content, checked: Mutex::default() })
    }

    /// Up to `len` bytes of `file`, from `offset` on.
    pub fn read(&self, file: &BrowsedFile, offset: u64, len: usize) -> Result<Vec<u8>> {
        file.read(offset, len).map_err(|error| self.told_of(error.about(&file.entry.path)))
    }

    /// Tells of the damage to the archive as a whole that has been met so far.
    pub fn tell_faults(&self) {
        for fault in self.archive.tree.faults() {
            self.told_of(fault);
        }
    }

    fn ask<T>(&self, path: &[u8], question: impl FnOnce(&dyn RandomAccess, &Job) -> Result<T>) -> Result<T> {
        let job = self.archive.random_reads.quiet();
        let answer = question(self.archive.tree.random_access(), &job);
        self.tell_problems(&job);
        answer.map_err(|error| self.told_of(error.about(path)))
    }

    fn tell_problems(&self, job: &Job) {
        for problem in job.report(0).problems {
            self.told_of(problem);
        }
    }

    fn told_of(&self, problem: Error) -> Error {
        let mut told = lock(&self.told);
        if told.len() >= MAX_REMEMBERED_PROBLEMS {
            told.clear();
        }
        if told.insert(problem.to_string()) {
            self.archive.random_reads.tell(Event::Problem(&problem));
        }
        problem
    }
}

/// A file that a [`Browser`] has opened.
pub struct BrowsedFile {
    entry: Entry,
    content: Box<dyn ReadAt>,
    /// The checksum of as much as has been read from the start without a gap, and how much that is.
    checked: Mutex<(crc32fast::Hasher, u64)>,
}

impl BrowsedFile {
    /// Its entry.
    pub fn entry(&self) -> &Entry {
        &self.entry
    }

    fn read(&self, offset: u64, len: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; self.entry.size.saturating_sub(offset).min(len as u64) as usize];
        if !bytes.is_empty() {
            self.content.read_exact_at(&mut bytes, offset).context("read")?;
            self.check(&bytes, offset)?;
        }
        Ok(bytes)
    }

    /// Takes account of the `bytes` at `offset`, and fails once the whole is known not to be as it was.
    fn check(&self, bytes: &[u8], offset: u64) -> Result<()> {
        let Some(expected) = self.entry.crc32.filter(|_| CHECKS_ENFORCED) else { return Ok(()) };
        let (crc32, checked_len) = &mut *lock(&self.checked);
        if (offset..offset + bytes.len() as u64).contains(checked_len) {
            crc32.update(&bytes[(*checked_len - offset) as usize..]);
            *checked_len = offset + bytes.len() as u64;
        }
        if *checked_len == self.entry.size && crc32.clone().finalize() != expected {
            return Err(Error::damaged("its content does not match its checksum"));
        }
        Ok(())
    }
}
