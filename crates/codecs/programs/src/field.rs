//! Unsigned fields of one to eight bytes, in either byte order.

use cinch_codec::Endian;

/// The number that `bytes` spell.
#[inline]
pub fn read(bytes: &[u8], endian: Endian) -> u64 {
    let shift_in = |value: u64, &byte: &u8| value << 8 | u64::from(byte);
    match endian {
        Endian::Little => bytes.iter().rev().fold(0, shift_in),
        Endian::Big => bytes.iter().fold(0, shift_in),
    }
}

/// Fills `bytes` with as much of the low end of `value` as fits.
#[inline]
pub fn write(bytes: &mut [u8], endian: Endian, value: u64) {
    bytes.iter_mut().zip(value.to_le_bytes()).for_each(|(byte, part)| *byte = part);
    if endian == Endian::Big {
        bytes.reverse();
    }
}

/// The little-endian 32-bit word at `at`, if it lies within `bytes`.
#[inline]
pub fn word(bytes: &[u8], at: usize) -> Option<u32> {
    bytes.get(at..)?.first_chunk().copied().map(u32::from_le_bytes)
}
