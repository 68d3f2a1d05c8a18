//! A counter whose arithmetic suits vectors, for models that consult many at once.

/// A [`Counter`](super::Counter) with shifts in place of division, and logarithms in place of tables.
///
/// A [`Kernel`](super::Kernel) reads and teaches sixteen at a time. It holds 21 bits of probability above
/// 10 bits of count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub struct Estimate(i32);

impl Estimate {
    /// How many a kernel takes at a time.
    pub const LANES: usize = 16;
    /// One half, with nothing seen.
    pub const EVEN: Self = Self::new(1 << 15, 0);

    pub(super) const COUNT_BITS: i32 = 10;
    pub(super) const COUNT_MASK: i32 = (1 << Self::COUNT_BITS) - 1;
    pub(super) const ONE: i32 = 1 << 21;
    /// Added to the odds on both sides, so that neither is ever zero.
    pub(super) const MARGIN: i32 = 32;
    /// The count at which learning is slowest: steps are then 1/512 of the way.
    pub(super) const MAX_COUNT: i32 = 510;

    /// Starts at `probability`, held about as firmly as if `count` bits had shown it.
    pub const fn new(probability: u16, count: u8) -> Self {
        Self((probability as i32) << 15 | count as i32)
    }

    /// The base-2 logarithm of the odds, in units of 1/128.
    #[inline(always)]
    pub(super) fn log_odds(self) -> i16 {
        let fine = self.0 >> Self::COUNT_BITS;
        ((log2(fine + Self::MARGIN) - log2(Self::ONE - fine + Self::MARGIN)) >> 16) as i16
    }

    /// The probability less one half, in units of 1/1024.
    #[inline(always)]
    pub(super) fn lean(self) -> i16 {
        ((self.0 >> 21) - 512) as i16
    }

    #[inline(always)]
    pub(super) fn learn(&mut self, bit: bool) {
        let (fine, count) = (self.0 >> Self::COUNT_BITS, self.0 & Self::COUNT_MASK);
        let step = (i32::from(bit) * (Self::ONE - 1) - fine) >> (count + 2).ilog2();
        self.0 += (step << Self::COUNT_BITS) + i32::from(count < Self::MAX_COUNT);
    }
}

/// One more than the base-2 logarithm, times 2²³, on straight lines between the powers of two.
#[inline(always)]
fn log2(value: i32) -> i32 {
    let whole = value.ilog2() as i32;
    (whole << 23) + (value << (23 - whole))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_estimate_finds_the_odds() {
        let mut estimate = Estimate::EVEN;
        assert_eq!((estimate.log_odds(), estimate.lean()), (0, 0));
        (0..5000).for_each(|n| estimate.learn(n % 5 == 0));
        // One to four is two octaves down, and 1/5 - 1/2 is -307/1024.
        assert!(estimate.log_odds().abs_diff(-256) < 3 && estimate.lean().abs_diff(-307) < 3);
    }
}
