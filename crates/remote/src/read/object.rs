//! Reading an object, and deciding what to fetch before it is read.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use cinch_tree::{ReadAt, Remote, Result, lock};

use super::MIN_FETCH_LEN;
use super::cache::{Cache, Reason};
use super::origin::Origin;
use super::plan::{Plan, REQUEST_LEN, cut, len};
use crate::background::unless_cancelled;

/// A job that fails leaves its plan unfinished, so only the latest are kept.
const MAX_PLANS: usize = 32;
/// The most ranges in one request. Servers limit them, and the length of a header.
const MAX_RANGES: usize = 128;

pub struct Object {
    origin: Arc<Origin>,
    cache: Arc<Cache>,
    /// The latest first.
    plans: Mutex<VecDeque<Plan>>,
}

impl Object {
    pub fn new(origin: Arc<Origin>, cache: Arc<Cache>) -> Self {
        Self { origin, cache, plans: Mutex::default() }
    }

    /// Fills the start of `buffer`, and returns how much that is.
    fn read_some(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let Self { origin, cache, .. } = self;
        if let Some(copy) = origin.copy() {
            return copy.read_exact_at(buffer, offset).map(|()| buffer.len());
        }
        if !cache.was_read(origin, offset) {
            self.follow_plans(offset);
        }
        let wanted_len = (buffer.len() as u64).clamp(MIN_FETCH_LEN, cache.longest());
        let (span, streak) = cache.demand(origin, offset..origin.len.min(offset + wanted_len))?;
        if let Some(streak @ MIN_FETCH_LEN..) = streak.filter(|_| !span.is_planned) {
            self.read_ahead(span.range.end, streak + span.len())?;
        }
        let bytes = &cache.wait_for(origin, &span)?[(offset - span.range.start) as usize..];
        let len = bytes.len().min(buffer.len());
        buffer[..len].copy_from_slice(&bytes[..len]);
        Ok(len)
    }

    /// Fetches what any plan has at `offset`, and what it says comes next.
    fn follow_plans(&self, offset: u64) {
        let mut plans = lock(&self.plans);
        for plan in plans.iter_mut() {
            if let Some(due) = plan.place_of(offset) {
                plan.advance(due, self.cache.window(), |place, request| {
                    self.fetch_ahead(request, if place == due { Reason::Due } else { Reason::Planned })
                });
            }
        }
        plans.retain(|plan| !plan.is_done());
    }

    /// Fetches from `offset` on, as the `streak` of bytes before it has been read straight through. No more is
    /// risked than has been read.
    fn read_ahead(&self, offset: u64, streak: u64) -> Result<()> {
        // What is read this way may be a tar, which has no checksums. Only a single request is sure to be of one version.
        if !self.origin.version().is_telling {
            let origin = Arc::clone(&self.origin);
            return unless_cancelled(self.origin.cancel(), move || origin.download());
        }
        let ahead = streak.min(self.cache.window());
        let request_len = ahead.min(REQUEST_LEN).min(self.cache.window() / 2);
        let end = self.origin.len.min(offset + ahead);
        let lacking = self.cache.lacking(&self.origin, std::iter::once(offset..end));
        if let Some(&Range { start, .. }) = lacking.first() {
            let end = self.origin.len.min(start + (end - start).next_multiple_of(request_len));
            _ = cut(start..end, request_len).all(|request| self.fetch_ahead(&request, Reason::Guessed));
        }
        Ok(())
    }

    fn fetch_ahead(&self, request: &Range<u64>, reason: Reason) -> bool {
        self.cache.fetch_ahead(&self.origin, std::slice::from_ref(request), reason)
    }

    /// Makes one request in place of a few `requests`, if that can be done, and returns whether it was.
    fn fetch_together(&self, requests: &[Range<u64>], slack: u64) -> bool {
        let wanted_len: u64 = requests.iter().map(len).sum();
        let longest = if slack > 0 { self.cache.longest() } else { self.cache.longest().min(REQUEST_LEN) };
        if !(2..=MAX_RANGES).contains(&requests.len()) || wanted_len > longest {
            return false;
        }
        let mut ranges = requests.to_vec();
        ranges.sort_by_key(|range| range.start);
        if !ranges.is_sorted_by(|a, b| a.end <= b.start) {
            return false;
        }
        let all = ranges[0].start..ranges[ranges.len() - 1].end;
        if self.origin.takes_many_ranges() {
            return self.cache.fetch_ahead(&self.origin, &ranges, Reason::Due);
        }
        len(&all) <= longest.min(wanted_len.saturating_add(slack)) && self.fetch_ahead(&all, Reason::Due)
    }
}

impl ReadAt for Object {
    fn size(&self) -> io::Result<u64> {
        Ok(self.origin.len)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        if offset.saturating_add(buffer.len() as u64) > self.origin.len {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let mut filled = 0;
        while filled < buffer.len() {
            filled += self.read_some(&mut buffer[filled..], offset + filled as u64)?;
        }
        Ok(())
    }

    fn as_remote(&self) -> Option<&dyn Remote> {
        self.origin.copy().is_none().then_some(self)
    }
}

impl Remote for Object {
    fn prefetch(&self, ranges: &[Range<u64>], slack: u64) {
        let ranges = ranges.iter().map(|range| range.start..range.end.min(self.origin.len));
        let mut ranges = ranges.filter(|range| !range.is_empty()).peekable();
        // If they are part of a longer plan, that has the better requests for them.
        if let Some(first) = ranges.peek() {
            self.follow_plans(first.start);
        }
        let mut plan = Plan::new(&self.cache.lacking(&self.origin, ranges), self.cache.longest());
        if self.fetch_together(plan.requests(), slack) {
            return;
        }
        plan.advance(0, self.cache.window(), |_, request| self.fetch_ahead(request, Reason::Announced));
        if !plan.is_done() {
            let mut plans = lock(&self.plans);
            plans.push_front(plan);
            plans.truncate(MAX_PLANS);
        }
    }

    fn check_unchanged(&self) -> Result<()> {
        let origin = Arc::clone(&self.origin);
        unless_cancelled(self.origin.cancel(), move || origin.check_unchanged())
    }
}

impl Drop for Object {
    fn drop(&mut self) {
        self.cache.forget(&self.origin);
    }
}
