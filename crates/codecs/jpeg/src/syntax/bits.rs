//! The bits of a scan. They fill bytes from the top, and each `FF` byte is followed by a stuffed zero.

use super::marker;

/// Replaces `plain` with the bytes of `data` up to its first marker, less their stuffing.
pub fn unstuff(mut data: &[u8], plain: &mut Vec<u8>) {
    plain.clear();
    while let Some(at) = marker::find_prefix(data) {
        if data.get(at + 1) != Some(&0) {
            data = &data[..at];
            break;
        }
        plain.extend_from_slice(&data[..=at]);
        data = &data[at + 2..];
    }
    plain.extend_from_slice(data);
}

/// Undoes [`unstuff`], appending to `data`.
fn stuff(mut plain: &[u8], data: &mut Vec<u8>) {
    while let Some(at) = marker::find_prefix(plain) {
        data.extend_from_slice(&plain[..=at]);
        data.push(0);
        plain = &plain[at + 1..];
    }
    data.extend_from_slice(plain);
}

/// Reads unstuffed bytes. Past the end it reads zeros.
pub struct Reader<'a> {
    plain: &'a [u8],
    position: usize,
}

impl<'a> Reader<'a> {
    pub fn new(plain: &'a [u8]) -> Self {
        Self { plain, position: 0 }
    }

    /// At least 57 coming bits, the next one highest.
    #[inline(always)]
    pub fn window(&self) -> u64 {
        let at = self.position / 8;
        let word = match self.plain.get(at..at + 8).and_then(<[u8]>::first_chunk) {
            Some(&bytes) => u64::from_be_bytes(bytes),
            None => last_word(self.plain.get(at..).unwrap_or_default()),
        };
        word << (self.position % 8)
    }

    #[inline(always)]
    pub fn skip(&mut self, bits: u32) {
        self.position += bits as usize;
    }

    /// Reads up to 32 bits.
    #[inline(always)]
    pub fn take(&mut self, bits: u32) -> u32 {
        let value = (self.window() >> 32 << bits >> 32) as u32;
        self.skip(bits);
        value
    }

    #[inline(always)]
    pub fn has_overrun(&self) -> bool {
        self.position > 8 * self.plain.len()
    }

    /// The inverse of the bits that fill the last byte, and how many bytes were read, stuffing included.
    pub fn finish(mut self) -> Option<(u8, usize)> {
        let spare = self.position.wrapping_neg() as u32 % 8;
        let padding = self.take(spare) ^ ((1 << spare) - 1);
        let read = self.plain.get(..self.position / 8)?;
        Some((padding as u8, read.len() + read.iter().filter(|&&byte| byte == 0xFF).count()))
    }
}

#[cold]
fn last_word(tail: &[u8]) -> u64 {
    tail.iter().rev().fold(0, |word, &byte| word >> 8 | u64::from(byte) << 56)
}

/// Writes bytes that are yet to be stuffed.
#[derive(Default)]
pub struct Writer {
    plain: Vec<u8>,
    pending: u64,
    pending_bits: u32,
}

impl Writer {
    /// Writes `value`, which fits in `bits` bits, at most 32.
    #[inline(always)]
    pub fn put(&mut self, value: u32, bits: u32) {
        self.pending = self.pending << bits | u64::from(value);
        self.pending_bits += bits;
        if self.pending_bits >= 32 {
            self.pending_bits -= 32;
            self.plain.extend_from_slice(&((self.pending >> self.pending_bits) as u32).to_be_bytes());
        }
    }

    /// Moves the bits of `other` to the end of this.
    #[inline(always)]
    pub fn append(&mut self, other: &mut Self) {
        for &word in other.plain.as_chunks().0 {
            self.put(u32::from_be_bytes(word), 32);
        }
        self.put((other.pending & ((1 << other.pending_bits) - 1)) as u32, other.pending_bits);
        other.plain.clear();
        other.pending_bits = 0;
    }

    /// Bytes written so far, to within four.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.plain.len()
    }

    /// Fills the last byte with the inverse of `padding`, and moves all of the bytes to `data`, stuffed.
    pub fn flush(&mut self, padding: u8, data: &mut Vec<u8>) {
        let spare = self.pending_bits.wrapping_neg() % 8;
        self.put(u32::from(!padding) & ((1 << spare) - 1), spare);
        self.plain.extend_from_slice(&self.pending.to_be_bytes()[8 - self.pending_bits as usize / 8..]);
        stuff(&self.plain, data);
        self.plain.clear();
        self.pending_bits = 0;
    }
}
