//! The quick way to code a difference: as one symbol, by how often each has come at its level.

use cinch_coding::mix::Kernel;
use cinch_coding::paired::Coder;
use cinch_coding::range::Shares;

use super::scale::{BASIC_FEATURES, LEVEL_BITS, LEVEL_OF_ONE, mean_of};
use super::spectrum::{Effort, Question};

const SYMBOLS: usize = 32;
/// The symbol for a difference too large for the others.
const OUTLIER: u32 = SYMBOLS as u32 - 1;
const TOTAL: u32 = 1 << 15;
/// What a symbol adds to its count. A prior's counts add up to [`PRIOR_WEIGHT`].
const INCREMENT: u32 = 16;
const PRIOR_WEIGHT: u32 = 1024;
/// Counts are halved once they add up to more than this. Less follows a change of music, and more is exact.
const MAX_SUM: u32 = 1 << 17;
/// The most symbols between two divisions of the total into shares, which take as long as coding several.
const MAX_INTERVAL: u32 = 256;

/// From an octave above this level, low bits are stored plainly, which leaves a mean symbol of 4 to 8.
const SCALED_LEVEL: usize = LEVEL_OF_ONE + (1 << LEVEL_BITS);
/// The levels up to there, and one octave for all that are scaled down.
const ROWS: usize = SCALED_LEVEL + (2 << LEVEL_BITS);
const COLUMNS: usize = 4;

/// How often each symbol has come, and shares that lag a little behind that. Unlike the shared histogram it
/// has a fixed total and learns by one addition, which matters where a symbol is worth only two bits.
#[repr(C, align(64))]
struct Histogram {
    starts: [i16; SYMBOLS],
    sizes: [u16; SYMBOLS],
    /// Symbols until the shares are next brought up to date.
    countdown: u32,
    counts: [u32; SYMBOLS],
}

impl Histogram {
    /// A geometric distribution of folded differences, for the mean of `level`.
    fn prior(level: usize) -> Self {
        let mean = 2 * mean_of(level) as u32;
        let mut left = PRIOR_WEIGHT;
        let counts = [(); SYMBOLS].map(|()| {
            let count = (left << 12) / (mean + (1 << 12));
            left -= count;
            count
        });
        let mut histogram = Self { starts: [0; _], sizes: [0; _], counts, countdown: 0 };
        histogram.divide();
        histogram
    }

    #[inline(always)]
    fn code(&mut self, coder: &mut impl Coder, symbol: usize) -> usize {
        let symbol = coder.code_symbol(symbol, self);
        self.counts[symbol] += INCREMENT;
        self.countdown -= 1;
        if self.countdown == 0 {
            self.divide();
        }
        symbol
    }

    /// Every symbol gets a share of at least 1, and the first gets what rounding leaves.
    #[cold]
    fn divide(&mut self) {
        let sum: u32 = self.counts.iter().sum();
        let factor = ((TOTAL - SYMBOLS as u32) << 16) / sum;
        let mut start = TOTAL;
        for symbol in (1..SYMBOLS).rev() {
            let size = 1 + ((self.counts[symbol] * factor) >> 16);
            start -= size;
            self.starts[symbol] = start as i16;
            self.sizes[symbol] = size as u16;
        }
        self.sizes[0] = start as u16;
        self.countdown = (sum / (8 * INCREMENT)).min(MAX_INTERVAL);
        if sum > MAX_SUM {
            self.counts.iter_mut().for_each(|count| *count /= 2);
        }
    }
}

impl Shares for Histogram {
    #[inline(always)]
    fn total(&self) -> u32 {
        TOTAL
    }

    #[inline(always)]
    fn share(&self, symbol: usize) -> (u32, u32) {
        (self.starts[symbol] as u32, self.sizes[symbol].into())
    }

    #[inline(always)]
    fn find(&self, target: u32) -> usize {
        let mut reached = 0_u16;
        for start in self.starts {
            reached += u16::from(start <= target as i16);
        }
        usize::from(reached) - 1
    }
}

/// The model of `mp3`.
pub struct Quick([Histogram; ROWS * COLUMNS]);

impl Effort for Quick {
    const TONAL_LINES: usize = 256;
    const FEATURES: usize = BASIC_FEATURES;
    const CONTEXTS: usize = 3;

    fn new() -> Self {
        Self(std::array::from_fn(|at| Histogram::prior((at / COLUMNS).min(SCALED_LEVEL + 2))))
    }

    #[inline(always)]
    fn code(&mut self, _: impl Kernel, coder: &mut impl Coder, question: &Question, folded: u16) -> u16 {
        let level = question.scales.level(question.lane);
        let folded = u32::from(folded);
        if level < SCALED_LEVEL + (1 << LEVEL_BITS) {
            let column = (question.guesses.leans[question.lane] as usize / 2).min(COLUMNS - 1);
            return self.code_high(coder, level * COLUMNS + column, folded) as u16;
        }
        let low_bits = ((level - SCALED_LEVEL) >> LEVEL_BITS) as u32;
        let row = ROWS - (1 << LEVEL_BITS) + level % (1 << LEVEL_BITS);
        let high = self.code_high(coder, row * COLUMNS, folded >> low_bits);
        (high << low_bits | coder.code_plain(folded, low_bits)) as u16
    }
}

impl Quick {
    #[inline(always)]
    fn code_high(&mut self, coder: &mut impl Coder, histogram: usize, value: u32) -> u32 {
        let symbol = self.0[histogram].code(coder, value.min(OUTLIER) as usize) as u32;
        if symbol < OUTLIER { symbol } else { OUTLIER + code_outlier(coder, value.saturating_sub(OUTLIER)) }
    }
}

/// Stores `value`, which is below 65,000, as an Exp-Golomb code of order 3.
#[cold]
pub fn code_outlier(coder: &mut impl Coder, value: u32) -> u32 {
    let value = value + 8;
    let mut exponent = 3;
    while exponent < 15 && coder.code_plain((value >> exponent > 1).into(), 1) == 1 {
        exponent += 1;
    }
    (1 << exponent) + coder.code_plain(value, exponent) - 8
}
