//! Hash chains over a sliding window.

use std::ops::Range;

use crate::stream::WINDOW;

/// The slots of a ring that holds the window, and what is recorded ahead of it, for `content_len` bytes.
pub fn ring_len(content_len: usize) -> usize {
    content_len.next_power_of_two().min(2 * WINDOW)
}

/// Calls `visit` with each position of `range` and the eight bytes there. Those past the end are zero.
#[inline]
pub fn for_each_word(content: &[u8], range: Range<usize>, mut visit: impl FnMut(usize, u64)) {
    let mut at = range.start;
    for &word in content[at..content.len().min(range.end + 7)].array_windows() {
        visit(at, u64::from_le_bytes(word));
        at += 1;
    }
    for at in at..range.end {
        visit(at, content[at..].iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)));
    }
}

/// Links each recorded position to the last one before it with the same hash.
#[derive(Default)]
pub struct Chains {
    /// The stamp of the last position with each hash. Zero is out of every position's reach.
    heads: Vec<u16>,
    /// The position whose stamp is `FIRST_STAMP`. Sixteen-bit stamps keep the tables in the cache.
    origin: usize,
    /// A ring of distances.
    links: Vec<u16>,
}

impl Chains {
    const FIRST_STAMP: usize = WINDOW + 1;
    /// How many positions can be stamped from one origin.
    const SPAN: usize = (1 << u16::BITS) - Self::FIRST_STAMP;
    /// Fewer links than this are sampled, which takes no branch, and not scanned.
    const MIN_SCAN_LEN: usize = 8;

    pub fn new(hash_bits: u32, content_len: usize) -> Self {
        Self { heads: vec![0; 1 << hash_bits], origin: 0, links: vec![0; ring_len(content_len)] }
    }

    /// Records the positions of `range`, which must come after all those recorded so far.
    #[inline]
    pub fn record(&mut self, content: &[u8], range: Range<usize>, hash: impl Fn(u64) -> usize) {
        self.record_by_position(content, range, |_, word| hash(word));
    }

    /// As [`record`](Self::record), for a `hash` that must know the position to look past its word.
    #[inline]
    pub fn record_by_position(
        &mut self,
        content: &[u8],
        mut range: Range<usize>,
        hash: impl Fn(usize, u64) -> usize,
    ) {
        while !range.is_empty() {
            if range.start >= self.origin + Self::SPAN {
                self.move_origin(range.start);
            }
            let (heads, links, origin) = (&mut self.heads[..], &mut self.links[..], self.origin);
            let (end, mask) = (range.end.min(origin + Self::SPAN), links.len() - 1);
            for_each_word(content, range.start..end, |at, word| {
                let stamp = (at - origin + Self::FIRST_STAMP) as u16;
                links[at & mask] = stamp - std::mem::replace(&mut heads[hash(at, word)], stamp);
            });
            range.start = end;
        }
    }

    #[cold]
    fn move_origin(&mut self, origin: usize) {
        let shift = u16::try_from(origin - self.origin).unwrap_or(u16::MAX);
        self.heads.iter_mut().for_each(|head| *head = head.saturating_sub(shift));
        self.origin = origin;
    }

    /// How far before `at` its chain goes on: more than the window if it does not.
    #[inline]
    pub fn link(&self, at: usize) -> usize {
        self.links[at & self.links.len().wrapping_sub(1)].into()
    }

    /// A position from `first` to `last` whose link is among the longest.
    #[inline]
    pub fn far_link(&self, first: usize, last: usize) -> usize {
        if last - first < Self::MIN_SCAN_LEN {
            let rate = |at: usize| self.link(at) << 8 | (at - first);
            return first + (rate(first).max(rate(first.midpoint(last))).max(rate(last)) & 0xFF);
        }
        // What lies before the ring's seam is passed over.
        let slot = last & (self.links.len() - 1);
        let links = &self.links[slot.saturating_sub(last - first)..=slot];
        let longest = links.iter().fold(0, |longest, &link| link.max(longest));
        last - links.iter().rev().take_while(|&&link| link != longest).count()
    }
}
