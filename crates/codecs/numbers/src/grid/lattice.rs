//! Floats that are integers times a step, plus an origin: decimals, and readings that were packed and
//! unpacked.
//!
//! Such a float is coded as its index, and a correction for however its maker rounded.

use super::float::{Floats, TOP_BIT};
use super::residual::{Forecast, Guess, log};
use crate::math::low_mask;

/// The bits after the point in an origin or a step, which are levels.
pub const FRACTION_BITS: u32 = 64;
/// The bits after the point in the inverse of a step.
const INVERSE_BITS: u32 = 62;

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

    pub fn has_points_of(&self, other: &Self) -> bool {
        (self.floats.top, self.origin, self.step) == (other.floats.top, other.origin, other.step)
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
