//! Numbers that are exact copies: of what followed the same numbers before, or of a neighbour.
//!
//! A copy is offered only where it has been right more often than chance would make it, so that smooth data
//! pays nothing for this.

use cinch_coding::mix::Counter;
use cinch_coding::paired::Coder;

use super::history::History;

use super::residual::LOG_BITS;
use super::series::Type;
use crate::math::hash;

const CANDIDATES: usize = 3;
/// Offers are told apart by the octave of the likely error, up to this...
const OCTAVES: usize = 8;
/// ...and by one of this many patterns.
const PATTERNS: usize = 32;
const MAX_TABLE_BITS: u32 = 17;
/// An entry of the table is a place modulo this power of two, beneath more of the hash than its slot has.
const PLACE_BITS: u32 = 24;
/// About how many outcomes a counter remembers.
const COUNTER_LIMIT: u32 = 255;
/// The probability that a copy must have to be offered, in each octave.
const THRESHOLDS: [u32; OCTAVES] = [62_000, 50_000, 30_000, 16_000, 8000, 4000, 2000, 500];

pub struct Repeats {
    number_type: Type,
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
pub struct Offer {
    pub words: [u64; CANDIDATES],
    counters: [usize; CANDIDATES],
    threshold: u32,
}

impl Repeats {
    /// For a series of `count` numbers.
    pub fn new(number_type: Type, count: usize) -> Self {
        Self {
            number_type,
            table: vec![0; 1 << count.ilog2().clamp(1, MAX_TABLE_BITS)],
            hash: 0,
            hash_shift: (8 * number_type.width as u32).min(32),
            distance: 0,
            record: 0,
            counters: vec![Counter::new(0, 0); CANDIDATES * OCTAVES * PATTERNS],
        }
    }

    /// The words that number `at` of `bytes` may repeat. `size` is the logarithm of its likely error, in
    /// steps.
    #[inline(always)]
    pub fn offer(&self, bytes: &[u8], at: usize, history: &History, size: i32) -> Offer {
        let west = self.word(bytes, at, history.west);
        let north = self.word(bytes, at, history.north);
        let north_west = self.word(bytes, at, history.north + history.west);
        let matched = if self.distance == 0 { west } else { self.word(bytes, at, self.distance) };
        let bits = |flags: [bool; 5]| flags.into_iter().fold(0, |bits, flag| 2 * bits + usize::from(flag));
        let flat = bits([
            west == self.word(bytes, at, 2 * history.west),
            north == north_west,
            west == north_west,
            north == self.word(bytes, at, history.north - history.west),
            west == north,
        ]);
        let streak = self.record.trailing_ones();
        let trust = bits([streak >= 1, streak >= 4, streak >= 16, self.record & 6 == 6, matched == west]);
        let octave = ((size >> LOG_BITS) + 1).clamp(0, OCTAVES as i32 - 1) as usize;
        let counter = |candidate: usize, pattern: usize| (candidate * OCTAVES + octave) * PATTERNS + pattern;
        Offer {
            words: [matched, west, north],
            counters: [counter(0, trust), counter(1, flat), counter(2, flat)],
            threshold: THRESHOLDS[octave],
        }
    }

    /// Codes whether `word` is each of the likely words of `offer`, up to the first that it is, and returns
    /// that one's place.
    #[inline(always)]
    pub fn code(&self, coder: &mut impl Coder, offer: &Offer, word: u64) -> Option<usize> {
        let mut refused = None;
        for index in 0..CANDIDATES {
            let candidate = offer.words[index];
            let probability = self.counters[offer.counters[index]].probability();
            if probability > offer.threshold && refused != Some(candidate) {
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
    pub fn learn(&mut self, offer: &Offer, taken: Option<usize>, word: u64) {
        for index in 0..CANDIDATES {
            if taken.is_none_or(|taken| index <= taken) {
                let is_right = word == offer.words[index];
                self.counters[offer.counters[index]].update(is_right, COUNTER_LIMIT);
            }
        }
        self.record = self.record << 1 | u32::from(self.distance != 0 && word == offer.words[0]);
    }

    /// Notes that `word` was at `at`. If `is_searching`, looks for a better match once the last has failed
    /// twice.
    #[inline(always)]
    pub fn advance(&mut self, at: usize, word: u64, is_searching: bool) {
        const PLACE_MASK: u32 = (1 << PLACE_BITS) - 1;
        self.hash = self.hash << self.hash_shift | hash(word, self.hash_shift);
        let slot = hash(self.hash, self.table.len().trailing_zeros()) as usize;
        let entry = (hash(self.hash, 32) as u32) << PLACE_BITS | (at as u32 & PLACE_MASK);
        if is_searching && self.record & 3 == 0 && (self.table[slot] ^ entry) >> PLACE_BITS == 0 {
            self.distance = (entry.wrapping_sub(self.table[slot]) & PLACE_MASK) as usize;
        }
        self.table[slot] = entry;
    }

    /// The word `lag` places before `at`, or 0 before the start.
    #[inline(always)]
    fn word(&self, bytes: &[u8], at: usize, lag: usize) -> u64 {
        match at.checked_sub(lag) {
            Some(earlier) => self.number_type.get(bytes, earlier),
            None => 0,
        }
    }
}
