//! Fetched bytes within a limit on memory, and the threads that fetch them.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread;

use cinch_tree::{Error, ErrorContext, Result, lock};

use super::origin::Origin;
use super::spans::{Cell, Span, Spans};
use super::{Fetched, MIN_FETCH_LEN};
use crate::background::POLL_INTERVAL;
use crate::per_process::PerProcess;

/// The cache takes this share of the memory limit, or this many bytes: enough for three of the longest blocks.
const MEMORY_SHARES: usize = 8;
const MAX_CAPACITY: u64 = 128 << 20;
/// Requests for what no one waits for yet. More hide more delay, and are less polite.
const PARALLEL_REQUESTS: usize = 8;

pub struct Cache {
    capacity: u64,
    shared: PerProcess<Shared>,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    arrived: Condvar,
}

#[derive(Default)]
struct State {
    spans: Spans,
    queue: VecDeque<Fetch>,
    threads: usize,
}

/// Spans that are to come in one request.
struct Fetch {
    origin: Arc<Origin>,
    ranges: Vec<Range<u64>>,
    cells: Vec<Cell>,
}

/// Why bytes are fetched before they are read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reason {
    /// A plan has them, and they are about to be read.
    Due,
    /// A plan has them, and is being followed.
    Planned,
    /// A plan starts with them, which may wait behind others.
    Announced,
    /// They follow a run of reads.
    Guessed,
}

impl Cache {
    pub fn new(memory: usize) -> Self {
        let capacity = ((memory / MEMORY_SHARES) as u64).clamp(8 * MIN_FETCH_LEN, MAX_CAPACITY);
        Self { capacity, shared: PerProcess::default() }
    }

    /// How far ahead of a read it is worth fetching.
    pub fn window(&self) -> u64 {
        self.capacity / 4
    }

    /// The most that one request may be for.
    pub fn longest(&self) -> u64 {
        self.capacity / 3
    }

    /// Takes the first bytes of `origin` to have come.
    pub fn hold(&self, origin: &Origin, Fetched { offset, bytes }: Fetched) {
        if !bytes.is_empty() {
            self.with_spans(|spans| {
                spans.insert(origin.id, offset..offset + bytes.len() as u64, true).get_or_init(|| Ok(bytes));
                spans.trim(self.capacity);
            });
        }
    }

    /// Drops all that is held or planned for `origin`.
    pub fn forget(&self, origin: &Origin) {
        let shared = self.shared.get();
        let mut state = lock(&shared.state);
        state.queue.retain(|fetch| fetch.origin.id != origin.id);
        state.spans.remove_all(origin.id);
    }

    /// Whether the span at `offset` is held, and has been read before.
    pub fn was_read(&self, origin: &Origin, offset: u64) -> bool {
        self.with_spans(|spans| spans.at(origin.id, offset).is_some_and(|span| span.streak.is_some()))
    }

    /// Each of `ranges` that is not all held, less what is held of its ends.
    pub fn lacking(&self, origin: &Origin, ranges: impl Iterator<Item = Range<u64>>) -> Vec<Range<u64>> {
        self.with_spans(|spans| {
            let trimmed = ranges.filter_map(|range| {
                let gaps = spans.gaps(origin.id, &range);
                Some(gaps.first()?.start..gaps.last()?.end)
            });
            trimmed.collect()
        })
    }

    /// Has what is missing of `ranges` fetched. It returns false if too much is waiting to be read already.
    pub fn fetch_ahead(&self, origin: &Arc<Origin>, ranges: &[Range<u64>], reason: Reason) -> bool {
        let shared = self.shared.get();
        let state = &mut *lock(&shared.state);
        let gaps: Vec<_> = ranges.iter().flat_map(|range| state.spans.gaps(origin.id, range)).collect();
        let len: u64 = gaps.iter().map(|gap| gap.end - gap.start).sum();
        let has_room = match reason {
            Reason::Due => true,
            Reason::Announced if state.spans.unread_len() >= self.window() => false,
            _ => state.spans.unread_len() + len <= 2 * self.longest(),
        };
        if !has_room {
            return gaps.is_empty();
        }
        let per_request = if origin.takes_many_ranges() { gaps.len().max(1) } else { 1 };
        for ranges in gaps.chunks(per_request) {
            let fetch = self.new_fetch(state, origin, ranges, reason != Reason::Guessed);
            // What cannot have a thread of its own waits for one, or for whoever wants it.
            state.queue.push_back(fetch);
            if state.threads < PARALLEL_REQUESTS {
                _ = shared.start_thread(state, None);
            }
        }
        true
    }

    /// The span at the start of `wanted`, which is fetched at once if it has not come. If this is its first read,
    /// its streak comes with it.
    pub fn demand(&self, origin: &Arc<Origin>, wanted: Range<u64>) -> Result<(Span, Option<u64>)> {
        let shared = self.shared.get();
        let state = &mut *lock(&shared.state);
        let span = loop {
            if let Some(span) = state.spans.at(origin.id, wanted.start) {
                break span.clone();
            }
            let gaps = state.spans.gaps(origin.id, &wanted);
            let fetch = self.new_fetch(state, origin, &gaps[..1], false);
            state.queue.push_front(fetch);
        };
        if span.cell.get().is_none() && state.place_of(&span.cell).is_some() {
            shared.start_thread(state, Some(Arc::clone(&span.cell)))?;
        }
        let streak = state.spans.note_read(origin.id, span.range.start);
        let streak = span.streak.is_none().then_some(streak);
        Ok((span, streak))
    }

    /// The bytes of `span`, once they have come.
    pub fn wait_for<'a>(&self, origin: &Origin, span: &'a Span) -> Result<&'a [u8]> {
        loop {
            if let Some(outcome) = span.cell.get() {
                return outcome.as_deref().map_err(Error::clone);
            }
            origin.cancel().check()?;
            let shared = self.shared.get();
            let is_awaited = |_: &mut State| span.cell.get().is_none();
            let waited = shared.arrived.wait_timeout_while(lock(&shared.state), POLL_INTERVAL, is_awaited);
            drop(waited.unwrap_or_else(PoisonError::into_inner));
        }
    }

    fn new_fetch(
        &self,
        state: &mut State,
        origin: &Arc<Origin>,
        ranges: &[Range<u64>],
        is_planned: bool,
    ) -> Fetch {
        let cells =
            ranges.iter().map(|range| state.spans.insert(origin.id, range.clone(), is_planned)).collect();
        state.spans.trim(self.capacity);
        Fetch { origin: Arc::clone(origin), ranges: ranges.to_vec(), cells }
    }

    fn with_spans<T>(&self, work: impl FnOnce(&mut Spans) -> T) -> T {
        work(&mut lock(&self.shared.get().state).spans)
    }
}

impl Shared {
    /// Starts a thread that makes the fetch for `awaited`, and then others for as long as there are few threads.
    fn start_thread(self: &Arc<Self>, state: &mut State, awaited: Option<Cell>) -> Result<()> {
        let shared = Arc::clone(self);
        let work = move || {
            let mut awaited = awaited;
            while let Some(fetch) = shared.next_fetch(awaited.take()) {
                shared.complete(fetch);
            }
        };
        thread::Builder::new().spawn(work).context("start a thread")?;
        state.threads += 1;
        Ok(())
    }

    fn next_fetch(&self, awaited: Option<Cell>) -> Option<Fetch> {
        let mut state = lock(&self.state);
        let place = match awaited.and_then(|cell| state.place_of(&cell)) {
            None if state.threads <= PARALLEL_REQUESTS => Some(0),
            place => place,
        };
        let fetch = place.and_then(|place| state.queue.remove(place));
        if fetch.is_none() {
            state.threads -= 1;
        }
        fetch
    }

    fn complete(&self, Fetch { origin, ranges, cells }: Fetch) {
        let mut outcome = origin.fetch(&ranges).map(Vec::into_iter);
        let mut state = lock(&self.state);
        for (range, cell) in ranges.iter().zip(cells) {
            cell.get_or_init(|| match &mut outcome {
                Ok(fetched) => Ok(fetched.next().unwrap_or_default()),
                Err(error) => Err(error.clone()),
            });
            // Those who wait get the error, and a later read asks again.
            if outcome.is_err() {
                state.spans.remove(origin.id, range.start);
            }
        }
        self.arrived.notify_all();
    }
}

impl State {
    /// Where in the queue the fetch for `cell` is.
    fn place_of(&self, cell: &Cell) -> Option<usize> {
        self.queue.iter().position(|fetch| fetch.cells.iter().any(|own| Arc::ptr_eq(own, cell)))
    }
}
