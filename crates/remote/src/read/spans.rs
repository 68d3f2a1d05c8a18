//! Which ranges of which objects are held or on their way.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use cinch_tree::Result;

/// A span's bytes, once they have come.
pub type Cell = Arc<OnceLock<Result<Vec<u8>>>>;

/// An origin's ID, and an offset in it.
type Key = (u64, u64);

/// Spans that do not overlap.
#[derive(Default)]
pub struct Spans {
    spans: BTreeMap<Key, Span>,
    /// Their keys, least recently used first.
    by_use: BTreeMap<u64, Key>,
    clock: u64,
    len: u64,
    unread_len: u64,
}

#[derive(Clone)]
pub struct Span {
    pub range: Range<u64>,
    pub cell: Cell,
    /// Whether a plan asked for it.
    pub is_planned: bool,
    /// Once it is read, how many bytes had been read without a gap up to its start.
    pub streak: Option<u64>,
    used_at: u64,
}

impl Span {
    pub fn len(&self) -> u64 {
        self.range.end - self.range.start
    }
}

impl Spans {
    /// The bytes that no one has read yet.
    pub fn unread_len(&self) -> u64 {
        self.unread_len
    }

    /// The span that has `offset`.
    pub fn at(&self, origin: u64, offset: u64) -> Option<&Span> {
        let (_, span) = self.spans.range((origin, 0)..=(origin, offset)).next_back()?;
        span.range.contains(&offset).then_some(span)
    }

    /// The parts of `range` that no span has.
    pub fn gaps(&self, origin: u64, range: &Range<u64>) -> Vec<Range<u64>> {
        let mut gaps = Vec::new();
        let mut start = self.at(origin, range.start).map_or(range.start, |span| span.range.end);
        for (_, span) in self.spans.range((origin, start)..(origin, range.end.max(start))) {
            gaps.push(start..span.range.start);
            start = span.range.end;
        }
        gaps.push(start..range.end);
        gaps.retain(|gap| !gap.is_empty());
        gaps
    }

    /// Adds an empty span in a gap.
    pub fn insert(&mut self, origin: u64, range: Range<u64>, is_planned: bool) -> Cell {
        let cell = Cell::default();
        self.put(origin, Span { range, cell: Arc::clone(&cell), is_planned, streak: None, used_at: 0 });
        cell
    }

    /// Notes a read of the span that starts at `start`, and returns its streak.
    pub fn note_read(&mut self, origin: u64, start: u64) -> u64 {
        let before = start.checked_sub(1).and_then(|last| self.at(origin, last));
        let streak = before.and_then(|before| Some(before.streak? + before.len())).unwrap_or(0);
        if let Some(span) = self.remove(origin, start) {
            self.put(origin, Span { streak: span.streak.or(Some(streak)), ..span });
        }
        streak
    }

    /// Drops the spans that have come and were used least recently, until `capacity` bytes are left.
    pub fn trim(&mut self, capacity: u64) {
        while self.len > capacity
            && let Some(&(origin, start)) =
                self.by_use.values().find(|key| self.spans[key].cell.get().is_some())
        {
            self.remove(origin, start);
        }
    }

    pub fn remove(&mut self, origin: u64, start: u64) -> Option<Span> {
        let span = self.spans.remove(&(origin, start))?;
        self.by_use.remove(&span.used_at);
        self.len -= span.len();
        if span.streak.is_none() {
            self.unread_len -= span.len();
        }
        Some(span)
    }

    pub fn remove_all(&mut self, origin: u64) {
        while let Some((&(_, start), _)) = self.spans.range((origin, 0)..=(origin, u64::MAX)).next() {
            self.remove(origin, start);
        }
    }

    fn put(&mut self, origin: u64, span: Span) {
        let key = (origin, span.range.start);
        self.clock += 1;
        self.len += span.len();
        if span.streak.is_none() {
            self.unread_len += span.len();
        }
        self.by_use.insert(self.clock, key);
        self.spans.insert(key, Span { used_at: self.clock, ..span });
    }
}
