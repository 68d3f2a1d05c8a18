//! The probability of a bit in one context.

use super::stretch;

const COUNT_BITS: u32 = 10;
const COUNT_MASK: u32 = (1 << COUNT_BITS) - 1;

/// `1 / (count + 1.5)` as a fraction of 65,536.
static STEPS: [u16; 1 << COUNT_BITS] = {
    let (mut steps, mut count) = ([0; 1 << COUNT_BITS], 0);
    while count < steps.len() {
        steps[count] = (131_072 / (2 * count + 3)) as u16;
        count += 1;
    }
    steps
};

/// Averages the bits that it sees, and past a limit favours the recent ones.
///
/// It holds 22 bits of probability above 10 bits of count. The default is one half, with nothing seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Counter(u32);

impl Default for Counter {
    fn default() -> Self {
        Self::new(1 << 15, 0)
    }
}

impl Counter {
    /// The most that a count can reach.
    pub const MAX_COUNT: u32 = COUNT_MASK;

    /// Starts at `probability`, held as firmly as if `count` bits had shown it.
    pub const fn new(probability: u16, count: u32) -> Self {
        assert!(count <= Self::MAX_COUNT);
        Self((probability as u32) << 16 | count)
    }

    /// The probability of a 1. It may be 0, which the range coder does not take.
    #[inline(always)]
    pub fn probability(self) -> u32 {
        self.0 >> 16
    }

    /// The probability, stretched.
    #[inline(always)]
    pub fn logit(self) -> i16 {
        stretch(self.probability())
    }

    /// How many bits it has seen, up to the limit.
    #[inline(always)]
    pub fn count(self) -> u32 {
        self.0 & COUNT_MASK
    }

    /// Learns `bit`. It remembers about the last `limit` bits, at most [`MAX_COUNT`](Self::MAX_COUNT).
    #[inline(always)]
    pub fn update(&mut self, bit: bool, limit: u32) {
        debug_assert!(limit <= Self::MAX_COUNT);
        let (fine, count) = (i64::from(self.0 >> COUNT_BITS), self.count());
        let target = i64::from(bit) * ((1 << (32 - COUNT_BITS)) - 1);
        let fine = fine + (((target - fine) * i64::from(STEPS[count as usize])) >> 16);
        self.0 = (fine as u32) << COUNT_BITS | (count + u32::from(count < limit));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_counter_finds_the_share_of_ones() {
        let mut counter = Counter::default();
        (0..1000).for_each(|n| counter.update(n % 4 == 0, Counter::MAX_COUNT));
        assert!(counter.probability().abs_diff(1 << 14) < 100);
        assert_eq!(counter.count(), 1000);
    }

    #[test]
    fn a_counter_reaches_both_ends_without_wrapping() {
        let mut counter = Counter::default();
        (0..1000).for_each(|_| counter.update(true, 30));
        assert_eq!((counter.probability(), counter.count()), (65_535, 30));
        (0..1000).for_each(|_| counter.update(false, 30));
        assert_eq!(counter.probability(), 0);
    }
}
