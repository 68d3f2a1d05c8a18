//! LZX, as [MS-PATCH] describes it but for that format's reference data and longer matches.
//!
//! The stream is of LZX blocks, each either plain bytes or Huffman-coded literals and matches. Apart from those, it
//! is cut into frames of 32 KiB of content, one in each of the cabinet's blocks. No match passes the end of either.
//! Every function here returns `None` if the stream is malformed.

mod bits;
mod calls;
mod codes;
mod huffman;

use std::ops::RangeInclusive;

use self::bits::Bits;
use self::codes::{Codes, Token};
use super::blocks::BLOCK_LEN;

pub const WINDOW_BITS: RangeInclusive<u8> = 15..=21;

const VERBATIM: u32 = 1;
const ALIGNED: u32 = 2;
const UNCOMPRESSED: u32 = 3;

/// Matches are copied this many bytes at a time, so a little past their end.
const COPY_LEN: usize = 16;

pub struct Lzx {
    /// Twice the window, so that no match wraps around, and the window is seldom moved back to the front.
    history: Vec<u8>,
    end: usize,
    window_len: usize,
    /// Bytes of content so far.
    decoded_len: u64,
    /// The size that the targets of calls were translated for, or 0. It is `None` before the stream's header.
    translation_size: Option<i32>,
    codes: Codes,
    /// The latest three distances.
    recent: [u32; 3],
    is_uncompressed: bool,
    /// Bytes of content that are left in this block.
    left: usize,
    /// Whether a byte is to be skipped before the next block, as this one is uncompressed and of odd length.
    is_padded: bool,
}

impl Lzx {
    pub fn memory(window_bits: u8) -> usize {
        (2 << window_bits) + COPY_LEN
    }

    pub fn new(window_bits: u8) -> Self {
        Self {
            history: vec![0; Self::memory(window_bits)],
            end: 0,
            window_len: 1 << window_bits,
            decoded_len: 0,
            translation_size: None,
            codes: Codes::new(window_bits),
            recent: [1; 3],
            is_uncompressed: false,
            left: 0,
            is_padded: false,
        }
    }

    /// Decodes the next frame, which must fill `content` exactly.
    pub fn decode(&mut self, mut data: &[u8], content: &mut [u8]) -> Option<()> {
        if self.end + BLOCK_LEN > 2 * self.window_len {
            self.history.copy_within(self.end - self.window_len..self.end, 0);
            self.end = self.window_len;
        }
        let frame = self.end..self.end + content.len();
        self.skip_padding(&mut data);
        let mut bits = Bits::new(data);
        while self.end < frame.end {
            if self.left == 0 {
                self.read_block_header(&mut bits)?;
            }
            let len = self.left.min(frame.end - self.end);
            self.left -= len;
            if self.is_uncompressed {
                self.copy_plain(&mut bits, len)?;
            } else {
                self.decode_tokens(&mut bits, len)?;
            }
        }
        bits.rest()?;
        content.copy_from_slice(&self.history[frame]);
        if let Some(size) = self.translation_size.filter(|&size| size != 0) {
            calls::restore(content, self.decoded_len, size);
        }
        self.decoded_len += content.len() as u64;
        Some(())
    }

    fn read_block_header(&mut self, bits: &mut Bits) -> Option<()> {
        if self.translation_size.is_none() {
            let is_translated = bits.read(1) == 1;
            self.translation_size = Some(if is_translated { bits.read(32).cast_signed() } else { 0 });
        }
        let kind = bits.read(3);
        self.left = bits.read(24) as usize;
        self.is_uncompressed = kind == UNCOMPRESSED;
        match kind {
            VERBATIM | ALIGNED => self.codes.read(bits, kind == ALIGNED),
            UNCOMPRESSED => {
                // At least one bit pads the header to a whole word.
                bits.read(1);
                let (distances, rest) = bits.rest()?.split_first_chunk::<12>()?;
                self.recent = std::array::from_fn(|at| u32::from_le_bytes(distances.as_chunks().0[at]));
                self.is_padded = self.left % 2 == 1;
                *bits = Bits::new(rest);
                Some(())
            }
            _ => None,
        }
    }

    fn copy_plain(&mut self, bits: &mut Bits, len: usize) -> Option<()> {
        let (plain, mut rest) = bits.rest()?.split_at_checked(len)?;
        self.history[self.end..][..len].copy_from_slice(plain);
        self.end += len;
        self.skip_padding(&mut rest);
        *bits = Bits::new(rest);
        Some(())
    }

    /// If a block ends with its frame, the padding may be in that frame's data or in the next one's.
    fn skip_padding(&mut self, data: &mut &[u8]) {
        if self.is_padded && self.left == 0 {
            self.is_padded = data.split_off_first().is_none();
        }
    }

    /// Decodes `len` bytes of literals and matches.
    fn decode_tokens(&mut self, shared_bits: &mut Bits, len: usize) -> Option<()> {
        // Copies can stay in registers.
        let mut bits = shared_bits.clone();
        let mut recent = self.recent;
        let mut at = self.end;
        let end = at + len;
        let history = &mut self.history[..end + COPY_LEN];
        while at < end {
            match self.codes.token(&mut bits, &mut recent)? {
                Token::Literal(byte) => {
                    history[at] = byte;
                    at += 1;
                }
                Token::Match { distance, len } => {
                    if !(1..=at).contains(&distance) || len > end - at {
                        return None;
                    }
                    copy_match(history, at, distance, len);
                    at += len;
                }
            }
        }
        *shared_bits = bits;
        self.recent = recent;
        self.end = end;
        Some(())
    }
}

#[inline]
fn copy_match(history: &mut [u8], start: usize, distance: usize, len: usize) {
    let end = start + len;
    if distance >= COPY_LEN {
        for at in (start..end).step_by(COPY_LEN) {
            history.copy_within(at - distance..at - distance + COPY_LEN, at);
        }
        return;
    }
    // Each copy doubles the pattern that the next can take.
    let from = start - distance;
    let mut at = start;
    while at < end {
        let len = (at - from).min(end - at);
        history.copy_within(from..from + len, at);
        at += len;
    }
}
