//! Floats that are integers times a step, plus an origin: decimals, and readings that were packed and unpacked.
//!
//! Such a float is coded as its index, and a correction for however its maker rounded.

use cinch_coding::bytes::{unzigzag, zigzag};
use cinch_coding::histogram::Histogram;
use cinch_coding::mix::Counter;
use cinch_coding::paired::Coder;

use super::float::{Floats, TOP_BIT};
use super::model::{HASH_MULTIPLIER, code_flag};
use super::residual::{self, Forecast, Guess, LOG_BITS, code_size, log};
use crate::math::low_mask;

/// The bits after the point in an origin or a step, which are levels.
pub const FRACTION_BITS: u32 = 64;
/// The bits after the point in the inverse of a step.
const INVERSE_BITS: u32 = 62;
/// Corrections are told apart by how far their float's exponent is below the top, up to this.
const DEPTHS: usize = 16;
const MAX_MEMO_BITS: u32 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lattice {
    pub floats: Floats,
    pub origin: i128,
    pub step: i128,
    inverse: i64,
}

impl Lattice {
    /// `None` unless `step` is at least four levels.
    pub fn new(floats: Floats, origin: i128, step: i128) -> Option<Self> {
        let inverse = || ((1 << (FRACTION_BITS + INVERSE_BITS)) / step) as i64;
        (step >= 4 << FRACTION_BITS).then(|| Self { floats, origin, step, inverse: inverse() })
    }

    /// Twice the index of `level`, rounded down.
    #[inline(always)]
    fn halves(&self, level: i64) -> i64 {
        let distance = level.wrapping_sub((self.origin >> FRACTION_BITS) as i64);
        ((i128::from(distance) * i128::from(self.inverse)) >> (INVERSE_BITS - 1)) as i64
    }

    /// The index of the point that is nearest to `level`.
    #[inline(always)]
    pub fn index(&self, level: i64) -> i64 {
        (self.halves(level) + 1) >> 1
    }

    #[inline(always)]
    pub fn guess(&self, forecast: Forecast) -> Guess {
        let size = log(forecast.error) - log((self.step >> FRACTION_BITS) as u64);
        Guess { index: self.index(forecast.level), leans_up: self.halves(forecast.level) & 1 == 0, size }
    }

    /// The key of the float that is nearest to point `index`.
    #[inline(always)]
    pub fn key(&self, index: i64) -> i64 {
        let point = self.origin.wrapping_add(self.step.wrapping_mul(index.into()));
        let zeros = point.unsigned_abs().leading_zeros();
        let exponent = self.floats.top - TOP_BIT + 63 - zeros as i32;
        if exponent < 1 || zeros >= FRACTION_BITS {
            return 0;
        }
        let leading = (point.unsigned_abs() << zeros >> 64) as u64;
        let significand = (leading >> (62 - self.floats.mantissa_bits)).div_ceil(2);
        let magnitude = ((exponent as u64 - 1) << self.floats.mantissa_bits).wrapping_add(significand);
        (magnitude & low_mask(63)) as i64 ^ (point >> 127) as i64
    }
}

/// The model of how far floats are from their points.
pub struct Corrections {
    /// The last correction of each point, since a program rounds the same value the same way each time.
    memo: Vec<Remembered>,
    depths: Vec<Depth>,
}

#[derive(Clone, Copy, Default)]
struct Remembered {
    point: u32,
    correction: i32,
}

#[derive(Clone)]
struct Depth {
    /// For a point that is not remembered, and for one that is.
    is_as_expected: [Counter; 2],
    /// A running mean of the logarithms of corrections, times 16.
    mean_log: i32,
    sizes: Histogram,
}

impl Corrections {
    /// For a series of `count` numbers.
    pub fn new(count: usize) -> Self {
        let memo = vec![Remembered::default(); 1 << count.ilog2().clamp(1, MAX_MEMO_BITS)];
        let depth = Depth { is_as_expected: Default::default(), mean_log: 0, sizes: residual::histogram() };
        Self { memo, depths: vec![depth; DEPTHS] }
    }

    /// Codes `key` by its distance from the key of its `point`.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, floats: Floats, point: i64, key: i64) -> i64 {
        let hash = (point as u64).wrapping_mul(HASH_MULTIPLIER);
        let slot = (hash >> (64 - self.memo.len().trailing_zeros())) as usize;
        let remembered = &mut self.memo[slot];
        let tag = (hash >> 16) as u32;
        let is_known = remembered.point == tag;
        let expected = if is_known { remembered.correction.into() } else { 0 };
        let depth = floats.top.wrapping_sub(floats.exponent(point)) as u32;
        let depth = &mut self.depths[(depth as usize).min(DEPTHS - 1)];

        let mut correction = key.wrapping_sub(point);
        if code_flag(coder, &mut depth.is_as_expected[usize::from(is_known)], correction == expected) {
            correction = expected;
        } else {
            let shift = ((depth.mean_log >> (LOG_BITS + 4)) - 2).max(0) as u32;
            let folded = code_size(coder, &mut depth.sizes, zigzag(correction), shift);
            depth.mean_log += log(folded) - (depth.mean_log >> 4);
            correction = unzigzag(folded);
        }
        *remembered = Remembered { point: tag, correction: correction as i32 };
        point.wrapping_add(correction)
    }
}
