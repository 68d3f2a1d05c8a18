//! The records of the snapshot that is being written: in runs along the way, and one run at the end if those
//! would be slow to search.

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::path::Path;

use cinch_codec::Level;
use cinch_format::entry::Record;
use cinch_format::page;
use cinch_tree::Result;

use super::Totals;
use super::snapshot::SnapshotWriter;
use crate::index::{Merge, Runs};

/// A run is written each time that the blocks have grown by this share, so that a truncated archive loses
/// little more than was cut off. More often would make the index larger.
const GROWTH_SHARE: u64 = 16;
const GROWTH_INTERVAL: Range<u64> = 16 << 10..16 << 20;
/// A run is written, too, once its records take this much memory.
const MAX_RUN_FOOTPRINT: usize = 32 << 20;
/// The runs are joined into one if finding a path could mean reading more records than this. Joining writes the
/// index a second time, which costs a source tree 2% and saves it a few milliseconds.
const MAX_OVERLAPPING_RECORDS: usize = 1 << 17;
/// Links in a tar mostly lead to files that lie together.
const CACHED_PAGES: usize = 4;

/// How the index is cut up. Long pages pack better; short ones are quicker to search.
#[derive(Clone, Copy)]
struct Paging {
    page_entries: usize,
    run_entries: usize,
    /// Whether several runs are always joined, so that one request to a server fetches any pages that are wanted.
    ends_in_one_run: bool,
}

impl Paging {
    fn at(level: Level) -> Self {
        let usual = Self { page_entries: 1 << 13, run_entries: 1 << 13, ends_in_one_run: false };
        match level {
            Level::Seekable => Self { page_entries: 1 << 7, ends_in_one_run: true, ..usual },
            Level::Max => Self { page_entries: 1 << 16, run_entries: 1 << 16, ..usual },
            _ => usual,
        }
    }
}

pub struct IndexWriter {
    unwritten: Vec<Record>,
    unwritten_footprint: usize,
    runs: Runs,
    paging: Paging,
    blocks_len: u64,
    indexed_len: u64,
    finder: Finder,
}

/// What it takes to find a record again, for a hard link: four bytes for each, and all of those that are
/// known to have other names.
#[derive(Default)]
struct Finder {
    hasher: RandomState,
    /// The hash of each unwritten record's path.
    unwritten: Vec<u32>,
    /// The sorted hashes of each run's paths, and its pages.
    runs: Vec<(Vec<u32>, Range<usize>)>,
    cached: VecDeque<(usize, Vec<Record>)>,
    linked: HashMap<Vec<u8>, Record>,
}

impl IndexWriter {
    pub fn new(level: Level, memory: usize, temp_folder: Option<&Path>) -> Self {
        let paging = Paging::at(level);
        Self {
            unwritten: Vec::new(),
            unwritten_footprint: 0,
            runs: Runs::new(paging.page_entries, memory, temp_folder),
            paging,
            blocks_len: 0,
            indexed_len: 0,
            finder: Finder::default(),
        }
    }

    /// Takes a record, in place of any earlier one with its path.
    pub fn push(&mut self, record: Record, snapshot: &mut SnapshotWriter) -> Result<()> {
        let path = &record.entry.path;
        self.finder.unwritten.push(self.finder.hash(path));
        if record.entry.link_group.is_some() {
            self.finder.linked.insert(path.clone(), record.clone());
        } else if !self.finder.linked.is_empty() {
            self.finder.linked.remove(path);
        }
        self.unwritten_footprint += record.footprint();
        self.unwritten.push(record);
        if self.unwritten.len() >= self.paging.run_entries || self.unwritten_footprint >= MAX_RUN_FOOTPRINT {
            self.write_run(snapshot)?;
        }
        Ok(())
    }

    /// Is told of each block before it is written. The records that point into it go first, if it is time
    /// for that, so that they are there for any block that survives a truncation.
    pub fn before_block(&mut self, len: usize, snapshot: &mut SnapshotWriter) -> Result<()> {
        self.blocks_len += len as u64;
        let interval = (self.blocks_len / GROWTH_SHARE).clamp(GROWTH_INTERVAL.start, GROWTH_INTERVAL.end);
        if self.blocks_len - self.indexed_len >= interval {
            self.write_run(snapshot)?;
        }
        Ok(())
    }

    /// Writes the records that have come since the last run.
    pub fn write_run(&mut self, snapshot: &mut SnapshotWriter) -> Result<()> {
        if self.unwritten.is_empty() {
            return Ok(());
        }
        self.indexed_len = self.blocks_len;
        self.unwritten_footprint = 0;
        let pages = self.runs.push(std::mem::take(&mut self.unwritten))?;
        let mut hashes = std::mem::take(&mut self.finder.unwritten);
        hashes.sort_unstable();
        hashes.shrink_to_fit();
        self.finder.runs.push((hashes, pages.clone()));
        if self.must_join() {
            self.write_for_salvage(pages, snapshot)
        } else {
            self.write_pages(pages, snapshot)
        }
    }

    fn must_join(&self) -> bool {
        self.paging.ends_in_one_run && self.finder.runs.len() > 1
    }

    /// The last record that had `path`.
    pub fn find(&mut self, path: &[u8]) -> Result<Option<Record>> {
        if let Some(record) = self.finder.linked.get(path) {
            return Ok(Some(record.clone()));
        }
        let hash = self.finder.hash(path);
        let mut unwritten = self.finder.unwritten.iter().zip(&self.unwritten);
        if let Some((_, record)) =
            unwritten.rfind(|&(&other, record)| other == hash && record.entry.path == path)
        {
            return Ok(Some(record.clone()));
        }
        let runs = self.finder.runs.iter().rev().filter(|(hashes, _)| hashes.binary_search(&hash).is_ok());
        for page in runs.flat_map(|(_, pages)| pages.clone()).collect::<Vec<_>>() {
            let records = self.finder.page(&self.runs, page)?;
            if let Ok(at) = records.binary_search_by(|record| record.entry.path[..].cmp(path)) {
                return Ok(Some(records[at].clone()));
            }
        }
        Ok(None)
    }

    /// Ends the index, and returns the totals of its own entries. Nothing is pushed or found after this.
    pub fn finish(&mut self, snapshot: &mut SnapshotWriter) -> Result<Totals> {
        self.write_run(snapshot)?;
        let is_slow = self.must_join() || self.runs.overlapping_records() > MAX_OVERLAPPING_RECORDS;
        self.finder = Finder::default();
        if is_slow {
            self.runs.consolidate()?;
        }
        let mut totals = Totals::default();
        let mut records = self.runs.merge()?;
        for record in records.by_ref() {
            totals.add(&record?);
        }
        // If the later of two such records were lost, the earlier would stand in for it.
        let has_stale_records = records.has_replaced_content;
        drop(records);
        if has_stale_records {
            self.runs.consolidate()?;
        }
        if is_slow || has_stale_records {
            snapshot.forget_pages()?;
            self.write_pages(0..self.runs.pages().len(), snapshot)?;
        }
        Ok(totals)
    }

    /// Its records in order of path, once it is finished.
    pub fn records(&mut self) -> Result<Merge<'_>> {
        self.runs.merge()
    }

    fn write_pages(&self, pages: Range<usize>, snapshot: &mut SnapshotWriter) -> Result<()> {
        for page in &self.runs.pages()[pages] {
            snapshot.page(page.first.clone(), page.last.clone(), self.runs.bytes(page)?)?;
        }
        Ok(())
    }

    /// Writes a run that no commit will list: as one page, and without the digests that are most of its size.
    fn write_for_salvage(&self, pages: Range<usize>, snapshot: &mut SnapshotWriter) -> Result<()> {
        let pages = &self.runs.pages()[pages];
        let (Some(first), Some(last)) = (pages.first(), pages.last()) else { return Ok(()) };
        let mut records = Vec::new();
        for page in pages {
            records
                .extend(self.runs.records(page)?.into_iter().map(|record| Record { digest: None, ..record }));
        }
        snapshot.page(first.first.clone(), last.last.clone(), page::encode(&records))
    }
}

impl Finder {
    fn hash(&self, path: &[u8]) -> u32 {
        self.hasher.hash_one(path) as u32
    }

    fn page(&mut self, runs: &Runs, page: usize) -> Result<&[Record]> {
        let held =
            self.cached.iter().position(|(held, _)| *held == page).and_then(|at| self.cached.remove(at));
        let records = match held {
            Some((_, records)) => records,
            None => runs.records(&runs.pages()[page])?,
        };
        self.cached.truncate(CACHED_PAGES - 1);
        self.cached.push_front((page, records));
        Ok(&self.cached[0].1)
    }
}
