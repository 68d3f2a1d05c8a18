//! The one hash that contexts are built with.

/// 2⁶⁴ over the golden ratio.
const MULTIPLIER: u64 = 0x9E37_79B9_7F4A_7C15;

/// Adds `value` to a running `hash`. The low 32 bits of the result are the well-mixed ones.
#[inline(always)]
pub fn fold(hash: u64, value: u64) -> u64 {
    hash.wrapping_add(value).wrapping_add(1).wrapping_mul(MULTIPLIER).rotate_left(32)
}

/// Folds `values` in order, from zero.
#[inline(always)]
pub fn hash<const N: usize>(values: [u64; N]) -> u64 {
    values.into_iter().fold(0, fold)
}

/// Where `hash` falls among `len` places.
#[inline(always)]
pub fn place(hash: u64, len: usize) -> usize {
    (((hash & 0xFFFF_FFFF) * len as u64) >> 32) as usize
}

/// The lowest `len` bytes of `value`, from 1 to 8.
#[inline(always)]
pub fn low_bytes(value: u64, len: u32) -> u64 {
    value & (u64::MAX >> (64 - 8 * len))
}
