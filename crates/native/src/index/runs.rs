//! Sorted runs of records that are kept in a spool, so that any number can be merged in little memory.

use std::ops::Range;
use std::path::Path;

use cinch_format::entry::Record;
use cinch_format::page::{self, PageReader, Wanted};
use cinch_storage::{Spool, Spooled};
use cinch_tree::{Error, Result};

use super::{Merge, OpenPage, PageSource};

/// A page is cut short once its records take this much memory.
const MAX_PAGE_FOOTPRINT: usize = 32 << 20;
/// The spool, and the pages that are merged at once, each take this share of the memory limit, or this many bytes.
const MEMORY_SHARES: usize = 16;
const MAX_MEMORY: usize = 32 << 20;

/// Runs in the order that they were added. Of two records with one path, the later counts.
pub struct Runs {
    spool: Spool,
    pages: Vec<SpooledPage>,
    /// The pages of each run.
    runs: Vec<Range<usize>>,
    page_entries: usize,
    memory: usize,
}

pub struct SpooledPage {
    pub first: Vec<u8>,
    pub last: Vec<u8>,
    records: usize,
    len: usize,
    bytes: Spooled,
}

impl Runs {
    /// Runs with pages of up to `page_entries` records, for a job whose limit is `memory`.
    pub fn new(page_entries: usize, memory: usize, folder: Option<&Path>) -> Self {
        let spool = Spool::new(share_of(memory), folder);
        Self { spool, pages: Vec::new(), runs: Vec::new(), page_entries, memory }
    }

    pub fn pages(&self) -> &[SpooledPage] {
        &self.pages
    }

    /// The decoded bytes of `page`.
    pub fn bytes(&self, page: &SpooledPage) -> Result<Vec<u8>> {
        Ok(self.spool.get(&page.bytes)?.into_owned())
    }

    /// Adds `records` as a run, and returns its pages.
    pub fn push(&mut self, mut records: Vec<Record>) -> Result<Range<usize>> {
        sort_keeping_last(&mut records);
        let pages = self.paginate(records.into_iter().map(Ok))?;
        Ok(self.push_pages(pages))
    }

    /// The most records that a search for one path may have to read.
    pub fn overlapping_records(&self) -> usize {
        self.most_overlap(|page| page.records)
    }

    /// Every record. Runs are first joined, if too many overlap to be open at once.
    pub fn merge(&mut self) -> Result<Merge<'_>> {
        self.reduce_overlap()?;
        Ok(self.merge_all())
    }

    /// Joins runs until all that overlap can be open at once.
    pub fn reduce_overlap(&mut self) -> Result<()> {
        while self.runs.len() > 2 && self.most_overlap(|page| page.len) > share_of(self.memory) {
            self.join_neighbours()?;
        }
        Ok(())
    }

    /// Every record, once the overlap has been reduced.
    pub fn merge_all(&self) -> Merge<'_> {
        self.merge_pages(0..self.pages.len())
    }

    /// Joins all runs into one.
    pub fn consolidate(&mut self) -> Result<()> {
        self.reduce_overlap()?;
        let pages = self.paginate(self.merge_all())?;
        self.replace_runs(vec![pages]);
        Ok(())
    }

    /// The records of `page`.
    pub fn records(&self, page: &SpooledPage) -> Result<Vec<Record>> {
        page::decode(self.bytes(page)?, self.memory).map_err(|error| self.undecodable(error))
    }

    fn join_neighbours(&mut self) -> Result<()> {
        let longest = self.pages.iter().map(|page| page.len).max().unwrap_or(1);
        let fan_in = (share_of(self.memory) / longest).max(2);
        let join =
            |runs: &[Range<usize>]| self.paginate(self.merge_pages(runs[0].start..runs[runs.len() - 1].end));
        let joined = self.runs.chunks(fan_in).map(join).collect::<Result<_>>()?;
        self.replace_runs(joined);
        Ok(())
    }

    fn replace_runs(&mut self, runs: Vec<Vec<SpooledPage>>) {
        self.pages.clear();
        self.runs.clear();
        for pages in runs {
            self.push_pages(pages);
        }
    }

    fn push_pages(&mut self, mut pages: Vec<SpooledPage>) -> Range<usize> {
        let run = self.pages.len()..self.pages.len() + pages.len();
        self.pages.append(&mut pages);
        if !run.is_empty() {
            self.runs.push(run.clone());
        }
        run
    }

    fn paginate(&self, sorted: impl Iterator<Item = Result<Record>>) -> Result<Vec<SpooledPage>> {
        let mut pages = Vec::new();
        let mut records = Vec::new();
        let mut footprint = 0;
        for record in sorted {
            let record = record?;
            footprint += record.footprint();
            records.push(record);
            if records.len() == self.page_entries || footprint >= MAX_PAGE_FOOTPRINT {
                pages.extend(self.spool_page(&records)?);
                records.clear();
                footprint = 0;
            }
        }
        pages.extend(self.spool_page(&records)?);
        Ok(pages)
    }

    fn spool_page(&self, records: &[Record]) -> Result<Option<SpooledPage>> {
        let (Some(first), Some(last)) = (records.first(), records.last()) else { return Ok(None) };
        let bytes = page::encode(records);
        Ok(Some(SpooledPage {
            first: first.entry.path.clone(),
            last: last.entry.path.clone(),
            records: records.len(),
            len: bytes.len(),
            bytes: self.spool.put(&bytes)?,
        }))
    }

    fn merge_pages(&self, pages: Range<usize>) -> Merge<'_> {
        let sources = self.pages[pages].iter().map(|page| PageSource {
            first: &page.first,
            last: &page.last,
            snapshot: 0,
            open: Box::new(|| self.open(page).map(Some)),
        });
        Merge::new(sources, self.memory)
    }

    fn open(&self, page: &SpooledPage) -> Result<OpenPage<'_>> {
        let reader =
            PageReader::new(self.bytes(page)?, self.memory).map_err(|error| self.undecodable(error))?;
        let records =
            reader.records(|_| Wanted::Yes).map(|record| record.map_err(|error| self.undecodable(error)));
        Ok(OpenPage { records: Box::new(records), memory: page.len })
    }

    fn undecodable(&self, error: cinch_codec::DecodeError) -> Error {
        Error::undecodable("a temporary part of the index", error, self.memory)
    }

    /// The greatest sum of `weight` over pages that have a path in common.
    fn most_overlap(&self, weight: impl Fn(&SpooledPage) -> usize) -> usize {
        let starts = self.pages.iter().map(|page| (&page.first, false, weight(page)));
        let ends = self.pages.iter().map(|page| (&page.last, true, weight(page)));
        let mut edges: Vec<_> = starts.chain(ends).collect();
        edges.sort_unstable();
        let mut open = 0;
        let mut most = 0;
        for (_, is_end, weight) in edges {
            open = if is_end { open - weight } else { open + weight };
            most = most.max(open);
        }
        most
    }
}

fn share_of(memory: usize) -> usize {
    (memory / MEMORY_SHARES).min(MAX_MEMORY)
}

/// Sorts `records` by path, and keeps the last of each path.
pub fn sort_keeping_last(records: &mut Vec<Record>) {
    if !records.is_sorted_by(|a, b| a.entry.path < b.entry.path) {
        records.reverse();
        records.sort_by(|a, b| a.entry.path.cmp(&b.entry.path));
        records.dedup_by(|earlier, later| earlier.entry.path == later.entry.path);
    }
}
