//! Many pages as one stream of records in order of path. A page is opened only when the stream reaches it.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use cinch_format::entry::Record;
use cinch_tree::{Error, Result};

/// A page that has not been read yet.
pub struct PageSource<'a> {
    pub first: &'a [u8],
    pub last: &'a [u8],
    /// The number of its snapshot.
    pub snapshot: u64,
    /// Gives `None` if the page is lost, once that has been reported.
    pub open: Box<dyn FnOnce() -> Result<Option<OpenPage<'a>>> + 'a>,
}

/// A page's records in order of path, and the memory that it holds meanwhile.
pub struct OpenPage<'a> {
    pub records: Box<dyn Iterator<Item = Result<Record>> + 'a>,
    pub memory: usize,
}

/// The record that counts for each path, removals included.
///
/// A lost page may have replaced any record in its range, so those of earlier snapshots are left out there:
/// old content must never pass for new.
pub struct Merge<'a> {
    /// With their ranks, by falling first path.
    waiting: Vec<(usize, PageSource<'a>)>,
    open: BinaryHeap<Box<Head<'a>>>,
    /// The last path and the snapshot of each lost page that the stream is within.
    lost: Vec<(&'a [u8], u64)>,
    memory_used: usize,
    memory: usize,
    /// Whether any record so far has replaced one with other content.
    pub has_replaced_content: bool,
}

/// An open page, and its next record.
struct Head<'a> {
    record: Record,
    rank: usize,
    snapshot: u64,
    page: OpenPage<'a>,
}

impl<'a> Merge<'a> {
    /// Merges `pages`, of which the later count. Those that overlap may take half of `memory`.
    pub fn new(pages: impl IntoIterator<Item = PageSource<'a>>, memory: usize) -> Self {
        let mut waiting: Vec<_> = pages.into_iter().enumerate().collect();
        waiting.sort_by(|(_, a), (_, b)| b.first.cmp(a.first));
        Self {
            waiting,
            open: BinaryHeap::new(),
            lost: Vec::new(),
            memory_used: 0,
            memory,
            has_replaced_content: false,
        }
    }

    /// The same stream without its removals.
    pub fn live(self) -> impl Iterator<Item = Result<Record>> + 'a {
        self.filter(|record| !matches!(record, Ok(Record { is_removal: true, .. })))
    }

    fn next_record(&mut self) -> Result<Option<Record>> {
        loop {
            self.open_reached_pages()?;
            let Some((record, snapshot)) = self.pop()? else { return Ok(None) };
            while self.open.peek().is_some_and(|head| head.record.entry.path == record.entry.path) {
                let replaced = self.pop()?;
                self.has_replaced_content |= replaced.is_some_and(|(old, _)| old.pieces != record.pieces);
            }
            self.lost.retain(|&(last, _)| *last >= *record.entry.path);
            if self.lost.iter().all(|&(_, lost_in)| lost_in <= snapshot) {
                return Ok(Some(record));
            }
        }
    }

    fn open_reached_pages(&mut self) -> Result<()> {
        loop {
            let next_path = self.open.peek().map(|head| &head.record.entry.path[..]);
            let is_reached =
                |(_, page): &mut (_, PageSource)| next_path.is_none_or(|path| page.first <= path);
            let Some((rank, source)) = self.waiting.pop_if(is_reached) else { return Ok(()) };
            let Some(mut page) = (source.open)()? else {
                self.lost.push((source.last, source.snapshot));
                continue;
            };
            let Some(record) = page.records.next().transpose()? else { continue };
            self.memory_used += page.memory;
            if self.memory_used > self.memory / 2 {
                return Err(Error::memory_limit("the index", self.memory));
            }
            self.open.push(Box::new(Head { record, rank, snapshot: source.snapshot, page }));
        }
    }

    /// Takes the least record, and gives it with its snapshot.
    fn pop(&mut self) -> Result<Option<(Record, u64)>> {
        let Some(mut head) = self.open.peek_mut() else { return Ok(None) };
        let snapshot = head.snapshot;
        let record = match head.page.records.next().transpose()? {
            Some(next) => std::mem::replace(&mut head.record, next),
            None => {
                self.memory_used -= head.page.memory;
                PeekMut::pop(head).record
            }
        };
        Ok(Some((record, snapshot)))
    }
}

impl Iterator for Merge<'_> {
    type Item = Result<Record>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.next_record();
        if next.is_err() {
            self.waiting.clear();
            self.open.clear();
        }
        next.transpose()
    }
}

/// The greatest head has the least path and, of those, the latest page.
impl Ord for Head<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.record.entry.path.cmp(&self.record.entry.path).then(self.rank.cmp(&other.rank))
    }
}

impl PartialOrd for Head<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Head<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.rank == other.rank
    }
}

impl Eq for Head<'_> {}

#[cfg(test)]
mod tests {
    use cinch_tree::{Entry, EntryKind};

    use super::*;

    /// A page with a FIFO for each letter of `paths`, whose mode is the page's snapshot.
    fn page(paths: &'static str, snapshot: u64, is_lost: bool) -> PageSource<'static> {
        let record = move |letter| {
            let mut entry = Entry::new([letter], EntryKind::Fifo);
            entry.mode = snapshot as u32;
            Ok(Record::new(entry, Vec::new()))
        };
        let opened = OpenPage { records: Box::new(paths.bytes().map(record)), memory: 10 };
        let paths = paths.as_bytes();
        let open = Box::new(move || Ok((!is_lost).then_some(opened)));
        PageSource { first: &paths[..1], last: &paths[paths.len() - 1..], snapshot, open }
    }

    fn merged<const N: usize>(pages: [PageSource<'static>; N], memory: usize) -> Result<String> {
        let show = |record: Record| format!("{}{}", char::from(record.entry.path[0]), record.entry.mode);
        Merge::new(pages, memory).map(|record| record.map(show)).collect()
    }

    #[test]
    fn the_latest_record_of_each_path_counts() {
        let pages = [page("bdf", 1, false), page("ade", 2, false), page("d", 3, false)];
        assert_eq!(merged(pages, 100).as_deref(), Ok("a2b1d3e2f1"));
    }

    #[test]
    fn a_lost_page_hides_earlier_snapshots_in_its_range_and_nothing_else() {
        let pages = [page("abcdef", 1, false), page("c", 2, false), page("be", 2, true), page("d", 3, false)];
        assert_eq!(merged(pages, 100).as_deref(), Ok("a1c2d3f1"));
    }

    #[test]
    fn only_pages_that_overlap_take_memory_together() {
        assert!(merged([page("ab", 1, false), page("cd", 1, false), page("ef", 1, false)], 40).is_ok());
        assert!(merged([page("az", 1, false), page("cz", 1, false), page("ez", 1, false)], 40).is_err());
    }
}
