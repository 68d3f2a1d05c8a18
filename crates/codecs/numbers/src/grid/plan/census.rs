//! Counts how often numbers come again: beside themselves, in whole stretches, or just somewhere.
//!
//! Only values whose hashes begin with zeros are remembered. That samples values and not places, so a value
//! is seen each time or never.

use std::ops::Range;

use super::Words;
use crate::grid::history::Shape;
use crate::math::hash;

/// One value in this power of two is remembered.
const SAMPLING_BITS: u32 = 5;
const MAX_TABLE_BITS: u32 = 16;
/// Copies are worth the time that it takes to offer them if one number in this many is one.
const RAREST_COPY: usize = 64;
/// Fewer sampled values than this say nothing of how often values recur.
const MIN_SAMPLED: usize = 32;

pub struct Census {
    values: Seen,
    stretches: Seen,
    /// About how many distinct values the series has had.
    pub distinct: usize,
}

/// What a census found in one section.
pub struct Findings {
    pub has_copies: bool,
    /// Whether most numbers that are not copies have come before even so.
    pub values_recur: bool,
}

/// The hashes of some of the things seen so far.
struct Seen(Vec<u32>);

impl Seen {
    fn new(count: usize) -> Self {
        Self(vec![0; 1 << (count >> (SAMPLING_BITS - 1)).max(1).ilog2().min(MAX_TABLE_BITS)])
    }

    /// Whether `thing` was seen before, if it is one of those that are sampled.
    #[inline(always)]
    fn recalls(&mut self, thing: u64) -> Option<bool> {
        let hash = hash(thing ^ thing >> 29, 32 + SAMPLING_BITS);
        let hash = u32::try_from(hash).ok()?;
        let slot = (hash >> 12) as usize & (self.0.len() - 1);
        Some(std::mem::replace(&mut self.0[slot], hash) == hash)
    }
}

impl Census {
    /// For a series of `count` numbers.
    pub fn new(count: usize) -> Self {
        Self { values: Seen::new(count), stretches: Seen::new(count), distinct: 0 }
    }

    pub fn take(&mut self, words: Words, range: Range<usize>, fill: Option<u64>, shape: &Shape) -> Findings {
        let mut copies = 0;
        let mut sampled = 0;
        let mut recurring = 0;
        let mut stretch = 0u64;
        let mut was_copy = false;
        for at in range.clone() {
            let word = words.get(at);
            if Some(word) == fill {
                continue;
            }
            let is_like = |lag: usize| at >= lag && words.get(at - lag) == word;
            let is_copy = is_like(shape.channels) | is_like(shape.row);
            // One alone may be chance.
            copies += usize::from(is_copy & was_copy);
            was_copy = is_copy;
            stretch = stretch << 16 ^ hash(word, 16);
            if self.stretches.recalls(stretch) == Some(true) {
                copies += 1 << SAMPLING_BITS;
            } else if let Some(is_known) = self.values.recalls(word).filter(|_| !is_copy) {
                sampled += 1;
                recurring += usize::from(is_known);
            }
        }
        self.distinct += (sampled - recurring) << SAMPLING_BITS;
        Findings {
            has_copies: copies * RAREST_COPY >= range.len(),
            values_recur: sampled >= MIN_SAMPLED && 3 * recurring >= sampled,
        }
    }
}
