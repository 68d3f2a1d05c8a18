//! Hash chains over a sliding window.

use std::ops::Range;

use cinch_coding::mix::Kernel;

use super::simd::{self, LINKS};
use crate::stream::WINDOW;

/// The slots of a ring that holds the window, and what is recorded ahead of it, for `content_len` bytes.
pub fn ring_len(content_len: usize) -> usize {
    content_len.next_power_of_two().clamp(LINKS, 2 * WINDOW)
}

/// Calls `visit` with each position of `range` and the eight bytes there. Those past the end are zero.
#[inline]
fn for_each_word(content: &[u8], range: Range<usize>, mut visit: impl FnMut(usize, u64)) {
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

    pub fn new(hash_bits: u32, content_len: usize) -> Self {
        Self { heads: vec![0; 1 << hash_bits], origin: 0, links: vec![0; ring_len(content_len)] }
    }

    /// Records the positions of `range`, which must come after all those recorded so far.
    #[inline]
    pub fn record(&mut self, content: &[u8], range: Range<usize>, hash: impl Fn(u64) -> usize) {
        for_each_word(content, range, |at, word| {
            if at >= self.origin + Self::SPAN {
                self.move_origin(at);
            }
            let (stamp, slot) = (self.stamp(at), at & (self.links.len() - 1));
            self.links[slot] = stamp - std::mem::replace(&mut self.heads[hash(word)], stamp);
        });
    }

    /// The same for a batch of positions from `start` on, given their `hashes`. They do not cross the ring's seam.
    #[inline(always)]
    pub fn record_batch(&mut self, start: usize, hashes: &[u16]) {
        if start + hashes.len() > self.origin + Self::SPAN {
            self.move_origin(start);
        }
        let (first_stamp, first_slot) = (self.stamp(start), start & (self.links.len() - 1));
        let (heads, links) = (&mut self.heads[..], &mut self.links[first_slot..][..hashes.len()]);
        for (offset, (link, &hash)) in links.iter_mut().zip(hashes).enumerate() {
            let stamp = first_stamp + offset as u16;
            *link = stamp - std::mem::replace(&mut heads[usize::from(hash)], stamp);
        }
    }

    #[inline(always)]
    fn stamp(&self, at: usize) -> u16 {
        (at - self.origin + Self::FIRST_STAMP) as u16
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

    /// A position from `first` to `last` whose link is the longest, or at least longer than `enough`, and that link.
    #[inline(always)]
    pub fn far_link(&self, kernel: impl Kernel, first: usize, last: usize, enough: usize) -> (usize, usize) {
        let slot = last & (self.links.len() - 1);
        // What lies before the ring's seam is skipped.
        let mut links = &self.links[..=slot];
        let (mut best, mut end) = ((last, usize::from(links[slot])), last + 1);
        while let Some((earlier, chunk)) = links.split_last_chunk() {
            let (link, after) = simd::longest(kernel, chunk, LINKS.min(end - first));
            best = std::hint::select_unpredictable(link > best.1, (end - 1 - after, link), best);
            if end - first <= LINKS || best.1 > enough {
                break;
            }
            links = earlier;
            end -= LINKS;
        }
        best
    }
}
