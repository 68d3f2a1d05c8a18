//! Index: a snapshot's records, from the pages that can hold the paths wanted.

use cinch_codec::DecodeError;
use cinch_format::commit::PageInfo;
use cinch_format::entry::Record;
use cinch_format::frame::FrameType;
use cinch_format::page;

use super::Archive;
use crate::job::Job;
use crate::name::escape;
use crate::selection::Matches;
use crate::{Archiver, Error, ErrorKind, Result, Selection};

/// Suggestions for a mistyped path are looked for only in snapshots up to this size.
const MAX_SUGGESTION_ENTRIES: u64 = 200_000;
/// A record, and its place in the plan for reading its content.
const MEMORY_PER_RECORD: usize = 320;

impl Archive {
    /// The selected records of the current snapshot. A path that matches nothing is an error, or only a
    /// problem if damage may be the reason.
    pub(crate) fn select(&self, job: &Job, selection: &Selection) -> Result<Vec<Record>> {
        let (records, is_whole) = self.records(job, self.current, selection)?;
        let mut matches = Matches::new(selection);
        records.iter().for_each(|record| _ = matches.see(&record.entry.path));
        let all_paths = || {
            let is_small = self.catalog.snapshots[self.current].commit.entries <= MAX_SUGGESTION_ENTRIES;
            let quiet = Job::new(&Archiver::observer(self.archiver.clone(), |_| {}));
            let all = is_small.then(|| self.records(&quiet, self.current, &Selection::all()).ok()).flatten();
            all.unwrap_or_default().0.into_iter().map(|record| record.entry.path).collect()
        };
        for missing in matches.missing(all_paths) {
            if is_whole && self.catalog.faults.is_empty() {
                return Err(missing);
            }
            job.problem(missing);
        }
        Ok(records)
    }

    /// The selected records of the snapshot at `index`, in order of path, and whether every page was read.
    pub(crate) fn records(
        &self,
        job: &Job,
        index: usize,
        selection: &Selection,
    ) -> Result<(Vec<Record>, bool)> {
        let (mut records, mut is_whole) = (Vec::new(), true);
        let (mut allowance, mut merged_len) = (self.archiver.memory, 0);
        for snapshot in &self.catalog.snapshots[..=index] {
            let may_hold =
                |page: &&PageInfo| page.last.is_empty() || selection.may_overlap(&page.first, &page.last);
            for page in snapshot.commit.pages.iter().filter(may_hold) {
                match self.page(job, snapshot.number, page, selection, &mut allowance)? {
                    Some(mut found) => records.append(&mut found),
                    None => is_whole = false,
                }
            }
            // Records that later ones replace are dropped along the way, or many snapshots would fill memory.
            if records.len() > 2 * merged_len {
                let (before, spent) = (records.len(), self.archiver.memory - allowance);
                merge(&mut records);
                merged_len = records.len();
                allowance += spent / before * (before - merged_len);
            }
        }
        merge(&mut records);
        Ok((records, is_whole))
    }

    /// The selected records of a page, from its spare if need be, or `None` with a problem recorded.
    pub(crate) fn page(
        &self,
        job: &Job,
        snapshot: u64,
        page: &PageInfo,
        selection: &Selection,
        allowance: &mut usize,
    ) -> Result<Option<Vec<Record>>> {
        job.check()?;
        let mut read = |offset| {
            let bytes = self.load(offset, FrameType::PAGE, snapshot)?.decode(&self.archiver, &job.workers)?;
            page::decode(&bytes, selection.sieve(), allowance).map_err(|error| match error {
                DecodeError::MemoryLimit { .. } => Error::memory_limit("the index", self.archiver.memory),
                _ => Error::undecodable(format_args!("the index page at byte {offset}"), error),
            })
        };
        let error = match read(page.offset) {
            Ok(records) => return Ok(Some(records)),
            Err(error) if error.is_fatal() || error.kind() == ErrorKind::Unsupported => {
                return Err(self.own(error));
            }
            Err(error) => self.own(error),
        };
        let spare = page.spare.and_then(|offset| read(offset).ok());
        job.problem(error.with_hint(match spare {
            Some(_) => "it is a page of the index, and its copy was used".into(),
            None => format!(
                "it is a page of the index: entries from '{}' to '{}' may be missing or out of date",
                escape(&page.first),
                escape(&page.last)
            ),
        }));
        Ok(spare)
    }
}

/// The memory that is left for blocks while `records` are held.
pub fn memory_beside(job: &Job, records: &[&Record]) -> usize {
    job.memory().saturating_sub(records.len() * MEMORY_PER_RECORD)
}

/// Sorts by path, keeps the last record of each, and drops those that are removals.
fn merge(records: &mut Vec<Record>) {
    if !records.is_sorted_by(|a, b| a.entry.path < b.entry.path) {
        records.sort_by(|a, b| a.entry.path.cmp(&b.entry.path));
        records.dedup_by(|later, kept| {
            let is_same = later.entry.path == kept.entry.path;
            if is_same {
                std::mem::swap(later, kept);
            }
            is_same
        });
    }
    records.retain(|record| !record.is_removal);
}

/// The record for `path` among `sorted`.
pub fn find<'a>(sorted: &'a [Record], path: &[u8]) -> Option<&'a Record> {
    sorted.binary_search_by(|record| record.entry.path[..].cmp(path)).ok().map(|at| &sorted[at])
}
