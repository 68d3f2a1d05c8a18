//! Earlier places where the latest bytes occurred, and so what may come next.

use cinch_coding::mix::Kernel;
use cinch_coding::pages::{self, Pages};

use crate::hash::{hash, low_bytes, place};

/// How many bytes each index is keyed by.
const LONG_KEY: u32 = 12;
const SHORT_KEY: u32 = 5;
/// A match is dropped when more than this many of its last 16 bytes were wrong.
const MAX_MISSES: u32 = 10;
/// How much longer a candidate must be to unseat a match, which may only be recovering from an edit.
const LEAD: usize = 6;
/// No candidate is fetched to challenge a match this long.
const SETTLED_LEN: usize = 32;
/// How far back a candidate is compared.
const MAX_VERIFIED: usize = 64;
const MAX_ENTRIES: usize = 8 << 20;

pub const MEMORY_PER_BYTE: usize = 2 * size_of::<u32>();
pub const MEMORY_CAP: usize = MEMORY_PER_BYTE * MAX_ENTRIES;

/// One alignment of the present with the past.
#[derive(Clone, Copy, Default)]
pub struct Match {
    /// The position of the byte that it expects, or 0 if there is no match.
    pub source: usize,
    /// How many bytes have agreed since the last that did not.
    pub len: usize,
    /// A set bit for each recent byte that disagreed, the latest lowest.
    pub misses: u32,
}

impl Match {
    pub const GRADES: usize = 16;

    #[inline(always)]
    pub fn expected(self, past: &[u8]) -> Option<u8> {
        (self.source != 0).then(|| past[self.source])
    }

    /// The length on a rough log scale, below [`GRADES`](Self::GRADES).
    #[inline(always)]
    pub fn grade(self) -> usize {
        const SHORT: [u8; 32] =
            [0, 1, 2, 3, 4, 4, 5, 5, 6, 6, 6, 6, 7, 7, 7, 7, 8, 8, 8, 8, 8, 8, 8, 8, 9, 9, 9, 9, 9, 9, 9, 9];
        match SHORT.get(self.len) {
            Some(&grade) => grade.into(),
            None => (self.len.ilog2() as usize + 5).min(Self::GRADES - 1),
        }
    }

    /// Follows the newest byte of `past`. A match outlives a few wrong bytes, as an edit leaves it aligned.
    #[inline(always)]
    fn advance(&mut self, past: &[u8]) {
        let Some(expected) = self.expected(past) else { return };
        let agrees = past.last() == Some(&expected);
        self.source += 1;
        self.len = if agrees { self.len + 1 } else { 0 };
        self.misses = self.misses << 1 | u32::from(!agrees);
        if (self.misses as u16).count_ones() > MAX_MISSES {
            *self = Self::default();
        }
    }
}

/// Where each hash of the latest bytes was last seen.
struct Index {
    positions: Pages,
    /// The entry that is being fetched. It is used one byte late, which hides the wait for memory.
    pending: usize,
    /// Bits of its key, kept above the position, so that a false candidate is seldom fetched.
    check: u32,
    position_mask: u32,
}

impl Index {
    fn new(len: usize) -> Self {
        Self {
            positions: pages::zeroed(4 * len.clamp(1, MAX_ENTRIES)),
            pending: 0,
            check: 0,
            position_mask: u32::MAX >> (len as u32 | 1).leading_zeros(),
        }
    }

    /// Records `position` under the last key, and returns the position that was there.
    #[inline(always)]
    fn exchange<K: Kernel>(&mut self, kernel: K, position: usize, next_key: u64) -> usize {
        let entries = self.positions.as_chunks_mut().0;
        let earlier =
            std::mem::replace(&mut entries[self.pending], (position as u32 | self.check).to_le_bytes());
        let earlier = u32::from_le_bytes(earlier) ^ self.check;
        self.check = (next_key >> 32) as u32 & !self.position_mask;
        self.pending = place(next_key, entries.len());
        kernel.prefetch(&entries[self.pending]);
        if earlier <= self.position_mask { earlier as usize } else { 0 }
    }
}

/// Keeps the best match known, from the candidates of two indexes.
pub struct Matches {
    best: Match,
    long_index: Index,
    short_index: Index,
    /// The last 16 bytes, the latest lowest.
    recent: u128,
}

impl Matches {
    pub fn new(len: usize) -> Self {
        Self { best: Match::default(), long_index: Index::new(len), short_index: Index::new(len), recent: 0 }
    }

    pub fn best(&self) -> Match {
        self.best
    }

    /// The last eight bytes, the latest lowest.
    pub fn recent(&self) -> u64 {
        self.recent as u64
    }

    /// Takes in `byte`, with which `past` now ends.
    #[inline(always)]
    pub fn update<K: Kernel>(&mut self, kernel: K, past: &[u8], byte: u8) {
        self.recent = self.recent << 8 | u128::from(byte);
        self.best.advance(past);
        let (low, high) = (self.recent as u64, (self.recent >> 64) as u64);
        let far = self.long_index.exchange(kernel, past.len(), hash([low, low_bytes(high, LONG_KEY - 8)]));
        let near = self.short_index.exchange(kernel, past.len(), hash([low_bytes(low, SHORT_KEY)]));
        let source = if far != 0 { far } else { near };
        if source != 0 && source != self.best.source && self.best.len < SETTLED_LEN {
            let candidate = verified(past, source);
            let lead = if self.best.source == 0 { SHORT_KEY as usize } else { LEAD };
            if candidate.len > self.best.len + lead {
                self.best = candidate;
            }
        }
    }
}

/// The match at `source`, as long as the bytes before it agree with the end of `past`.
#[inline(always)]
fn verified(past: &[u8], source: usize) -> Match {
    let (earlier, latest) = (past[..source].as_rchunks().1, past.as_rchunks().1);
    let mut len = 0;
    for (&earlier, &latest) in earlier.iter().rev().zip(latest.iter().rev()).take(MAX_VERIFIED / 8) {
        let difference = u64::from_le_bytes(earlier) ^ u64::from_le_bytes(latest);
        len += difference.leading_zeros() as usize / 8;
        if difference != 0 {
            break;
        }
    }
    Match { source, len, misses: 0 }
}
