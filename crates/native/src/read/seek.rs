//! A snapshot's records from any path on, at the cost of one search in each run of pages.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use cinch_format::commit::PageInfo;
use cinch_format::entry::Record;
use cinch_tree::{Job, Result};

use super::View;
use super::cache::Key;
use super::pages::Page;

/// Where to go after a record.
pub enum Step {
    Next,
    /// To the first record at or after this later path.
    LeapTo(Vec<u8>),
    Stop,
}

/// The lost pages that a search has met.
pub type Gaps = Vec<PageInfo>;

/// Pages of one commit, each of which starts after the one before it ends.
struct Run {
    /// The commit's place in the catalog.
    layer: usize,
    pages: Range<usize>,
}

impl View {
    /// Calls `visit` with the records from `start` on and before `end`, in order of path.
    pub(super) fn seek(
        &self,
        job: &Job,
        start: &[u8],
        end: Option<&[u8]>,
        mut visit: impl FnMut(Record) -> Result<Step>,
    ) -> Result<Gaps> {
        let runs = self.runs(job)?;
        let is_before_end = |path: &[u8]| end.is_none_or(|end| path < end);
        let gaps = RefCell::new(Gaps::new());
        let note_gap = |lost: &PageInfo| {
            if !gaps.borrow().contains(lost) {
                gaps.borrow_mut().push(lost.clone());
            }
        };
        let mut next = Some(start.to_vec());
        while let Some(start) = next.take().filter(|start| is_before_end(start)) {
            let mut pages = Vec::from_iter(runs.iter().filter_map(|run| self.page_reaching(run, &start)));
            pages.retain(|page| is_before_end(&page.info.first));
            // Past the end of any of these, the next page of its run has a say.
            let Some(horizon) = pages.iter().map(|page| &page.info.last[..]).min() else { break };
            pages.retain(|page| *page.info.first <= *horizon);
            next = Some([horizon, &[0]].concat());
            for record in self.reader.merge_cached(job, pages.into_iter(), &start, &note_gap) {
                let record = record?;
                if *record.entry.path > *horizon || !is_before_end(&record.entry.path) {
                    break;
                }
                if record.is_removal {
                    continue;
                }
                match visit(record)? {
                    Step::Next => continue,
                    Step::LeapTo(path) => next = Some(path),
                    Step::Stop => next = None,
                }
                break;
            }
        }
        Ok(gaps.into_inner())
    }

    /// The runs that it is made from, oldest first.
    fn runs(&self, job: &Job) -> Result<Arc<Vec<Run>>> {
        let layers = self.reader.layers_of(job, self.index);
        self.reader.cached(job, &Key::Runs(self.index), || {
            let mut runs = Vec::new();
            for layer in layers {
                let pages = &self.reader.catalog.snapshots[layer].commit.pages;
                let mut start = 0;
                for run in pages.chunk_by(|a, b| a.last < b.first && b.first <= b.last) {
                    runs.push(Run { layer, pages: start..start + run.len() });
                    start += run.len();
                }
            }
            let weight = size_of_val(&runs[..]);
            Ok((runs, weight))
        })
    }

    /// The first page of `run` that ends at `path` or after it.
    fn page_reaching(&self, run: &Run, path: &[u8]) -> Option<Page<'_>> {
        let snapshot = &self.reader.catalog.snapshots[run.layer];
        let pages = &snapshot.commit.pages[run.pages.clone()];
        let info = pages.get(pages.partition_point(|page| *page.last < *path))?;
        Some(Page { snapshot: snapshot.number, info })
    }
}
