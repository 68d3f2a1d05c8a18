//! The bits of a scan. They fill bytes from the top, and each `FF` byte is followed by a stuffed zero.

use super::marker;

/// The most bits that are certain to be in a window, or can be written at once.
pub const WINDOW_BITS: u32 = 56;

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

/// The first `bits` bits of `window`, at most 63.
#[inline(always)]
pub fn leading(window: u64, bits: u32) -> u64 {
    window >> 1 >> (63 - bits)
}

/// Reads unstuffed bytes. Past the end it reads zeros.
pub struct Reader<'a> {
    plain: &'a [u8],
    /// How many bits have been read.
    pub position: usize,
}

impl<'a> Reader<'a> {
    pub fn new(plain: &'a [u8], position: usize) -> Self {
        Self { plain, position }
    }

    /// At least [`WINDOW_BITS`] coming bits, the next one highest.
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
        let value = leading(self.window(), bits) as u32;
        self.skip(bits);
        value
    }

    /// Reads up to 63 bits.
    #[inline(always)]
    pub fn take_long(&mut self, bits: u32) -> u64 {
        let high_bits = bits.saturating_sub(32);
        u64::from(self.take(high_bits)) << (bits - high_bits) | u64::from(self.take(bits - high_bits))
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
    /// Its lowest bits, fewer than eight, come after those bytes.
    pending: u64,
    pending_bits: u32,
}

impl Writer {
    /// Writes `value`, which fits in `bits` bits, at most [`WINDOW_BITS`].
    #[inline(always)]
    pub fn put(&mut self, value: u64, bits: u32) {
        let (pending, pending_bits) = (self.pending << bits | value, self.pending_bits + bits);
        // Writing too much and taking it back costs less than a branch that cannot be foreseen.
        let len = self.plain.len() + pending_bits as usize / 8;
        self.plain.extend_from_slice(&pending.rotate_right(pending_bits).to_be_bytes());
        self.plain.truncate(len);
        self.pending = pending;
        self.pending_bits = pending_bits % 8;
    }

    /// Writes the first `bits` bits of `window`, at most 63.
    #[inline(always)]
    pub fn put_leading(&mut self, window: u64, bits: u32) {
        if bits <= WINDOW_BITS {
            self.put(leading(window, bits), bits);
        } else {
            self.put(window >> 32, 32);
            self.put(leading(window << 32, bits - 32), bits - 32);
        }
    }

    /// Moves the bits of `other` to the end of this.
    #[inline(always)]
    pub fn append(&mut self, other: &mut Self) {
        for &byte in &other.plain {
            self.put(byte.into(), 8);
        }
        self.put(other.pending & ((1 << other.pending_bits) - 1), other.pending_bits);
        other.plain.clear();
        other.pending_bits = 0;
    }

    /// Whole bytes written so far.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.plain.len()
    }

    /// Fills the last byte with the inverse of `padding`.
    pub fn pad(&mut self, padding: u8) {
        let spare = self.pending_bits.wrapping_neg() % 8;
        self.put(u64::from(!padding) & ((1 << spare) - 1), spare);
    }

    /// Moves the whole bytes to `data`, stuffed.
    pub fn flush(&mut self, data: &mut Vec<u8>) {
        stuff(&self.plain, data);
        self.plain.clear();
    }
}
