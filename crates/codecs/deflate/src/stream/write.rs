//! Writes blocks exactly as they are described.

use cinch_codec::DecodeError;
use cinch_coding::bits::BitWriter;

use super::alphabet::{
    DISTANCES, END_OF_BLOCK, FIRST_LENGTH, Histogram, LENGTHS, distance_symbol, length_symbol,
};
use super::header::{FIXED_DISTANCES, FIXED_LITERALS};
use super::huffman::Codes;
use super::{Block, Coding};

const TOO_LONG: DecodeError = DecodeError::Corrupt("a deflate stream is longer than stated");
const BAD_CODE: DecodeError = DecodeError::Corrupt("a Huffman code does not fit its block");

/// More than the longest header, which is written before its block is measured.
pub const MAX_OVERRUN: usize = 512;

/// Appends one stream to some bytes.
pub struct Writer {
    bits: BitWriter,
    max_bits: usize,
}

impl Writer {
    /// Appends to `out`, and fails rather than let it grow over [`MAX_OVERRUN`] past `limit` bytes.
    pub fn new(out: Vec<u8>, limit: usize) -> Self {
        Self { bits: BitWriter::new(out), max_bits: limit.saturating_mul(8) }
    }

    /// Starts with the last `bits` bits of a block that came before.
    pub fn resume(&mut self, value: u8, bits: u32) {
        self.bits.put(value.into(), bits);
    }

    /// Writes `block`, given its part of the content and the histogram of its tokens.
    pub fn block(
        &mut self,
        block: &Block,
        content: &[u8],
        counts: &Histogram,
        is_last: bool,
    ) -> Result<(), DecodeError> {
        self.bits.put(is_last.into(), 1);
        match &block.coding {
            Coding::Stored { padding } => {
                self.bits.put(0, 2);
                self.stored(*padding, content)
            }
            Coding::Fixed => {
                self.bits.put(1, 2);
                self.tokens(block, content, counts, (&FIXED_LITERALS, &FIXED_DISTANCES))
            }
            Coding::Dynamic(header) => {
                self.bits.put(2, 2);
                header.write(&mut self.bits).ok_or(BAD_CODE)?;
                self.tokens(block, content, counts, header.codes())
            }
        }
    }

    /// Fills the last byte with `padding`.
    pub fn finish(mut self, padding: u8) -> Result<Vec<u8>, DecodeError> {
        self.pad(padding)?;
        Ok(self.bits.finish())
    }

    /// Leaves off in the middle of a stream, without the byte that the next block would share.
    pub fn suspend(self) -> Vec<u8> {
        let len = self.bits.position() / 8;
        let mut out = self.bits.finish();
        out.truncate(len);
        out
    }

    fn pad(&mut self, padding: u8) -> Result<(), DecodeError> {
        let bits = self.bits.position().wrapping_neg() as u32 % 8;
        if padding >> bits != 0 {
            return Err(DecodeError::Corrupt("padding does not fit its byte"));
        }
        self.bits.put(padding.into(), bits);
        Ok(())
    }

    fn check_room(&self, bits: usize) -> Result<(), DecodeError> {
        if self.bits.position() + bits <= self.max_bits { Ok(()) } else { Err(TOO_LONG) }
    }

    fn stored(&mut self, padding: u8, content: &[u8]) -> Result<(), DecodeError> {
        let len =
            u16::try_from(content.len()).map_err(|_| DecodeError::Corrupt("a stored block is too long"))?;
        self.check_room(8 * content.len())?;
        self.pad(padding)?;
        self.bits.put(u32::from(len) | u32::from(!len) << 16, 32);
        let mut out = std::mem::take(&mut self.bits).finish();
        out.extend_from_slice(content);
        self.bits = BitWriter::new(out);
        Ok(())
    }

    fn tokens(
        &mut self,
        block: &Block,
        content: &[u8],
        counts: &Histogram,
        (literals, distances): (&[u8], &[u8]),
    ) -> Result<(), DecodeError> {
        let (literals, distances) = Codes::new(literals).zip(Codes::new(distances)).ok_or(BAD_CODE)?;
        let sizes = literals.measure(&counts.literals).zip(distances.measure(&counts.distances));
        let (literal_bits, distance_bits) = sizes.ok_or(BAD_CODE)?;
        self.check_room(literal_bits + distance_bits + counts.extra_bits())?;
        let (out, mut at) = (&mut self.bits, 0);
        for token in &block.tokens {
            if token.is_match() {
                let symbol = length_symbol(token.len());
                let bracket = LENGTHS[symbol - FIRST_LENGTH];
                literals.put(out, symbol, token.len() - usize::from(bracket.base), bracket.extra_bits);
                let symbol = distance_symbol(token.distance());
                let bracket = DISTANCES[symbol];
                distances.put(out, symbol, token.distance() - usize::from(bracket.base), bracket.extra_bits);
            } else {
                content[at..at + token.len()].iter().for_each(|&byte| literals.put(out, byte.into(), 0, 0));
            }
            at += token.len();
        }
        literals.put(out, END_OF_BLOCK, 0, 0);
        Ok(())
    }
}
