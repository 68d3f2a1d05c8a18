//! Floats as levels, and the coding of one that lies on no lattice.
//!
//! Errors are even in value, but floats crowd towards zero. So a float is counted in steps of the spacing
//! that floats have at the far end of where it is expected, and what a smaller one has beneath a step is
//! stored.

use cinch_coding::histogram::Histogram;
use cinch_coding::mix::Counter;
use cinch_coding::paired::Coder;

use super::residual::{self, Forecast, Guess, LOG_BITS, Residuals, code_flag, code_size, code_wide, log};
use super::series::{Class, Type};
use crate::math::low_mask;

/// The leading bit of the level of a float with the top exponent. Above it there is room for weights.
pub const TOP_BIT: i32 = 45;

/// The layout of floats whose low bits are all zero, and their scale.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Floats {
    /// How many low bits are zero.
    pub shift: u32,
    /// The highest exponent field that has a level.
    pub top: i32,
    /// How many are left of the mantissa.
    pub mantissa_bits: u32,
    pub exponent_bits: u32,
}

impl Floats {
    /// `None` unless `number_type` is a float with such a `shift`, for which `top` is a finite exponent.
    pub fn new(number_type: Type, shift: u32, top: i32) -> Option<Self> {
        let Class::Float { exponent_bits } = number_type.class else { return None };
        let mantissa_bits = (number_type.bits() - 1 - exponent_bits).checked_sub(shift)?;
        let floats = Self { shift, top, mantissa_bits, exponent_bits };
        (1..=floats.max_exponent()).contains(&top).then_some(floats)
    }

    pub fn max_exponent(self) -> i32 {
        (1 << self.exponent_bits) - 2
    }

    /// The exponent field of the float with `key`.
    #[inline(always)]
    pub fn exponent(self, key: i64) -> i32 {
        (magnitude(key) >> self.mantissa_bits) as i32
    }

    /// The exponent and the significand of a `magnitude`.
    #[inline(always)]
    fn unpack(self, magnitude: u64) -> (i32, u64) {
        let exponent = (magnitude >> self.mantissa_bits).max(1);
        (exponent as i32, magnitude - ((exponent - 1) << self.mantissa_bits))
    }

    /// The level of the float with `key`, unless it is too large, or no number.
    #[inline(always)]
    pub fn level(self, key: i64) -> Option<i64> {
        let (exponent, significand) = self.unpack(magnitude(key));
        let below_top = u32::try_from(self.top - exponent).ok()?;
        let aligned = significand << (62 - self.mantissa_bits);
        let level = (aligned >> (62 - TOP_BIT as u32 + below_top).min(63)) as i64;
        Some((level ^ (key >> 63)) - (key >> 63))
    }

    /// The exponent at which steps are counted, and how many bits of a level lie beneath a step there.
    #[inline(always)]
    fn steps(self, forecast: Forecast) -> (i32, i32) {
        let far_end = forecast.level.unsigned_abs().saturating_add(forecast.error << 2);
        let exponent = (self.top - TOP_BIT + (far_end | 1).ilog2() as i32).clamp(1, self.max_exponent());
        (exponent, TOP_BIT - (self.top - exponent) - self.mantissa_bits as i32)
    }

    #[inline(always)]
    pub fn guess(self, forecast: Forecast) -> Guess {
        let (_, step_bits) = self.steps(forecast);
        let index = match u32::try_from(step_bits) {
            Ok(bits) => forecast.level >> bits.min(63),
            Err(_) => forecast.level << step_bits.unsigned_abs().min(63),
        };
        Guess { index, leans_up: false, size: log(forecast.error) - (step_bits << LOG_BITS) }
    }

    /// Codes the float with `key`.
    #[inline(always)]
    pub fn code(
        self,
        coder: &mut impl Coder,
        residuals: &mut Residuals,
        specks: &mut Specks,
        key: i64,
        forecast: Forecast,
    ) -> i64 {
        let (step_exponent, _) = self.steps(forecast);
        let (exponent, significand) = self.unpack(magnitude(key));
        let base = (step_exponent as u64 - 1) << self.mantissa_bits;
        let steps = match u32::try_from(step_exponent - exponent) {
            Ok(below) => significand >> below.min(63),
            Err(_) => magnitude(key) - base,
        };
        let index = residuals.code(coder, steps as i64 ^ (key >> 63), self.guess(forecast), forecast.mood);

        let steps = magnitude(index);
        let decoded = if steps == 0 {
            let highest = (step_exponent - 1 - self.mantissa_bits as i32).max(0);
            specks.code(coder, magnitude(key), highest as u64, self.mantissa_bits)
        } else {
            let dropped = self.mantissa_bits.saturating_sub(steps.ilog2()).min(step_exponent as u32 - 1);
            let significand = steps << dropped | code_wide(coder, significand, dropped);
            significand.wrapping_add(base - (u64::from(dropped) << self.mantissa_bits))
        };
        (decoded & low_mask(63)) as i64 ^ (index >> 63)
    }
}

#[inline(always)]
fn magnitude(key: i64) -> u64 {
    (key ^ (key >> 63)) as u64
}

/// The model of floats that are smaller than one step.
pub struct Specks {
    is_zero: Counter,
    exponents: Histogram,
}

impl Default for Specks {
    fn default() -> Self {
        Self { is_zero: Counter::default(), exponents: residual::histogram() }
    }
}

impl Specks {
    /// Codes a `magnitude` whose exponent field is at most `highest`.
    #[inline(always)]
    fn code(&mut self, coder: &mut impl Coder, magnitude: u64, highest: u64, mantissa_bits: u32) -> u64 {
        if code_flag(coder, &mut self.is_zero, magnitude == 0) {
            return 0;
        }
        let below =
            code_size(coder, &mut self.exponents, highest.wrapping_sub(magnitude >> mantissa_bits), 0);
        highest.wrapping_sub(below) << mantissa_bits | code_wide(coder, magnitude, mantissa_bits)
    }
}
