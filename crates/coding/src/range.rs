//! The range coder: 32 bits of range, bytes out, carries propagated into the output.

use cinch_codec::DecodeError;

/// A bit's probability is a fraction of `1 << PROBABILITY_BITS`, from 1 to 65,535.
pub const PROBABILITY_BITS: u32 = 16;
/// The most that the frequencies of a symbol's alphabet may add up to.
pub const MAX_TOTAL: u32 = 1 << 16;
/// A byte moves out when the range falls below this.
const MIN_RANGE: u32 = 1 << 24;
/// The decoder reads four bytes ahead. The encoder ends with one, and the other three read as zero.
const OMITTED_BYTES: usize = 3;
/// The encoder holds back this many bytes, so that a carry hardly ever reaches its output.
const HELD_BYTES: usize = 4;

/// One direction of binary coding, so that a model is written once and serves both.
pub trait BitCoder {
    /// Whether this is the decoder, which ignores the values that it is handed.
    const DECODES: bool;

    /// Codes a bit that is 1 with probability `one`, and returns it.
    fn code_bit(&mut self, bit: bool, one: u32) -> bool;

    /// Codes the `bits` bits of `value`, at most 16, as all equally likely, and returns them.
    fn code_raw(&mut self, value: u32, bits: u32) -> u32;
}

/// How the symbols of an alphabet divide `0..total` between them.
pub trait Shares {
    /// What the shares add up to: at most [`MAX_TOTAL`].
    fn total(&self) -> u32;

    /// The start and size of the share of `symbol`, which is not empty.
    fn share(&self, symbol: usize) -> (u32, u32);

    /// The symbol whose share holds `target`, which is below the total.
    fn find(&self, target: u32) -> usize;
}

/// A [`BitCoder`] that codes the symbols of larger alphabets too.
pub trait SymbolCoder: BitCoder {
    /// Codes `symbol` by its share, and returns it.
    fn code_symbol(&mut self, symbol: usize, shares: &impl Shares) -> usize;
}

/// Narrows an interval, symbol by symbol, and writes its leading bytes as they settle.
#[derive(Debug)]
pub struct RangeEncoder {
    out: Vec<u8>,
    /// Where its own output starts. The first bytes that it holds back are only zeros, which `finish` drops.
    start: usize,
    /// The held bytes, and under them the bottom of the interval.
    low: u64,
    range: u32,
}

impl Default for RangeEncoder {
    fn default() -> Self {
        Self::new(Vec::new())
    }
}

impl RangeEncoder {
    /// Appends to `out`.
    pub fn new(out: Vec<u8>) -> Self {
        Self { start: out.len(), out, low: 0, range: u32::MAX }
    }

    /// Codes the symbol that owns `start..start + size` of `0..total`.
    #[inline(always)]
    pub fn encode(&mut self, start: u32, size: u32, total: u32) {
        debug_assert!(size > 0 && start + size <= total && total <= MAX_TOTAL);
        let step = self.range / total;
        self.raise(start * step);
        // A symbol settles up to two bytes, and settles one too often for a branch to be foreseen.
        let range = size * step;
        let bits = range.leading_zeros() & !7;
        let len = self.out.len() + bits as usize / 8;
        self.out.extend_from_slice(&self.low.to_be_bytes());
        self.out.truncate(len);
        self.low <<= bits;
        self.range = range << bits;
    }

    /// Settles the interval and returns the output.
    pub fn finish(mut self) -> Vec<u8> {
        // The first value in the interval whose three low bytes are zero.
        self.raise(MIN_RANGE - 1);
        self.out.extend_from_slice(&self.low.to_be_bytes()[..=HELD_BYTES]);
        self.out.drain(self.start..self.start + HELD_BYTES);
        self.out
    }

    #[inline]
    fn narrow(&mut self, offset: u32, range: u32) {
        self.raise(offset);
        self.range = range;
        while self.range < MIN_RANGE {
            self.out.push((self.low >> 56) as u8);
            self.low <<= 8;
            self.range <<= 8;
        }
    }

    #[inline(always)]
    fn raise(&mut self, offset: u32) {
        let carried;
        (self.low, carried) = self.low.overflowing_add(offset.into());
        if carried {
            propagate_carry(&mut self.out);
        }
    }
}

/// The interval stays below 1, so the carry stops within the coder's own bytes.
#[cold]
fn propagate_carry(out: &mut [u8]) {
    for byte in out.iter_mut().rev() {
        *byte = byte.wrapping_add(1);
        if *byte != 0 {
            break;
        }
    }
}

impl BitCoder for RangeEncoder {
    const DECODES: bool = false;

    #[inline]
    fn code_bit(&mut self, bit: bool, one: u32) -> bool {
        let split = split(self.range, one);
        self.narrow(if bit { 0 } else { split }, if bit { split } else { self.range - split });
        bit
    }

    #[inline(always)]
    fn code_raw(&mut self, value: u32, bits: u32) -> u32 {
        self.encode(value, 1, 1 << bits);
        value
    }
}

impl SymbolCoder for RangeEncoder {
    #[inline(always)]
    fn code_symbol(&mut self, symbol: usize, shares: &impl Shares) -> usize {
        let (start, size) = shares.share(symbol);
        self.encode(start, size, shares.total());
        symbol
    }
}

/// Follows a [`RangeEncoder`]. Past the end it reads zeros: [`check`](Self::check) tells.
#[derive(Clone, Debug)]
pub struct RangeDecoder<'a> {
    data: &'a [u8],
    position: usize,
    /// The coded value, less the bottom of the interval.
    code: u32,
    range: u32,
}

impl<'a> RangeDecoder<'a> {
    /// Starts on `data`, which must end where the encoder's output did.
    pub fn new(data: &'a [u8]) -> Self {
        let mut decoder = Self { data, position: 0, code: 0, range: u32::MAX };
        (0..4).for_each(|_| decoder.shift_in());
        decoder
    }

    /// Where in `0..total` the next symbol lies. Find its share, then [`consume`](Self::consume) that.
    #[inline(always)]
    pub fn peek(&self, total: u32) -> u32 {
        (self.code / (self.range / total)).min(total - 1)
    }

    /// Moves past the symbol that owns `start..start + size` of `0..total`.
    #[inline(always)]
    pub fn consume(&mut self, start: u32, size: u32, total: u32) {
        debug_assert!(size > 0 && start + size <= total && total <= MAX_TOTAL);
        let step = self.range / total;
        let (code, range) = (self.code.wrapping_sub(start * step), size * step);
        // A symbol takes up to two bytes, and takes one too often for a branch to be foreseen.
        let coming = match self.data.get(self.position..).and_then(<[u8]>::first_chunk) {
            Some(&pair) => u16::from_be_bytes(pair),
            None => {
                std::hint::cold_path();
                u16::from(self.next_byte()) << 8
            }
        };
        let bits = range.leading_zeros() & !7;
        self.code = code << bits | u32::from(coming) << bits >> 16;
        self.range = range << bits;
        self.position += bits as usize / 8;
    }

    /// Fails if the symbols decoded so far needed more bytes than there are.
    #[inline]
    pub fn check(&self) -> Result<(), DecodeError> {
        if self.position <= self.data.len() + OMITTED_BYTES { Ok(()) } else { Err(DecodeError::Truncated) }
    }

    #[inline]
    fn narrow(&mut self, offset: u32, range: u32) {
        self.code = self.code.wrapping_sub(offset);
        self.range = range;
        while self.range < MIN_RANGE {
            self.shift_in();
            self.range <<= 8;
        }
    }

    #[inline]
    fn shift_in(&mut self) {
        self.code = self.code << 8 | u32::from(self.next_byte());
        self.position += 1;
    }

    #[inline(always)]
    fn next_byte(&self) -> u8 {
        self.data.get(self.position).copied().unwrap_or(0)
    }
}

impl BitCoder for RangeDecoder<'_> {
    const DECODES: bool = true;

    #[inline]
    fn code_bit(&mut self, _: bool, one: u32) -> bool {
        let split = split(self.range, one);
        let bit = self.code < split;
        self.narrow(if bit { 0 } else { split }, if bit { split } else { self.range - split });
        bit
    }

    #[inline(always)]
    fn code_raw(&mut self, _: u32, bits: u32) -> u32 {
        let value = self.peek(1 << bits);
        self.consume(value, 1, 1 << bits);
        value
    }
}

impl SymbolCoder for RangeDecoder<'_> {
    #[inline(always)]
    fn code_symbol(&mut self, _: usize, shares: &impl Shares) -> usize {
        let symbol = shares.find(self.peek(shares.total()));
        let (start, size) = shares.share(symbol);
        self.consume(start, size, shares.total());
        symbol
    }
}

/// The part of `range` that a 1 takes: never none of it and never all.
#[inline]
fn split(range: u32, one: u32) -> u32 {
    debug_assert!((1..1 << PROBABILITY_BITS).contains(&one));
    ((u64::from(range) * u64::from(one)) >> PROBABILITY_BITS) as u32
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::Rng;

    use super::*;

    #[test]
    fn bits_and_raw_fields_come_back_at_every_length() {
        for len in 0..400 {
            let mut rng = Rng::new(len);
            let mut draw = || (rng.below(2) == 1, 1 + rng.below(65_535) as u32, rng.below(65_536) as u32);
            let symbols: Vec<_> = (0..len).map(|_| draw()).collect();
            let mut encoder = RangeEncoder::new(vec![0xFF]);
            let width = 1 + len as u32 % 16;
            for &(bit, one, raw) in &symbols {
                encoder.code_bit(bit, one);
                encoder.code_raw(raw >> (16 - width), width);
            }
            let bytes = encoder.finish();
            assert_eq!(bytes[0], 0xFF, "a carry reached bytes that were there before");
            let mut decoder = RangeDecoder::new(&bytes[1..]);
            for &(bit, one, raw) in &symbols {
                assert_eq!(decoder.code_bit(false, one), bit);
                assert_eq!(decoder.code_raw(0, width), raw >> (16 - width));
            }
            assert_eq!(decoder.check(), Ok(()));
        }
    }

    #[test]
    fn likely_bits_cost_their_entropy() {
        let mut encoder = RangeEncoder::default();
        (0..80_000).for_each(|n| _ = encoder.code_bit(n % 4 == 0, 1 << 14));
        // H(1/4) is 0.8113 bits.
        assert!((8112..=8115).contains(&encoder.finish().len()));
    }
}
