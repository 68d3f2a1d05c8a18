//! Index: a snapshot's records, from the pages that can hold the paths wanted.

use std::ops::Range;
use std::sync::Arc;

use cinch_format::commit::PageInfo;
use cinch_format::entry::Record;
use cinch_format::frame::FrameType;
use cinch_format::page::{self, PageReader};
use cinch_tree::{Error, ErrorKind, Job, Result, Selection, escape};

use super::Reader;
use super::cache::Key;
use crate::frames::unless_damaged;
use crate::index::{Merge, OpenPage, PageSource};

/// A page, and the number of the snapshot that lists it.
#[derive(Clone, Copy)]
pub struct Page<'a> {
    pub snapshot: u64,
    pub info: &'a PageInfo,
}

impl Reader {
    /// The pages that the snapshot at `index` is made from, oldest first.
    pub(super) fn pages_of(&self, job: &Job, index: usize) -> impl Iterator<Item = Page<'_>> {
        self.pages_in(self.layers_of(job, index))
    }

    /// The snapshots whose pages make up the one at `index`.
    pub(super) fn layers_of(&self, job: &Job, index: usize) -> Range<usize> {
        let base = self.catalog.base_of(index);
        if base > 0 {
            let (lost, whole) =
                (self.catalog.snapshots[base].number, self.catalog.snapshots[base - 1].number);
            let cause = format!(
                "the index is not whole at snapshot {lost}, so files from older snapshots are left out"
            );
            let hint = format!("they may be out of date; snapshot {whole} has them as they were then");
            job.problem(self.named(Error::damaged(cause).with_hint(hint)));
        }
        base..index + 1
    }

    /// The pages that these snapshots added.
    pub(crate) fn pages_in(&self, snapshots: Range<usize>) -> impl Iterator<Item = Page<'_>> {
        self.catalog.snapshots[snapshots].iter().flat_map(|snapshot| {
            snapshot.commit.pages.iter().map(|info| Page { snapshot: snapshot.number, info })
        })
    }

    /// The `wanted` records of `pages`. Each page is decoded as the stream passes it, and then let go.
    pub(crate) fn merge<'a>(
        &'a self,
        job: &Job,
        pages: impl Iterator<Item = Page<'a>>,
        wanted: &Selection,
    ) -> Merge<'a> {
        let may_hold = |page: &Page| wanted.may_overlap(&page.info.first, &page.info.last);
        let pages: Vec<_> = pages.filter(may_hold).collect();
        self.prefetch_pages(pages.iter().map(|page| page.info), !wanted.is_all());
        let sources = pages.into_iter().map(|page| {
            let (job, wanted) = (job.clone(), wanted.clone());
            source(page, move || self.open_page(&job, page, wanted))
        });
        Merge::new(sources, job.memory())
    }

    pub(super) fn open_page<'a>(
        &'a self,
        job: &Job,
        page: Page<'a>,
        wanted: Selection,
    ) -> Result<Option<OpenPage<'a>>> {
        let Some(bytes) = self.tolerate_loss(job, page, self.page_bytes(job, page))? else { return Ok(None) };
        let (len, memory) = (bytes.len(), job.memory());
        let malformed = move |error| self.malformed(page, error, memory);
        let records =
            PageReader::new(bytes, memory / 2).map_err(malformed)?.records(move |path| wanted.sift(path));
        let records = records.map(move |record| {
            let record = record.map_err(malformed)?;
            self.check_range(page, &record).map(|()| record)
        });
        Ok(Some(OpenPage { records: Box::new(records), memory: len }))
    }

    /// The records of `page`, through the cache, unless it is lost.
    pub(super) fn cached_page(&self, job: &Job, page: Page) -> Result<Option<Arc<Vec<Record>>>> {
        let records = self.cached(job, &Key::Page(page.info.offset), || {
            let records = page::decode(self.page_bytes(job, page)?, job.memory() / 2);
            let records = records.map_err(|error| self.malformed(page, error, job.memory()))?;
            let weight = records.iter().map(Record::footprint).sum();
            Ok((records, weight))
        });
        let Some(records) = self.tolerate_loss(job, page, records)? else { return Ok(None) };
        for end in records.first().into_iter().chain(records.last()) {
            self.check_range(page, end)?;
        }
        Ok(Some(records))
    }

    /// The decoded bytes of `page`, from its spare if need be.
    fn page_bytes(&self, job: &Job, page: Page) -> Result<Vec<u8>> {
        job.check()?;
        let read =
            |offset| self.decoder.decode(job, &self.load(job, offset, FrameType::PAGE, page.snapshot)?);
        let damage = match read(page.info.offset) {
            Err(error) if error.kind() == ErrorKind::Damaged => error,
            outcome => return outcome,
        };
        let spare = page.info.spare.map(|offset| unless_damaged(read(offset))).transpose()?;
        let Some(bytes) = spare.flatten() else { return Err(damage) };
        job.problem(self.named(
            damage.with_hint("no file is lost: that is part of the index, and its spare copy was used"),
        ));
        Ok(bytes)
    }

    /// `None` in place of damage to `page`, which becomes a problem of the job.
    fn tolerate_loss<T>(&self, job: &Job, page: Page, outcome: Result<T>) -> Result<Option<T>> {
        match outcome.map_err(|error| self.named(error)) {
            Err(error) if error.kind() == ErrorKind::Damaged => {
                let (first, last) = (escape(&page.info.first), escape(&page.info.last));
                let hint =
                    format!("that is part of the index: files from '{first}' to '{last}' may be missing");
                job.problem(error.with_hint(hint));
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    /// Merging relies on the range that the commit gives.
    fn check_range(&self, page: Page, record: &Record) -> Result<()> {
        if (&page.info.first..=&page.info.last).contains(&&record.entry.path) {
            return Ok(());
        }
        let cause = format!("the part of the index at byte {} is out of place", page.info.offset);
        Err(self.named(Error::damaged(cause)))
    }

    fn malformed(&self, page: Page, error: cinch_codec::DecodeError, memory: usize) -> Error {
        self.named(Error::undecodable(
            format_args!("the part of the index at byte {}", page.info.offset),
            error,
            memory,
        ))
    }
}

fn source<'a>(page: Page<'a>, open: impl FnOnce() -> Result<Option<OpenPage<'a>>> + 'a) -> PageSource<'a> {
    PageSource {
        first: &page.info.first,
        last: &page.info.last,
        snapshot: page.snapshot,
        open: Box::new(open),
    }
}
