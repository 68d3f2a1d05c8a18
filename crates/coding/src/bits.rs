//! Bit fields packed from each byte's lowest bit, as in deflate, GIF and `compress`.

use cinch_codec::DecodeError;

/// Packs bit fields into bytes.
#[derive(Debug, Default)]
pub struct BitWriter {
    out: Vec<u8>,
    pending: u64,
    pending_bits: u32,
}

impl BitWriter {
    /// Appends to `out`.
    pub fn new(out: Vec<u8>) -> Self {
        Self { out, ..Self::default() }
    }

    /// Writes `value`, which must fit in `bits` bits, lowest bit first. At most 32 at a time.
    #[inline]
    pub fn put(&mut self, value: u32, bits: u32) {
        debug_assert!(bits <= 32 && u64::from(value) >> bits == 0);
        self.pending |= u64::from(value) << self.pending_bits;
        self.pending_bits += bits;
        if self.pending_bits >= 32 {
            self.out.extend_from_slice(&(self.pending as u32).to_le_bytes());
            self.pending >>= 32;
            self.pending_bits -= 32;
        }
    }

    /// As [`put`](Self::put), with no branch. That is quicker where fields are long, and vary.
    #[inline(always)]
    pub fn put_long(&mut self, value: u32, bits: u32) {
        debug_assert!(bits <= 32 && u64::from(value) >> bits == 0);
        let (pending, pending_bits) =
            (self.pending | u64::from(value) << self.pending_bits, self.pending_bits + bits);
        let len = self.out.len() + pending_bits as usize / 8;
        self.out.extend_from_slice(&pending.to_le_bytes());
        self.out.truncate(len);
        self.pending = pending >> (pending_bits & !7);
        self.pending_bits = pending_bits % 8;
    }

    /// Bits in the output so far.
    #[inline]
    pub fn position(&self) -> usize {
        self.out.len() * 8 + self.pending_bits as usize
    }

    /// Writes zeros up to the next byte boundary.
    pub fn align(&mut self) {
        self.put(0, self.pending_bits.wrapping_neg() % 8);
    }

    /// Pads with zeros to a whole byte, and returns the output.
    pub fn finish(mut self) -> Vec<u8> {
        self.out.extend_from_slice(&self.pending.to_le_bytes()[..self.pending_bits.div_ceil(8) as usize]);
        self.out
    }
}

/// Reads bit fields. Past the end it reads zeros, so that hot loops need only [`check`](Self::check) once.
#[derive(Clone, Debug)]
pub struct BitReader<'a> {
    data: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    /// How many bits of [`window`](Self::window) are always valid.
    pub const WINDOW_BITS: u32 = 57;

    /// Starts at the first bit of `data`.
    pub fn new(data: &'a [u8]) -> Self {
        Self { data, position: 0 }
    }

    /// The coming bits, the next one lowest. Several fields can be cut from one window.
    #[inline]
    pub fn window(&self) -> u64 {
        let at = self.position / 8;
        let word = match self.data.get(at..at + 8).and_then(<[u8]>::first_chunk) {
            Some(&bytes) => u64::from_le_bytes(bytes),
            None => last_word(self.data.get(at..).unwrap_or_default()),
        };
        word >> (self.position % 8)
    }

    /// The next `bits` bits, at most 32, without moving on.
    #[inline]
    pub fn peek(&self, bits: u32) -> u32 {
        (self.window() & ((1 << bits) - 1)) as u32
    }

    /// Moves on by `bits` bits.
    #[inline]
    pub fn skip(&mut self, bits: u32) {
        self.position += bits as usize;
    }

    /// Reads `bits` bits, at most 32.
    #[inline]
    pub fn take(&mut self, bits: u32) -> u32 {
        let value = self.peek(bits);
        self.skip(bits);
        value
    }

    /// Bits read so far.
    #[inline]
    pub fn position(&self) -> usize {
        self.position
    }

    /// Moves to the next byte boundary.
    pub fn align(&mut self) {
        self.position = self.position.next_multiple_of(8);
    }

    /// Fails if any bit read so far lay past the end.
    #[inline]
    pub fn check(&self) -> Result<(), DecodeError> {
        if self.position.div_ceil(8) <= self.data.len() { Ok(()) } else { Err(DecodeError::Truncated) }
    }
}

#[cold]
fn last_word(tail: &[u8]) -> u64 {
    tail.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_ways_of_writing_give_the_same_bytes() {
        let (mut plain, mut mixed) = (BitWriter::default(), BitWriter::default());
        for round in 0..500_u32 {
            let bits = round * 7 % 33;
            let value = (u64::from(round.wrapping_mul(0x9E37_79B1)) >> (32 - bits)) as u32;
            plain.put(value, bits);
            if round % 5 < 3 { mixed.put_long(value, bits) } else { mixed.put(value, bits) }
        }
        assert_eq!(mixed.finish(), plain.finish());
    }

    #[test]
    fn fields_fill_bytes_from_the_lowest_bit() {
        let mut writer = BitWriter::default();
        writer.put(0b101, 3);
        writer.put(0xFFFF_0001, 32);
        let bytes = writer.finish();
        assert_eq!(bytes, [0b1101, 0, 0xF8, 0xFF, 0b111]);
        let mut reader = BitReader::new(&bytes);
        assert_eq!((reader.take(3), reader.take(32), reader.check()), (0b101, 0xFFFF_0001, Ok(())));
        assert_eq!((reader.take(6), reader.check()), (0, Err(DecodeError::Truncated)));
    }
}
