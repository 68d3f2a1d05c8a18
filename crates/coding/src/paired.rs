//! A range-coded stream paired with one of plain bits, for what no model predicts.
//!
//! Plain bits cost no arithmetic, and reading them does not wait for the range coder.

use cinch_codec::DecodeError;

use crate::bits::{BitReader, BitWriter};
use crate::range::{BitCoder, RangeDecoder, RangeEncoder, Shares, SymbolCoder};

/// An [`Encoder`] or a [`Decoder`]. Methods return what they coded; a decoder ignores the value given.
pub trait Coder {
    /// Whether this is the decoder.
    const DECODES: bool;

    /// The range-coded stream.
    fn range(&mut self) -> &mut impl SymbolCoder;

    /// Stores the low `bits` bits of `value`, at most 32.
    fn code_plain(&mut self, value: u32, bits: u32) -> u32;

    /// Fails if this is the decoder, and either stream has run out.
    fn check(&self) -> Result<(), DecodeError>;

    /// Codes a bit that is 1 with probability `one`.
    #[inline(always)]
    fn code_bit(&mut self, bit: bool, one: u32) -> bool {
        self.range().code_bit(bit, one)
    }

    /// Codes `symbol` by its share.
    #[inline(always)]
    fn code_symbol(&mut self, symbol: usize, shares: &impl Shares) -> usize {
        self.range().code_symbol(symbol, shares)
    }
}

/// Writes both streams.
#[derive(Debug, Default)]
pub struct Encoder {
    range: RangeEncoder,
    plain: BitWriter,
}

impl Encoder {
    /// The range-coded stream, and the plain one.
    pub fn finish(self) -> [Vec<u8>; 2] {
        [self.range.finish(), self.plain.finish()]
    }
}

impl Coder for Encoder {
    const DECODES: bool = false;

    #[inline(always)]
    fn range(&mut self) -> &mut impl SymbolCoder {
        &mut self.range
    }

    #[inline(always)]
    fn code_plain(&mut self, value: u32, bits: u32) -> u32 {
        let value = value & ((1_u64 << bits) - 1) as u32;
        self.plain.put(value, bits);
        value
    }

    #[inline(always)]
    fn check(&self) -> Result<(), DecodeError> {
        Ok(())
    }
}

/// Follows an [`Encoder`]. Past the end it reads zeros: [`Coder::check`] tells.
#[derive(Clone, Debug)]
pub struct Decoder<'a> {
    range: RangeDecoder<'a>,
    plain: BitReader<'a>,
}

impl<'a> Decoder<'a> {
    /// Starts on the two streams of [`Encoder::finish`].
    pub fn new(coded: &'a [u8], plain: &'a [u8]) -> Self {
        Self { range: RangeDecoder::new(coded), plain: BitReader::new(plain) }
    }
}

impl Coder for Decoder<'_> {
    const DECODES: bool = true;

    #[inline(always)]
    fn range(&mut self) -> &mut impl SymbolCoder {
        &mut self.range
    }

    #[inline(always)]
    fn code_plain(&mut self, _: u32, bits: u32) -> u32 {
        self.plain.take(bits)
    }

    #[inline(always)]
    fn check(&self) -> Result<(), DecodeError> {
        self.range.check().and(self.plain.check())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_bits_keep_to_their_own_stream() {
        let mut encoder = Encoder::default();
        assert_eq!(encoder.code_plain(0x1A5, 8), 0xA5);
        encoder.code_bit(true, 100);
        encoder.code_plain(0x8000_0001, 32);
        let [coded, plain] = encoder.finish();
        assert_eq!(plain, [0xA5, 1, 0, 0, 0x80]);
        let mut decoder = Decoder::new(&coded, &plain);
        assert_eq!((decoder.code_plain(0, 8), decoder.code_plain(0, 32)), (0xA5, 0x8000_0001));
        assert_eq!((decoder.code_bit(false, 100), decoder.check()), (true, Ok(())));
        assert_eq!((decoder.code_plain(0, 1), decoder.check()), (0, Err(DecodeError::Truncated)));
    }
}
