//! A number's bytes as one unsigned word, and back.

use byteorder::{BE, ByteOrder, LE};
use cinch_codec::Endian;

/// The word that `bytes` hold. There are 1, 2, 4 or 8 of them.
#[inline(always)]
pub fn load(bytes: &[u8], endian: Endian) -> u64 {
    match endian {
        Endian::Little => load_as::<LE>(bytes),
        Endian::Big => load_as::<BE>(bytes),
    }
}

#[inline(always)]
fn load_as<B: ByteOrder>(bytes: &[u8]) -> u64 {
    match bytes.len() {
        1 => bytes[0].into(),
        2 => B::read_u16(bytes).into(),
        4 => B::read_u32(bytes).into(),
        _ => B::read_u64(bytes),
    }
}

/// Fills `bytes`, of which there are 1, 2, 4 or 8, with the low part of `word`.
#[inline(always)]
pub fn store(word: u64, bytes: &mut [u8], endian: Endian) {
    match endian {
        Endian::Little => store_as::<LE>(word, bytes),
        Endian::Big => store_as::<BE>(word, bytes),
    }
}

#[inline(always)]
fn store_as<B: ByteOrder>(word: u64, bytes: &mut [u8]) {
    match bytes.len() {
        1 => bytes[0] = word as u8,
        2 => B::write_u16(bytes, word as u16),
        4 => B::write_u32(bytes, word as u32),
        _ => B::write_u64(bytes, word),
    }
}
