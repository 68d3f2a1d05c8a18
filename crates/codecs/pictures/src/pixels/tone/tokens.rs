//! A learnt distribution over 32 tokens, each of which takes one step of the range coder.

use cinch_coding::range::{Shares, SymbolCoder};

pub const TOKENS: usize = 32;
/// Shares add up to this, so that their starts fit the signed lanes that every processor can compare.
const TOTAL: u32 = 1 << 15;
/// What one occurrence adds to a count.
const INCREMENT: u32 = 32;
/// How firmly the first guess is held.
const FIRST_SUM: u32 = 16 * INCREMENT;
/// Counts fade past this sum: a larger one is more exact, a smaller one follows change.
const MAX_SUM: u32 = 2048 * INCREMENT;
/// The most tokens between two workings-out of the shares.
const LONGEST_WAIT: u32 = 128;

/// Counts every token, but turns the counts into shares only now and then.
pub struct Distribution {
    starts: [u16; TOKENS + 1],
    counts: [u32; TOKENS],
    until_refresh: u32,
}

impl Distribution {
    /// Starts from `weights`.
    pub fn new(weights: [u64; TOKENS]) -> Self {
        let sum: u64 = weights.iter().sum();
        let counts = weights.map(|weight| (weight * u64::from(FIRST_SUM) / sum) as u32 + 1);
        let mut distribution = Self { starts: [TOTAL as u16; TOKENS + 1], counts, until_refresh: 0 };
        distribution.refresh();
        distribution
    }

    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl SymbolCoder, token: usize) -> usize {
        let token = coder.code_symbol(token, self);
        self.counts[token] += INCREMENT;
        self.until_refresh -= 1;
        if self.until_refresh == 0 {
            self.refresh();
        }
        token
    }

    #[inline(never)]
    fn refresh(&mut self) {
        let sum: u32 = self.counts.iter().sum();
        let scale = (u64::from(TOTAL - TOKENS as u32) << 16) / u64::from(sum);
        let mut below = 0;
        for (token, (start, &count)) in self.starts.iter_mut().zip(&self.counts).enumerate() {
            *start = ((below * scale) >> 16) as u16 + token as u16;
            below += u64::from(count);
        }
        self.until_refresh = (sum / (8 * INCREMENT)).clamp(1, LONGEST_WAIT);
        if sum > MAX_SUM {
            self.counts = self.counts.map(|count| count - count / 4);
        }
    }
}

impl Shares for Distribution {
    #[inline(always)]
    fn total(&self) -> u32 {
        TOTAL
    }

    #[inline(always)]
    fn share(&self, token: usize) -> (u32, u32) {
        (self.starts[token].into(), (self.starts[token + 1] - self.starts[token]).into())
    }

    #[inline(always)]
    fn find(&self, target: u32) -> usize {
        let reached = self.starts[..TOKENS].iter().map(|&start| u16::from(start as i16 <= target as i16));
        usize::from(reached.fold(0, u16::wrapping_add)) - 1
    }
}
