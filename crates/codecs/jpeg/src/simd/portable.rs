//! Each operation, for any processor.

use std::array::from_fn;

use super::{Lanes, Spectrum, positions};
use crate::syntax::Coefficients;

#[inline(always)]
fn times(value: u16, fraction: u16) -> u16 {
    ((u32::from(value) * u32::from(fraction)) >> 16) as u16
}

/// Each lane times a `fraction` of 65,536, plus its offset, saturating.
#[inline(always)]
pub fn scale(lanes: &Lanes, fraction: u16, offsets: &Lanes) -> Lanes {
    from_fn(|at| times(lanes[at], fraction).saturating_add(offsets[at]))
}

/// Each lane moved a fraction of the way to its target, which is all zeros or all ones. The fraction is what the
/// last lane has left to rise, over `2^shift`, and no less than `least`.
#[inline(always)]
pub fn approach(lanes: &Lanes, shift: u16, least: u16, targets: &Lanes) -> Lanes {
    let fraction = (!lanes[lanes.len() - 1] >> shift).max(least);
    from_fn(|at| (lanes[at] - times(lanes[at], fraction)).saturating_add(fraction & targets[at]))
}

/// The first lane above `value`, or else the last. The lanes before the last rise, and are below 2¹⁵.
#[inline(always)]
pub fn first_above(lanes: &Lanes, value: u16) -> usize {
    lanes[..lanes.len() - 1].iter().filter(|&&lane| lane <= value).count()
}

/// Adds `factor` times each weight to its sum, wrapping.
#[inline(always)]
pub fn add_multiple(sums: &mut Spectrum, weights: &Spectrum, factor: i32) {
    for (sum, weight) in sums.iter_mut().zip(weights) {
        *sum = sum.wrapping_add(weight.wrapping_mul(factor));
    }
}

/// One bit for each term, from the lowest: whether its magnitude, which is under 2³¹, is at least `least`.
#[inline(always)]
pub fn terms_at_least(spectrum: &Spectrum, least: i32) -> u32 {
    spectrum.iter().rev().fold(0, |mask, term| mask << 1 | u32::from(term.abs() >= least))
}

/// One bit for each coefficient, from the lowest: whether its magnitude is at least `least`.
#[inline(always)]
pub fn at_least(block: &Coefficients, least: u16) -> u64 {
    mask_of(block, |magnitude| magnitude >= least)
}

/// The same, for whether its magnitude has the one `bit`.
#[inline(always)]
pub fn having_bit(block: &Coefficients, bit: u16) -> u64 {
    mask_of(block, |magnitude| magnitude & bit != 0)
}

#[inline(always)]
fn mask_of(block: &Coefficients, test: impl Fn(u16) -> bool) -> u64 {
    let mut flags = [0; 64];
    for (flag, coefficient) in flags.iter_mut().zip(block) {
        *flag = u8::from(test(coefficient.unsigned_abs()));
    }
    // The product gathers the low bit of each byte in the top byte.
    let gather = |flags: &[u8; 8]| u64::from_le_bytes(*flags).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    flags.as_chunks().0.iter().rev().fold(0, |mask, flags| mask << 8 | gather(flags))
}

/// Moves each nonzero coefficient in `mask` a `step` further from zero, wrapping.
#[inline(always)]
pub fn enlarge(block: &mut Coefficients, mask: u64, step: i16) {
    for at in positions(mask) {
        block[at] = block[at].wrapping_add(block[at].signum().wrapping_mul(step));
    }
}

/// The bits of `value` that `mask` picks, packed from the lowest.
#[inline(always)]
pub fn extract_bits(value: u64, mask: u64) -> u64 {
    positions(mask).enumerate().fold(0, |packed, (to, from)| packed | (value >> from & 1) << to)
}

/// The low bits of `value`, spread over the places that `mask` picks.
#[inline(always)]
pub fn deposit_bits(value: u64, mask: u64) -> u64 {
    let places = positions(mask).take((u64::BITS - value.leading_zeros()) as usize);
    places.enumerate().fold(0, |spread, (from, to)| spread | (value >> from & 1) << to)
}
