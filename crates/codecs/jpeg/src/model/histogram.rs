//! What has been seen in one context.

use cinch_coding::mix::Kernel;
use cinch_coding::range::Shares;

use super::magnitude::{self, LEVELS};
use crate::simd::{self, Lanes};

pub const TOKENS: usize = 16;
const LAST: usize = TOKENS - 1;
/// A prior counts for about `2^this` tokens.
const PRIOR_WEIGHT_BITS: u16 = 3;
/// As a fraction of 65,536. Faster follows the picture more closely, and slower is more exact.
const MIN_RATE: u16 = 200;

/// For each token, the probability of that one or a lower, as a fraction of 65,536.
///
/// The last is known to be 1, so its lane tells the histogram's age: it starts at 0 and rises like the others,
/// and what it has left to rise gives a rate that falls as one over the number of tokens seen.
pub type Histogram = Lanes;

/// For each level, a geometric distribution of magnitudes with the mean that the level stands for.
static PRIORS: [Histogram; LEVELS] = {
    let (mut priors, mut level) = ([[0; TOKENS]; LEVELS], 0);
    while level < LEVELS {
        let mean = magnitude::mean_of(level);
        let (mut beyond, mut value, mut token) = (u16::MAX as u32, 0, 0);
        while token < LAST {
            while value < magnitude::STARTS[token + 1] {
                beyond = beyond * mean / (mean + magnitude::ONE);
                value += 1;
            }
            priors[level][token] = u16::MAX - beyond as u16;
            token += 1;
        }
        level += 1;
    }
    priors
};

/// For each token, all ones in its lane and those above.
static FROM: [Histogram; TOKENS] = {
    let (mut masks, mut at) = ([[0; TOKENS]; TOKENS], 0);
    while at < TOKENS * TOKENS {
        masks[at / TOKENS][at % TOKENS] = if at % TOKENS >= at / TOKENS { u16::MAX } else { 0 };
        at += 1;
    }
    masks
};

/// The histogram at `index` of a `table` that starts as zeros. If it has seen nothing, it becomes the prior of `level`.
#[inline(always)]
pub fn find(table: &mut [Histogram], index: usize, level: usize) -> &mut Histogram {
    let histogram = &mut table[index];
    if histogram[LAST] == 0 {
        std::hint::cold_path();
        *histogram = PRIORS[level % LEVELS];
    }
    histogram
}

/// Teaches `histogram` that `token` came.
#[inline(always)]
pub fn learn(kernel: impl Kernel, histogram: &mut Histogram, token: usize) {
    *histogram = simd::approach(kernel, histogram, PRIOR_WEIGHT_BITS, MIN_RATE, &FROM[token % TOKENS]);
}

/// Where the share of each token ends.
pub struct Ends<K> {
    kernel: K,
    /// For searching. The last lane counts for nothing.
    lanes: Lanes,
    /// The same between zero and the total, so that a token's share is two loads with nothing to work out.
    bounds: [u16; TOKENS + 1],
}

impl<K: Kernel> Ends<K> {
    const TOTAL: u16 = 1 << 15;

    /// Every token gets a share of at least 1, and the last takes what is left.
    #[inline(always)]
    pub fn new(kernel: K, histogram: &Histogram) -> Self {
        const FLOORS: Lanes = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16];
        let lanes = simd::scale(kernel, histogram, Self::TOTAL - TOKENS as u16, &FLOORS);
        let mut bounds = [0; TOKENS + 1];
        bounds[1..].copy_from_slice(&lanes);
        bounds[TOKENS] = Self::TOTAL;
        Self { kernel, lanes, bounds }
    }
}

impl<K: Kernel> Shares for Ends<K> {
    #[inline(always)]
    fn total(&self) -> u32 {
        Self::TOTAL.into()
    }

    #[inline(always)]
    fn share(&self, token: usize) -> (u32, u32) {
        let (start, end) = (u32::from(self.bounds[token]), u32::from(self.bounds[token + 1]));
        (start, end - start)
    }

    #[inline(always)]
    fn find(&self, target: u32) -> usize {
        simd::first_above(self.kernel, &self.lanes, target as u16)
    }
}
