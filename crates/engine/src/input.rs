//! The bytes of a large file, whether they can be read anywhere or only as they go by.

use std::cell::{RefCell, RefMut};
use std::io;
use std::ops::Range;

/// Bytes that were released are cleared away once they are this share of those that were not.
const COMPACTION_SHARE: usize = 4;

/// The bytes of a large file, wherever they are kept.
pub trait ReadRange {
    /// A copy of `range`: shorter, if the file has shrunk.
    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>>;

    /// How many of the `len` bytes at `offset` there are. A stream reads on to find out.
    fn available(&self, offset: u64, len: usize) -> usize {
        let _ = offset;
        len
    }
}

impl ReadRange for Vec<u8> {
    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let within = |at: u64| at.min(self.len() as u64) as usize;
        Ok(self.get(within(range.start)..within(range.end)).unwrap_or_default().to_vec())
    }
}

/// `range` of the bytes from `start` on, or nothing if they cannot be read.
pub(crate) fn peek(file: &dyn ReadRange, start: u64, range: Range<usize>) -> Vec<u8> {
    file.read_range(start + range.start as u64..start + range.end as u64).unwrap_or_default()
}

/// Where a [`Window`] gets its bytes.
pub trait Feed {
    /// Appends to `bytes`, and returns whether there may be more.
    fn feed(&mut self, bytes: &mut Vec<u8>) -> bool;
}

/// The part of a stream that has been asked for and not yet released.
pub struct Window<F> {
    state: RefCell<State<F>>,
}

struct State<F> {
    feed: F,
    has_ended: bool,
    bytes: Vec<u8>,
    /// Where `bytes` start in the stream.
    start: u64,
}

impl<F: Feed> Window<F> {
    /// A window on the bytes of `feed`, the first of which is at `start`.
    pub fn new(feed: F, start: u64) -> Self {
        Self { state: RefCell::new(State { feed, has_ended: false, bytes: Vec::new(), start }) }
    }

    /// Says that nothing before `offset` will be read again.
    pub fn release(&self, offset: u64) {
        let mut state = self.state.borrow_mut();
        let released = state.index_of(offset);
        if released >= (state.bytes.len() - released) / COMPACTION_SHARE {
            state.bytes.drain(..released);
            state.start += released as u64;
        }
    }

    /// The feed. Nothing may be read while this is held.
    pub fn feed(&self) -> RefMut<'_, F> {
        RefMut::map(self.state.borrow_mut(), |state| &mut state.feed)
    }

    /// The bytes that have been fed, of a window that has released none.
    pub fn into_bytes(self) -> Vec<u8> {
        self.state.into_inner().bytes
    }

    /// Where the bytes that have been fed end.
    pub fn end(&self) -> u64 {
        self.state.borrow().end()
    }
}

impl<F: Feed> State<F> {
    fn end(&self) -> u64 {
        self.start + self.bytes.len() as u64
    }

    fn index_of(&self, offset: u64) -> usize {
        (offset.clamp(self.start, self.end()) - self.start) as usize
    }

    fn fill(&mut self, end: u64) {
        while !self.has_ended && self.end() < end {
            self.has_ended = !self.feed.feed(&mut self.bytes);
        }
    }
}

impl<F: Feed> ReadRange for Window<F> {
    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let mut state = self.state.borrow_mut();
        assert!(range.start >= state.start, "released bytes are not read");
        state.fill(range.end);
        Ok(state.bytes[state.index_of(range.start)..state.index_of(range.end)].to_vec())
    }

    fn available(&self, offset: u64, len: usize) -> usize {
        let mut state = self.state.borrow_mut();
        state.fill(offset.saturating_add(len as u64));
        state.end().saturating_sub(offset).min(len as u64) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives the numbers under 200, ten at a time.
    struct Counter(u8);

    impl Feed for Counter {
        fn feed(&mut self, bytes: &mut Vec<u8>) -> bool {
            bytes.extend(self.0..self.0 + 10);
            self.0 += 10;
            self.0 < 200
        }
    }

    #[test]
    fn a_window_reads_only_as_far_as_it_is_asked_and_keeps_what_is_not_released() {
        let window = Window::new(Counter(0), 1000);
        assert_eq!(window.read_range(1012..1015).unwrap(), [12, 13, 14]);
        assert_eq!(window.end(), 1020);
        window.release(1013);
        assert_eq!(window.read_range(1013..1015).unwrap(), [13, 14]);
        assert_eq!(window.available(1150, 100), 50);
        assert_eq!(window.available(1300, usize::MAX), 0);
    }
}
