//! Codes one of sixteen choices in a single step.
//!
//! Each context owns a row of sixteen logits. The rows of the contexts that hold are added up, the sums give
//! the choices' frequencies, and every row then moves a little towards the choice that came. That learns
//! about as well as mixing bit by bit, with one trip through the range coder in place of three to five.

use cinch_coding::range::{BitCoder, RangeDecoder, RangeEncoder};

use super::lanes::{Lanes, Shares, Simd};

/// One direction of coding choices, so that the model is written once and serves both.
pub(super) trait ChoiceCoder: BitCoder {
    /// Codes `lane`, which the decoder ignores, and returns it.
    fn code_share<S: Simd>(&mut self, simd: S, shares: &Shares, lane: usize) -> usize;

    /// Codes `lane` by `logits`. Returns it, and the error that the logits should learn from.
    #[inline(always)]
    fn code_choice<S: Simd>(&mut self, simd: S, logits: Lanes, lane: usize) -> (usize, Lanes) {
        let shares = simd.shares(logits);
        let lane = self.code_share(simd, &shares, lane);
        (lane, simd.error(&shares, lane))
    }
}

impl ChoiceCoder for RangeEncoder {
    #[inline(always)]
    fn code_share<S: Simd>(&mut self, _: S, shares: &Shares, lane: usize) -> usize {
        let size = shares.sizes.unsigned(lane);
        self.encode(shares.ends.unsigned(lane) - size, size, shares.total());
        lane
    }
}

impl ChoiceCoder for RangeDecoder<'_> {
    #[inline(always)]
    fn code_share<S: Simd>(&mut self, simd: S, shares: &Shares, _: usize) -> usize {
        let lane = simd.locate(shares, self.peek(shares.total()));
        let size = shares.sizes.unsigned(lane);
        self.consume(shares.ends.unsigned(lane) - size, size, shares.total());
        lane
    }
}

/// Adds up `rows`, first to last.
#[inline(always)]
pub(super) fn sum<S: Simd, const N: usize>(simd: S, rows: &[&mut Lanes; N]) -> Lanes {
    let mut sum = *rows[0];
    for row in &rows[1..] {
        sum = simd.add(sum, **row);
    }
    sum
}

/// Adds `step` to each of `rows`.
#[inline(always)]
pub(super) fn learn<S: Simd, const N: usize>(simd: S, rows: [&mut Lanes; N], step: Lanes) {
    for row in rows {
        *row = simd.add(*row, step);
    }
}

/// Codes the `bits` lowest bits of `value`, at most 32, as all equally likely, and returns them.
#[inline(always)]
pub(super) fn code_low_bits(coder: &mut impl BitCoder, value: u32, bits: u32) -> u32 {
    let (low_bits, high_bits) = (bits.min(16), bits.saturating_sub(16));
    let high =
        if high_bits > 0 { coder.code_raw(value >> 16 & ((1 << high_bits) - 1), high_bits) } else { 0 };
    let low = if low_bits > 0 { coder.code_raw(value & ((1 << low_bits) - 1), low_bits) } else { 0 };
    high << 16 | low
}
