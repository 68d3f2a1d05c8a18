//! A level, predicted as a weighted sum of earlier ones.

use cinch_codec::DecodeError;
use cinch_coding::bytes::{Cursor, put_signed, put_varint};

use super::history::{History, Shape};

/// The bits after the point in a weight.
pub const WEIGHT_BITS: u32 = 14;
pub const MAX_TAPS: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tap {
    /// The place of `lag` among the series' lags.
    pub index: usize,
    pub lag: usize,
    pub weight: i64,
}

/// Weighs differences from the level in the west, so that a large offset neither overflows nor needs exact
/// weights. With no weights at all, it predicts that level.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Predictor {
    /// The weight of `centre`: near one for noise, and near zero for smooth data.
    pub pull: i64,
    /// A typical level.
    pub centre: i64,
    pub taps: Vec<Tap>,
}

impl Predictor {
    #[inline(always)]
    pub fn predict(&self, history: &History, at: usize) -> i64 {
        let west = history.levels.back(at, history.west);
        let mut sum = self.centre.wrapping_sub(west).wrapping_mul(self.pull);
        for tap in &self.taps {
            let difference = history.levels.back(at, tap.lag).wrapping_sub(west);
            sum = sum.wrapping_add(difference.wrapping_mul(tap.weight));
        }
        west.wrapping_add(sum.wrapping_add(1 << (WEIGHT_BITS - 1)) >> WEIGHT_BITS)
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        put_varint(out, (self.taps.len() as u64) << 1 | u64::from(self.pull != 0));
        if self.pull != 0 {
            put_signed(out, self.pull);
            put_signed(out, self.centre);
        }
        for tap in &self.taps {
            put_varint(out, tap.index as u64);
            put_signed(out, tap.weight);
        }
    }

    pub fn read(input: &mut Cursor, shape: &Shape) -> Result<Self, DecodeError> {
        let head = input.length(2 * MAX_TAPS + 1)?;
        let mut predictor = Self::default();
        if head % 2 == 1 {
            predictor.pull = input.signed()?;
            predictor.centre = input.signed()?;
        }
        for _ in 0..head / 2 {
            let index = input.length(usize::MAX)?;
            let lag = *shape.lags.get(index).ok_or(DecodeError::Corrupt("a tap has no lag"))?;
            predictor.taps.push(Tap { index, lag, weight: input.signed()? });
        }
        Ok(predictor)
    }
}
