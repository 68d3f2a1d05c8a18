//! Numbers that are exact copies: of what followed the same numbers before, or of a neighbour.
//!
//! A copy is offered only where it has been right more often than chance would make it, so that smooth data
//! pays nothing for this.

use cinch_coding::mix::Counter;
use cinch_coding::paired::Coder;

use super::history::History;
use super::model::{COUNTER_LIMIT, HASH_MULTIPLIER};
use super::residual::LOG_BITS;
use super::series::Type;

const CANDIDATES: usize = 3;
/// Offers are told apart by the octave of the likely error, up to this...
const OCTAVES: usize = 8;
/// ...and by one of this many patterns.
const PATTERNS: usize = 32;
const MAX_TABLE_BITS: u32 = 17;
/// The probability that a copy must have to be offered, in each octave.
const THRESHOLDS: [u32; OCTAVES] = [62_000, 50_000, 30_000, 16_000, 8000, 4000, 2000, 500];

pub struct Repeats {
    /// By the hash of a few numbers, the place after them when they last came.
    table: Vec<u32>,
    hash: u64,
    /// How far each number shifts the hash, and so how many it covers.
    hash_shift: u32,
    /// To the match, or 0.
    distance: usize,
    /// Whether the match was right, for each of the last numbers.
    record: u32,
    counters: Vec<Counter>,
}

/// The words that a number may repeat.
pub struct Candidates {
    words: [u64; CANDIDATES],
    counters: [usize; CANDIDATES],
    threshold: u32,
}

impl Repeats {
    /// For a series of `count` numbers.
    pub fn new(number_type: Type, count: usize) -> Self {
        Self {
            table: vec![0; 1 << count.ilog2().clamp(1, MAX_TABLE_BITS)],
            hash: 0,
            hash_shift: (8 * number_type.width as u32).min(32),
            distance: 0,
            record: 0,
            counters: vec![Counter::new(0, 0); CANDIDATES * OCTAVES * PATTERNS],
        }
    }

    /// `size` is the logarithm of the likely error, in steps.
    #[inline(always)]
    pub fn candidates(&self, word_at: impl Fn(usize) -> u64, history: &History, size: i32) -> Candidates {
        let west = word_at(history.west);
        let north = word_at(history.north);
        let north_west = word_at(history.north + history.west);
        let matched = if self.distance == 0 { west } else { word_at(self.distance) };
        let bits = |flags: [bool; 5]| flags.into_iter().fold(0, |bits, flag| 2 * bits + usize::from(flag));
        let flat = bits([
            west == word_at(2 * history.west),
            north == north_west,
            west == north_west,
            north == word_at(history.north - history.west),
            west == north,
        ]);
        let streak = self.record.trailing_ones();
        let trust = bits([streak >= 1, streak >= 4, streak >= 16, self.record & 6 == 6, matched == west]);
        let octave = ((size >> LOG_BITS) + 1).clamp(0, OCTAVES as i32 - 1) as usize;
        let counter = |candidate: usize, pattern: usize| (candidate * OCTAVES + octave) * PATTERNS + pattern;
        Candidates {
            words: [matched, west, north],
            counters: [counter(0, trust), counter(1, flat), counter(2, flat)],
            threshold: THRESHOLDS[octave],
        }
    }

    /// Codes whether `word` is each of the likely `candidates`, up to the first that it is. Returns how many were
    /// passed over.
    #[inline(always)]
    pub fn code(&self, coder: &mut impl Coder, candidates: &Candidates, word: u64) -> Option<usize> {
        let mut refused = None;
        for index in 0..CANDIDATES {
            let candidate = candidates.words[index];
            let probability = self.counters[candidates.counters[index]].probability();
            if probability > candidates.threshold && refused != Some(candidate) {
                if coder.code_bit(word == candidate, probability) {
                    return Some(index);
                }
                refused = Some(candidate);
            }
        }
        None
    }

    /// Teaches `word` to the candidates up to the one that was `taken`.
    #[inline(always)]
    pub fn learn(&mut self, candidates: &Candidates, taken: Option<usize>, word: u64) {
        for index in 0..CANDIDATES {
            if taken.is_none_or(|taken| index <= taken) {
                let is_right = word == candidates.words[index];
                self.counters[candidates.counters[index]].update(is_right, COUNTER_LIMIT);
            }
        }
        self.record = self.record << 1 | u32::from(self.distance != 0 && word == candidates.words[0]);
    }

    /// Notes that `word` was at `at`, and looks for a better match if the last has failed twice.
    #[inline(always)]
    pub fn advance(&mut self, at: usize, word: u64) {
        self.hash =
            (self.hash << self.hash_shift) ^ (word.wrapping_mul(HASH_MULTIPLIER) >> (64 - self.hash_shift));
        let mixed = self.hash.wrapping_mul(HASH_MULTIPLIER);
        let slot = (mixed >> (64 - self.table.len().trailing_zeros())) as usize;
        // The place is kept modulo 2^24, beneath a byte of the hash that weeds out most collisions.
        let entry = ((mixed >> 32) as u32) << 24 | (at as u32 & 0xFF_FFFF);
        let old = std::mem::replace(&mut self.table[slot], entry);
        if self.record & 3 == 0 && (old ^ entry) >> 24 == 0 {
            self.distance = (entry.wrapping_sub(old) & 0xFF_FFFF) as usize;
        }
    }
}

impl Candidates {
    pub fn word(&self, index: usize) -> u64 {
        self.words[index]
    }
}
