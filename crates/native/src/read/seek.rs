//! A snapshot's records from any path on, at the cost of one search in each run of pages.
//!
//! The rules are those of [`Merge`](crate::index::Merge), which reads pages through once. This reads cached
//! pages where they lie, and can leap.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::ops::Range;
use std::sync::Arc;

use cinch_format::commit::PageInfo;
use cinch_format::entry::Record;
use cinch_format::limits::MAX_PAGE_ENTRIES;
use cinch_tree::{Job, Result};

use super::cache::Key;
use super::pages::Page;
use super::{Reader, View};

/// From a remote archive, a page comes with those that start within so many bytes after it: one request is then
/// enough for a stretch of short pages.
const NEIGHBOURHOOD_LEN: u64 = 256 << 10;

/// A record, in its page.
#[derive(Clone)]
pub struct Found {
    records: Arc<Vec<Record>>,
    at: usize,
    /// The page's place among all of the archive's.
    page_number: usize,
}

impl Found {
    pub fn record(&self) -> &Record {
        &self.records[self.at]
    }

    /// A number that no other record of the archive has, and that rises along the index.
    pub fn place(&self) -> u64 {
        self.page_number as u64 * MAX_PAGE_ENTRIES as u64 + self.at as u64
    }
}

/// Goes through the records before `end`, in order of path, and leaves out removals.
pub struct Seeker<'a> {
    reader: &'a Reader,
    job: &'a Job,
    /// No record before this is wanted.
    start: Vec<u8>,
    end: Option<&'a [u8]>,
    heads: BinaryHeap<Head<'a>>,
    lost: Vec<Page<'a>>,
}

/// Pages of one commit, each of which starts after the one before it ends.
struct Run {
    /// The commit's place in the catalog.
    layer: usize,
    pages: Range<usize>,
    /// How many pages the earlier commits have.
    pages_before: usize,
}

/// How far a run has been read.
struct Head<'a> {
    snapshot: u64,
    /// What is left of the run. It is never empty.
    pages: &'a [PageInfo],
    /// The place of the first of them among all of the archive's pages. The later count.
    page_number: usize,
    /// That page's next record, once it is open.
    next: Option<Found>,
}

impl View {
    /// Starts on the records from `start` on and before `end`.
    pub(super) fn seek<'a>(
        &'a self,
        job: &'a Job,
        start: &[u8],
        end: Option<&'a [u8]>,
    ) -> Result<Seeker<'a>> {
        let reader = &*self.reader;
        let mut seeker =
            Seeker { reader, job, start: start.to_vec(), end, heads: BinaryHeap::new(), lost: Vec::new() };
        for run in self.runs(job)?.iter() {
            let snapshot = &reader.catalog.snapshots[run.layer];
            let pages = &snapshot.commit.pages[run.pages.clone()];
            let page_number = run.pages_before + run.pages.start;
            seeker.push(Head { snapshot: snapshot.number, pages, page_number, next: None });
        }
        Ok(seeker)
    }

    fn runs(&self, job: &Job) -> Result<Arc<Vec<Run>>> {
        let layers = self.reader.layers_of(job, self.index);
        self.reader.cached(job, &Key::Runs(self.index), || {
            let mut runs = Vec::new();
            let mut pages_before = self.reader.pages_in(0..layers.start).count();
            for layer in layers {
                let pages = &self.reader.catalog.snapshots[layer].commit.pages;
                let mut start = 0;
                for run in pages.chunk_by(|a, b| a.last < b.first && b.first <= b.last) {
                    runs.push(Run { layer, pages: start..start + run.len(), pages_before });
                    start += run.len();
                }
                pages_before += pages.len();
            }
            let weight = size_of_val(&runs[..]);
            Ok((runs, weight))
        })
    }
}

impl<'a> Seeker<'a> {
    pub fn next(&mut self) -> Result<Option<Found>> {
        while let Some(mut head) = self.heads.pop() {
            let Some(found) = head.next.take() else {
                self.open(head)?;
                continue;
            };
            let record = found.record();
            let path = &record.entry.path;
            let is_current =
                *path >= self.start && !record.is_removal && !self.may_be_replaced(path, head.snapshot);
            // The same path in older pages is behind the start from now on.
            if *path >= self.start {
                self.start.clone_from(path);
                self.start.push(0);
            }
            head.next = Some(found.clone());
            self.push(head);
            if is_current {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    /// Skips all that comes before the later `path`.
    pub fn leap_to(&mut self, path: Vec<u8>) {
        self.start = path;
    }

    /// The lost pages that it has met.
    pub fn lost(&self) -> impl Iterator<Item = &'a PageInfo> {
        self.lost.iter().map(|page| page.info)
    }

    /// Whether a lost page may have had a later record of `path`. Old content must never pass for new.
    fn may_be_replaced(&self, path: &[u8], snapshot: u64) -> bool {
        self.lost.iter().any(|lost| lost.snapshot > snapshot && *path <= *lost.info.last)
    }

    /// Opens the first page of `head`, unless a leap has passed it.
    fn open(&mut self, mut head: Head<'a>) -> Result<()> {
        let page = Page { snapshot: head.snapshot, info: &head.pages[0] };
        if page.info.last >= self.start {
            self.prefetch(&head);
            match self.reader.cached_page(self.job, page)? {
                Some(records) => head.next = Some(Found { records, at: 0, page_number: head.page_number }),
                None => {
                    self.lost.push(page);
                    head.skip_pages(1);
                }
            }
        }
        self.push(head);
        Ok(())
    }

    /// Tells a remote archive of the pages that are wanted with the first of `head`, if that must be fetched.
    fn prefetch(&self, head: &Head) {
        let is_missing = |page: &&PageInfo| !self.reader.cache.holds(&Key::Page(page.offset));
        let first = &head.pages[0];
        if !self.reader.frames.is_remote() || !is_missing(&first) {
            return;
        }
        let neighbours =
            head.pages.iter().take_while(|page| page.offset.abs_diff(first.offset) < NEIGHBOURHOOD_LEN);
        let others = self.heads.iter().map(|other| &other.pages[0]);
        self.reader.prefetch_pages(neighbours.chain(others).filter(is_missing), true);
    }

    /// Moves `head` up to the start, and keeps it if it has anything before the end.
    fn push(&mut self, mut head: Head<'a>) {
        if let Some(next) = &mut head.next {
            let is_behind = |record: &Record| record.entry.path < self.start;
            // It is mostly one step.
            let rest = &next.records[next.at..];
            let near = if rest.get(1).is_some_and(is_behind) { rest } else { &rest[..rest.len().min(1)] };
            next.at += near.partition_point(is_behind);
            if next.at == next.records.len() {
                head.skip_pages(1);
            }
        }
        if head.next.is_none() {
            head.skip_pages(head.pages.partition_point(|page| page.last < self.start));
        }
        if !head.pages.is_empty() && self.end.is_none_or(|end| head.path() < end) {
            self.heads.push(head);
        }
    }
}

impl Head<'_> {
    /// The least path that it may have.
    fn path(&self) -> &[u8] {
        self.next.as_ref().map_or(&self.pages[0].first, |next| &next.record().entry.path)
    }

    fn skip_pages(&mut self, count: usize) {
        self.pages = &self.pages[count..];
        self.page_number += count;
        self.next = None;
    }
}

/// The greatest head has the least path and, of those, the latest page.
impl Ord for Head<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.path().cmp(self.path()).then(self.page_number.cmp(&other.page_number))
    }
}

impl PartialOrd for Head<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Head<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.page_number == other.page_number
    }
}

impl Eq for Head<'_> {}
