//! The header of a dynamic block (RFC 1951, section 3.2.7).

use std::ops::RangeInclusive;

use cinch_coding::bits::{BitReader, BitWriter};

use super::alphabet::{DISTANCE_SYMBOLS, FIRST_LENGTH, LITERAL_SYMBOLS};
use super::huffman::{Codes, Table};

/// The symbols that steps are written with: sixteen lengths, and three kinds of repeat.
pub const STEP_SYMBOLS: usize = 19;
/// The order in which the step code's lengths are written.
pub const STEP_ORDER: [usize; STEP_SYMBOLS] =
    [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];
/// The fewest of the step code's lengths that a header lists.
pub const MIN_LISTED: usize = 4;

/// The code lengths of a fixed block's literals and lengths.
pub const FIXED_LITERALS: [u8; LITERAL_SYMBOLS] = {
    let mut lengths = [8; LITERAL_SYMBOLS];
    let mut symbol = 144;
    while symbol < 280 {
        lengths[symbol] = if symbol < 256 { 9 } else { 7 };
        symbol += 1;
    }
    lengths
};
/// The code lengths of a fixed block's distances.
pub const FIXED_DISTANCES: [u8; DISTANCE_SYMBOLS] = [5; _];

/// One step in the run-length coding of code lengths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    pub symbol: u8,
    /// How many lengths it gives.
    pub count: u8,
}

impl Step {
    pub const REPEAT: u8 = 16;
    pub const FEW_ZEROS: u8 = 17;
    pub const MANY_ZEROS: u8 = 18;

    /// The counts that `symbol` can have, and the bits that say which.
    pub fn counts(symbol: u8) -> (RangeInclusive<u8>, u8) {
        match symbol {
            Self::REPEAT => (3..=6, 2),
            Self::FEW_ZEROS => (3..=10, 3),
            Self::MANY_ZEROS => (11..=138, 7),
            _ => (1..=1, 0),
        }
    }

    /// The length that this step gives after the lengths `before`.
    pub fn length(self, before: &[u8]) -> Option<u8> {
        match self.symbol {
            Self::REPEAT => before.last().copied(),
            Self::FEW_ZEROS | Self::MANY_ZEROS => Some(0),
            length => Some(length),
        }
    }
}

/// A block's two codes, and the way that they were written down.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Header {
    /// The code lengths of `literal_count` literals and lengths, then of the distances.
    pub lengths: Vec<u8>,
    pub literal_count: usize,
    /// `lengths`, run-length coded.
    pub steps: Vec<Step>,
    /// The code lengths of the steps' symbols.
    pub step_lengths: [u8; STEP_SYMBOLS],
    /// How many of `step_lengths` are written.
    pub listed: usize,
}

impl Header {
    /// The code lengths of literals and lengths, and of distances.
    pub fn codes(&self) -> (&[u8], &[u8]) {
        self.lengths.split_at(self.literal_count)
    }

    pub fn read(bits: &mut BitReader) -> Option<Self> {
        let literal_count = FIRST_LENGTH + bits.take(5) as usize;
        let total = literal_count + 1 + bits.take(5) as usize;
        let listed = MIN_LISTED + bits.take(4) as usize;
        let mut step_lengths = [0; STEP_SYMBOLS];
        STEP_ORDER[..listed].iter().for_each(|&symbol| step_lengths[symbol] = bits.take(3) as u8);
        let table = Table::<128>::new(&step_lengths)?;
        let (mut lengths, mut steps) = (Vec::with_capacity(total), Vec::with_capacity(total));
        while lengths.len() < total {
            let (symbol, code_bits) = table.find(bits.window())?;
            bits.skip(code_bits);
            let (counts, extra_bits) = Step::counts(symbol as u8);
            let step =
                Step { symbol: symbol as u8, count: counts.start() + bits.take(extra_bits.into()) as u8 };
            lengths.resize(lengths.len() + usize::from(step.count), step.length(&lengths)?);
            steps.push(step);
        }
        (lengths.len() == total).then_some(Self { lengths, literal_count, steps, step_lengths, listed })
    }

    /// Fails if the step code is no code, or lacks a symbol that is used.
    pub fn write(&self, out: &mut BitWriter) -> Option<()> {
        let codes = Codes::new(&self.step_lengths)?;
        codes.measure(&step_counts(&self.steps))?;
        out.put((self.literal_count - FIRST_LENGTH) as u32, 5);
        out.put((self.lengths.len() - self.literal_count - 1) as u32, 5);
        out.put((self.listed - MIN_LISTED) as u32, 4);
        STEP_ORDER[..self.listed].iter().for_each(|&symbol| out.put(self.step_lengths[symbol].into(), 3));
        for step in &self.steps {
            let (counts, extra_bits) = Step::counts(step.symbol);
            codes.put(out, step.symbol.into(), (step.count - counts.start()).into(), extra_bits);
        }
        Some(())
    }
}

/// How often each symbol occurs in `steps`.
pub fn step_counts(steps: &[Step]) -> [u32; STEP_SYMBOLS] {
    let mut counts = [0; STEP_SYMBOLS];
    steps.iter().for_each(|step| counts[usize::from(step.symbol)] += 1);
    counts
}
