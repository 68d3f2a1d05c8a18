//! The samples that a predictor may look at.

/// Predictors see at most this many bits of a sample, so that sums of products fit in 64.
pub const SIGNAL_BITS: u32 = 24;
/// The bits after the point in a prediction.
pub const FRACTION_BITS: u32 = 8;
/// How many frames of the previous channel are seen beyond the present one.
const LOOKAHEAD: usize = 2;
/// Zeros before the first sample: more than any predictor looks back.
const PRELUDE: usize = 2 * 1024 + 64;

/// A channel's samples so far, newest first, interleaved with those of the previous channel if there is one.
///
/// In this order the values that predict a sample are one slice, the most telling first.
pub struct Signal {
    values: Vec<i32>,
    /// Where the newest sample is.
    newest: usize,
    stride: usize,
    dropped: u32,
}

impl Signal {
    /// How many low bits `samples` must lose to fit in [`SIGNAL_BITS`].
    pub fn excess_bits(samples: &[i32]) -> u32 {
        let magnitudes = samples.iter().fold(0, |bits, sample| bits | (sample ^ (sample >> 31)));
        (33 - magnitudes.leading_zeros()).saturating_sub(SIGNAL_BITS)
    }

    /// Makes room for `len` samples, each without its `dropped` low bits.
    pub fn new(len: usize, dropped: u32, previous: &[i32]) -> Self {
        let stride = if previous.is_empty() { 1 } else { 2 };
        let mut values = vec![0; len * stride + PRELUDE];
        let excess = Self::excess_bits(previous);
        for (slot, sample) in values[..2 * (previous.len() + LOOKAHEAD)].rchunks_exact_mut(2).zip(previous) {
            slot[1] = sample >> excess;
        }
        Self { values, newest: len * stride, stride, dropped }
    }

    /// The distance between this channel's samples.
    #[inline(always)]
    pub fn stride(&self) -> usize {
        self.stride
    }

    #[inline(always)]
    pub fn push(&mut self, sample: i32) {
        self.newest -= self.stride;
        self.values[self.newest] = sample >> self.dropped << (32 - SIGNAL_BITS) >> (32 - SIGNAL_BITS);
    }

    /// The newest sample and all that came before it.
    #[inline(always)]
    pub fn past(&self) -> &[i32] {
        &self.values[self.newest..]
    }

    /// What [`past`](Self::past) will be after the next sample, with zero in that sample's place.
    #[inline(always)]
    pub fn coming(&self) -> &[i32] {
        &self.values[self.newest - self.stride..]
    }
}

/// The scale between a [`Signal`] and the values that are coded.
#[derive(Clone, Copy)]
pub struct Grid {
    dropped: u32,
    /// The low bits that are zero in every sample, and are not coded.
    pub wasted: u32,
}

impl Grid {
    pub fn new(dropped: u32, wasted: u32) -> Self {
        Self { dropped, wasted }
    }

    /// Turns a quantity of the signal into one of coded values.
    #[inline(always)]
    pub fn scale(self, quantity: i64) -> i64 {
        quantity << self.dropped >> self.wasted
    }

    /// The coded value nearest to a `prediction` of the signal.
    #[inline(always)]
    pub fn nearest(self, prediction: i64) -> i64 {
        (self.scale(prediction) + (1 << (FRACTION_BITS - 1))) >> FRACTION_BITS
    }
}
