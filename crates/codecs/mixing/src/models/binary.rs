//! Data of no known shape, and records: near bytes, bytes with gaps, and the rows above.

use super::followers::Followers;
use super::{Contexts, Model, View};
use crate::hash::{hash, low_bytes};

/// Shorter strides are served by the contexts of near bytes.
const MIN_STRIDE: usize = 3;
/// How many contrary sightings it takes to unseat a well-attested stride.
const MAX_VOTES: u32 = 12;

/// Finds the width of records from bytes that recur at even gaps.
struct StrideFinder {
    position: usize,
    /// For each byte value, where it was last seen and the gap before that.
    sightings: [(usize, usize); 256],
    stride: usize,
    votes: u32,
}

impl Default for StrideFinder {
    fn default() -> Self {
        Self { position: 0, sightings: [(0, 0); 256], stride: 4, votes: 0 }
    }
}

impl StrideFinder {
    fn observe(&mut self, byte: u8) {
        self.position += 1;
        let (last, last_gap) = self.sightings[usize::from(byte)];
        let gap = self.position - last;
        self.sightings[usize::from(byte)] = (self.position, gap);
        if gap != last_gap || gap < MIN_STRIDE {
            return;
        }
        if gap == self.stride {
            self.votes = (self.votes + 2).min(MAX_VOTES);
        } else if self.votes == 0 {
            self.stride = gap;
        } else {
            self.votes -= 1;
        }
    }
}

#[derive(Default)]
pub struct Binary {
    /// The width of a record, or 0 if it must be found.
    stride: usize,
    finder: StrideFinder,
    /// Bytes since the segment began.
    offset: usize,
    last: u8,
    /// Two bits on the size of each recent byte, the latest lowest: the outline of a structure.
    sizes: u32,
    after_one: Followers<{ 1 << 10 }>,
    after_two: Followers<{ 1 << 15 }>,
}

impl Model for Binary {
    fn start(&mut self, stride: u32) {
        (self.stride, self.offset) = (stride as usize, 0);
    }

    fn contexts(&self, view: &View) -> Contexts {
        let order = |len| low_bytes(view.recent, len);
        let back = |distance| view.past.len().checked_sub(distance).map_or(0, |at| u64::from(view.past[at]));
        let is_declared = self.stride != 0;
        let stride = if is_declared { self.stride } else { self.finder.stride };
        let (above, above_left) = (back(stride), back(stride.saturating_add(1)));
        let (two_above, last) = (back(stride.saturating_mul(2)), order(1));
        let (column, lane) = ((self.offset % stride) as u64, self.offset as u64 % 8);
        let trend = (2 * above + 256 - two_above) % 256;
        let hashes = [
            order(2),
            order(3),
            order(4),
            if is_declared { hash([column, last]) } else { order(6) },
            view.recent & 0xFF_FF00,
            if is_declared { hash([column, trend]) } else { hash([view.recent & 0xFFFF_0000, lane % 4]) },
            hash([above, column, stride as u64]),
            hash([above, last, above_left]),
            self.sizes.into(),
            hash([self.after_one.last(2), last]),
            self.after_two.last(2),
            hash([view.expected, u64::from(self.sizes & 0xFFF)]),
        ];
        let place = if is_declared { 8 + column % 24 } else { lane } as u8;
        let agreement = u8::from(above == view.expected) << 2
            | u8::from(last == above_left) << 1
            | u8::from(above == two_above);
        Contexts { hashes, sets: [self.sizes as u8, place << 3 | agreement] }
    }

    fn observe(&mut self, byte: u8) {
        self.offset += 1;
        self.finder.observe(byte);
        self.sizes = self.sizes << 2 | (u32::from(byte > 0) + u32::from(byte >= 32) + u32::from(byte >= 128));
        self.after_one.observe(byte, byte.into());
        self.after_two.observe(byte, u16::from_be_bytes([self.last, byte]).into());
        self.last = byte;
    }
}
