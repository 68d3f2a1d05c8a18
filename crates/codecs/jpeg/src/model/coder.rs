//! The two streams of a stripe, in both directions: one range-coded, and one of bits that no model predicts.

use cinch_codec::DecodeError;
use cinch_coding::bits::{BitReader, BitWriter};
use cinch_coding::bytes::{Cursor, put_prefixed};
use cinch_coding::range::{BitCoder, RangeDecoder, RangeEncoder};

use super::histogram::TOKENS;
use super::lanes;

/// What the shares of all tokens add up to.
pub const TOTAL: u16 = 1 << 15;

/// An [`Encoder`] or a [`Decoder`]. Methods return what they coded; a decoder ignores the value given.
pub trait Coder {
    const DECODES: bool;

    /// Codes a bit that is 1 with probability `one`.
    fn code_bit(&mut self, bit: bool, one: u32) -> bool;

    /// Codes `token`, given where the share of each token `ends`. The last is given as all ones.
    fn code_token(&mut self, token: usize, ends: &[u16; TOKENS]) -> usize;

    /// Stores the low `bits` bits of `value`, fewer than 32.
    fn code_plain(&mut self, value: u32, bits: u32) -> u32;
}

/// The start and size of a token's share.
#[inline(always)]
fn share(token: usize, ends: &[u16; TOKENS]) -> (u32, u32) {
    let start = ends[token.wrapping_sub(1) % TOKENS].wrapping_add(u16::from(token == 0));
    (start.into(), (ends[token % TOKENS].min(TOTAL) - start).into())
}

#[derive(Default)]
pub struct Encoder {
    range: RangeEncoder,
    plain: BitWriter,
}

impl Encoder {
    pub fn finish(self) -> Vec<u8> {
        let mut out = Vec::new();
        put_prefixed(&mut out, &self.range.finish());
        put_prefixed(&mut out, &self.plain.finish());
        out
    }
}

impl Coder for Encoder {
    const DECODES: bool = false;

    #[inline(always)]
    fn code_bit(&mut self, bit: bool, one: u32) -> bool {
        self.range.code_bit(bit, one)
    }

    #[inline(always)]
    fn code_token(&mut self, token: usize, ends: &[u16; TOKENS]) -> usize {
        let (start, size) = share(token, ends);
        self.range.encode(start, size, TOTAL.into());
        token
    }

    #[inline(always)]
    fn code_plain(&mut self, value: u32, bits: u32) -> u32 {
        let value = value & ((1 << bits) - 1);
        self.plain.put(value, bits);
        value
    }
}

pub struct Decoder<'a> {
    range: RangeDecoder<'a>,
    plain: BitReader<'a>,
}

impl<'a> Decoder<'a> {
    pub fn read(streams: &mut Cursor<'a>) -> Result<Self, DecodeError> {
        Ok(Self { range: RangeDecoder::new(streams.prefixed()?), plain: BitReader::new(streams.prefixed()?) })
    }

    /// Fails if either stream has run out.
    pub fn check(&self) -> Result<(), DecodeError> {
        self.range.check().and(self.plain.check())
    }
}

impl Coder for Decoder<'_> {
    const DECODES: bool = true;

    #[inline(always)]
    fn code_bit(&mut self, bit: bool, one: u32) -> bool {
        self.range.code_bit(bit, one)
    }

    #[inline(always)]
    fn code_token(&mut self, _: usize, ends: &[u16; TOKENS]) -> usize {
        let token = lanes::first_above(ends, self.range.peek(TOTAL.into()) as u16);
        let (start, size) = share(token, ends);
        self.range.consume(start, size, TOTAL.into());
        token
    }

    #[inline(always)]
    fn code_plain(&mut self, _: u32, bits: u32) -> u32 {
        self.plain.take(bits)
    }
}
