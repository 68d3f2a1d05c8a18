//! Bits that fill bytes from the top.
//!
//! The shared reader and writer fill them from the bottom, so they are run on mirrored bytes.

use cinch_coding::bits::{BitReader, BitWriter};

/// Reverses the bits of each byte.
pub fn mirror(bytes: &mut [u8]) {
    for byte in bytes {
        *byte = byte.reverse_bits();
    }
}

/// The low `bits` bits of `value`, in reverse.
#[inline(always)]
pub fn reversed(value: u32, bits: u32) -> u32 {
    (u64::from(value.reverse_bits()) << bits >> 32) as u32
}

/// Reads a number whose top bit comes first.
#[inline(always)]
pub fn take(reader: &mut BitReader, bits: u32) -> u32 {
    reversed(reader.take(bits), bits)
}

/// Writes a number with its top bit first.
#[inline(always)]
pub fn put(writer: &mut BitWriter, value: u32, bits: u32) {
    writer.put(reversed(value, bits), bits);
}

/// A reader that starts at bit `position` of `mirrored`, and counts from the start of that bit's byte.
pub fn reader_at(mirrored: &[u8], position: usize) -> BitReader<'_> {
    let mut reader = BitReader::new(&mirrored[position / 8..]);
    reader.skip(position as u32 % 8);
    reader
}

/// Bits that mean nothing to a player: stuffing, ancillary data, or what could not be parsed.
#[derive(Clone, Default)]
pub struct Filler {
    /// In bits.
    pub len: usize,
    /// Eight bits each, the first highest. The first may have fewer, since a gap ends with a byte.
    pub octets: Vec<u8>,
}

impl Filler {
    pub fn zeros(len: usize) -> Self {
        Self { len, octets: vec![0; len.div_ceil(8)] }
    }

    /// The next `len` bits of `reader`.
    pub fn read(reader: &mut BitReader, len: usize) -> Self {
        Self { len, octets: widths(len).map(|bits| take(reader, bits) as u8).collect() }
    }

    pub fn write(&self, writer: &mut BitWriter) {
        for (&octet, bits) in self.octets.iter().zip(widths(self.len)) {
            put(writer, octet.into(), bits);
        }
    }
}

/// The bits in each octet of a filler of `len` bits.
pub fn widths(len: usize) -> impl Iterator<Item = u32> {
    (0..len.div_ceil(8)).map(move |at| if at == 0 { (len as u32 - 1) % 8 + 1 } else { 8 })
}
