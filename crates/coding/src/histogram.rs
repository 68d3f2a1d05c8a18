//! The learnt distribution of a small alphabet.

use crate::paired::Coder;
use crate::range::Shares;

/// The size of a [`Histogram`]'s alphabet.
pub const SYMBOLS: usize = 32;
/// What a symbol adds to its count. More forgets sooner, and leaves less for symbols never seen.
const INCREMENT: i16 = 4;
const MAX_TOTAL: i16 = i16::MAX - INCREMENT;

/// Running totals of how often each symbol has come.
#[derive(Clone)]
#[repr(align(64))]
pub struct Histogram([i16; SYMBOLS]);

impl Histogram {
    /// Starts from `counts`, none of which is zero.
    pub fn new(mut counts: [i16; SYMBOLS]) -> Self {
        (1..SYMBOLS).for_each(|symbol| counts[symbol] += counts[symbol - 1]);
        Self(counts)
    }

    /// Codes `symbol` by its share, counts it and returns it.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, symbol: usize) -> usize {
        let symbol = coder.code_symbol(symbol, self);
        for (at, sum) in self.0.iter_mut().enumerate() {
            *sum = sum.wrapping_add(if at as i16 >= symbol as i16 { INCREMENT } else { 0 });
        }
        if self.0[SYMBOLS - 1] > MAX_TOTAL {
            self.halve();
        }
        symbol
    }

    #[cold]
    fn halve(&mut self) {
        *self = Self::new(std::array::from_fn(|symbol| self.share(symbol).1.div_ceil(2) as i16));
    }
}

impl Shares for Histogram {
    #[inline(always)]
    fn total(&self) -> u32 {
        self.0[SYMBOLS - 1] as u32
    }

    #[inline(always)]
    fn share(&self, symbol: usize) -> (u32, u32) {
        let start = self.0[symbol.saturating_sub(1)] * i16::from(symbol > 0);
        (start as u32, (self.0[symbol] - start) as u32)
    }

    #[inline(always)]
    fn find(&self, target: u32) -> usize {
        self.0.iter().fold(0_u16, |below, &sum| below.wrapping_add((sum <= target as i16).into())).into()
    }
}
