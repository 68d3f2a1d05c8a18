//! The two streams of a part, in both directions: one range-coded, and one of bits that no model predicts.

use cinch_codec::DecodeError;
use cinch_coding::bits::{BitReader, BitWriter};
use cinch_coding::bytes::{Cursor, put_prefixed};
use cinch_coding::range::{BitCoder, RangeDecoder, RangeEncoder};

/// The size of a [`Histogram`]'s alphabet.
pub const SYMBOLS: usize = 32;
/// What a symbol adds to its count. More forgets sooner, and leaves less for symbols never seen.
const INCREMENT: i16 = 4;
const MAX_TOTAL: i16 = i16::MAX - INCREMENT;

/// Running totals of how often each symbol has come.
#[derive(Clone)]
#[repr(align(64))]
pub struct Histogram([i16; SYMBOLS]);

impl Histogram {
    /// Starts from `counts`, none of which is zero.
    pub fn new(mut counts: [i16; SYMBOLS]) -> Self {
        (1..SYMBOLS).for_each(|symbol| counts[symbol] += counts[symbol - 1]);
        Self(counts)
    }

    #[inline(always)]
    fn total(&self) -> u32 {
        self.0[SYMBOLS - 1] as u32
    }

    /// The start and size of a symbol's share.
    #[inline(always)]
    fn share(&self, symbol: usize) -> (u32, u32) {
        let start = self.0[symbol.saturating_sub(1)] * i16::from(symbol > 0);
        (start as u32, (self.0[symbol] - start) as u32)
    }

    #[inline(always)]
    fn count(&mut self, symbol: usize) {
        for (at, sum) in self.0.iter_mut().enumerate() {
            *sum = sum.wrapping_add(if at as i16 >= symbol as i16 { INCREMENT } else { 0 });
        }
        if self.0[SYMBOLS - 1] > MAX_TOTAL {
            self.halve();
        }
    }

    #[cold]
    fn halve(&mut self) {
        *self = Self::new(std::array::from_fn(|symbol| self.share(symbol).1.div_ceil(2) as i16));
    }
}

/// An [`Encoder`] or a [`Decoder`]. Methods return what they coded; a decoder ignores the value given.
pub trait Coder {
    const DECODES: bool;

    /// Codes a bit that is 1 with probability `one`.
    fn code_bit(&mut self, bit: bool, one: u32) -> bool;

    /// Codes `symbol` by its share of `histogram`, and counts it there.
    fn code_symbol(&mut self, symbol: usize, histogram: &mut Histogram) -> usize;

    /// Stores the low `bits` bits of `value`, at most 32.
    fn code_plain(&mut self, value: u32, bits: u32) -> u32;

    /// Stores a `value` below `u32::MAX` in an Exp-Golomb code.
    #[inline(always)]
    fn code_outlier(&mut self, value: u32) -> u32 {
        let (value, mut bits) = (value.saturating_add(1), 0);
        while bits < 31 && self.code_plain((value >> bits > 1).into(), 1) == 1 {
            bits += 1;
        }
        (1 << bits | self.code_plain(value, bits)) - 1
    }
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
        out.extend(self.plain.finish());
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
    fn code_symbol(&mut self, symbol: usize, histogram: &mut Histogram) -> usize {
        let (start, size) = histogram.share(symbol);
        self.range.encode(start, size, histogram.total());
        histogram.count(symbol);
        symbol
    }

    #[inline(always)]
    fn code_plain(&mut self, value: u32, bits: u32) -> u32 {
        let value = value & ((1_u64 << bits) - 1) as u32;
        self.plain.put(value, bits);
        value
    }
}

pub struct Decoder<'a> {
    range: RangeDecoder<'a>,
    plain: BitReader<'a>,
}

impl<'a> Decoder<'a> {
    pub fn new(mut streams: Cursor<'a>) -> Result<Self, DecodeError> {
        Ok(Self { range: RangeDecoder::new(streams.prefixed()?), plain: BitReader::new(streams.rest()) })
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
    fn code_symbol(&mut self, _: usize, histogram: &mut Histogram) -> usize {
        let target = self.range.peek(histogram.total()) as i16;
        let symbol =
            histogram.0.iter().fold(0_u16, |below, &sum| below.wrapping_add((sum <= target).into())).into();
        let (start, size) = histogram.share(symbol);
        self.range.consume(start, size, histogram.total());
        histogram.count(symbol);
        symbol
    }

    #[inline(always)]
    fn code_plain(&mut self, _: u32, bits: u32) -> u32 {
        self.plain.take(bits)
    }
}
