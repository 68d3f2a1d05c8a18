//! A linear predictor that is fitted to the recent past by weighted least squares, in integers.
//!
//! The decoder fits it too, so no coefficients are stored. Arithmetic wraps: a system too ill-conditioned
//! for the precision gives a poor prediction, but the same one on both sides.

use super::signal::{FRACTION_BITS, SIGNAL_BITS, Signal};
use super::{follow, log2};

/// The most lags, counting lag 0: the sample to be predicted.
const MAX_LAGS: usize = 32;
/// The bits after the point in a weight.
const WEIGHT_BITS: u32 = 20;
/// The bits after the point in a ratio of covariances.
const RATIO_BITS: u32 = 48;
/// Each interval is scaled so that its squared mean error has about this many bits...
const ERROR_BITS: u32 = 12;
/// ...unless its energy would then have more than this many.
const ENERGY_BITS: u32 = 49;
/// The error that weighs an interval is averaged over half of it, but never more briefly than this.
const MIN_ERROR_RATE: u32 = 4;
/// Added to each pivot, with a sliver of the signal's energy, so that a singular system has a tame solution.
const RIDGE: i64 = 1 << (ERROR_BITS - 1);
const RIDGE_SHIFT: u32 = 44;
/// About how much of the error a useless lag seems to explain.
const CHANCE: u32 = 1 << ERROR_BITS;

/// A predictor's size and pace.
#[derive(Clone, Copy)]
pub struct Design {
    /// One more than the number of weights. A fit takes time by the cube of this.
    pub lags: usize,
    /// Samples between fits: a power of two, at most 1,024.
    pub interval: usize,
    /// At each fit the past loses `1 / 2^memory` of its weight.
    pub memory: u32,
}

type Row = [i64; MAX_LAGS];

pub struct LeastSquares {
    design: Design,
    /// At `[i][d]`, the weighted sum of products of the values at lags `i` and `i + d`.
    covariance: Vec<Row>,
    /// The factor `L` of the last fit. Row 0 is that of the sample to be predicted.
    lower: Vec<Row>,
    weights: Vec<i32>,
    prediction: i64,
    mean_error: i64,
    error_rate: u32,
    unfitted: usize,
    stride: usize,
}

impl LeastSquares {
    pub fn new(design: Design) -> Self {
        let (covariance, weights) = (vec![[0; MAX_LAGS]; design.lags], vec![0; design.lags]);
        let lower = covariance.clone();
        let error_rate = (design.interval.ilog2() - 1).max(MIN_ERROR_RATE);
        Self {
            design,
            covariance,
            lower,
            weights,
            error_rate,
            prediction: 0,
            mean_error: 0,
            unfitted: 0,
            stride: 0,
        }
    }

    /// Keeps what was learnt only if the lags still mean the same.
    pub fn start_channel(&mut self, signal: &Signal) {
        if self.stride != signal.stride() {
            *self = Self { stride: signal.stride(), ..Self::new(self.design) };
            self.weights[signal.stride()] = 1 << WEIGHT_BITS;
        }
    }

    /// The next sample, with [`FRACTION_BITS`] after the point.
    #[inline(always)]
    pub fn predict(&mut self, signal: &Signal) -> i64 {
        // Short sums are best unrolled: a vector would have to wait for the newest sample to be stored.
        let sum = match self.design.lags {
            12 => correlate(&self.weights[..12], &signal.coming()[..12]),
            16 => correlate(&self.weights[..16], &signal.coming()[..16]),
            _ => correlate(&self.weights, signal.coming()),
        };
        let limit = 1 << (SIGNAL_BITS - 1 + FRACTION_BITS);
        self.prediction = (sum >> (WEIGHT_BITS - FRACTION_BITS)).clamp(-limit, limit);
        self.prediction
    }

    /// Takes in the sample that was last predicted.
    #[inline(always)]
    pub fn learn(&mut self, signal: &Signal) {
        let error = (i64::from(signal.past()[0]) << FRACTION_BITS) - self.prediction;
        follow(&mut self.mean_error, error.abs(), self.error_rate);
        self.unfitted += 1;
        if self.unfitted == self.design.interval {
            self.unfitted = 0;
            self.accumulate(signal.past());
            self.fit();
        }
    }

    /// Adds the last interval to the covariances. Where the error was large it counts for less.
    #[inline(always)]
    fn accumulate(&mut self, past: &[i32]) {
        let Design { lags, interval, memory } = self.design;
        let (stride, len) = (self.stride, interval * self.stride);
        let energy = correlate(&past[..len + lags], past) + 1;
        let error_bits =
            log2(self.mean_error + (1 << (FRACTION_BITS - 1)), 1) as i32 - 2 * FRACTION_BITS as i32;
        let shift = (ERROR_BITS as i32 - error_bits).min(ENERGY_BITS as i32 - energy.ilog2() as i32);
        let (up, down) = (shift.max(0) as u32, (-shift).max(0) as u32);
        for first in 0..stride {
            let sums = &mut [0; MAX_LAGS][..lags];
            if stride == 1 {
                for (distance, sum) in sums.iter_mut().enumerate() {
                    *sum = correlate(&past[..len], &past[distance..]);
                }
            } else {
                for at in (first..len).step_by(stride) {
                    for (sum, &value) in sums.iter_mut().zip(&past[at..]) {
                        *sum = product(past[at], value).wrapping_add(*sum);
                    }
                }
            }
            for lag in (first..lags).step_by(stride) {
                let (newest, oldest) = (&past[lag..][..lags], &past[lag + len..][..lags]);
                for (distance, (total, sum)) in self.covariance[lag].iter_mut().zip(&mut *sums).enumerate() {
                    *total = total.wrapping_sub(*total >> memory).wrapping_add(*sum << up >> down);
                    // One frame further back, the sum differs only by a term at each end.
                    let change = product(oldest[0], oldest[distance])
                        .wrapping_sub(product(newest[0], newest[distance]));
                    *sum = sum.wrapping_add(change);
                }
            }
        }
    }

    /// Solves for the weights, by factoring the covariances of lags 1 and up as `L D Lᵀ`.
    #[inline(never)]
    fn fit(&mut self) {
        let Self { covariance, lower, weights, design: Design { lags, .. }, .. } = self;
        let ridge = RIDGE + (covariance[1][0].max(covariance[2][0]) >> RIDGE_SHIFT);
        let (mut pivots, mut products) = ([Reciprocal::default(); MAX_LAGS], [0; MAX_LAGS]);
        for row in (1..*lags).chain([0]) {
            for lag in 1..if row == 0 { *lags } else { row } {
                let whole = covariance[lag.min(row)][lag.abs_diff(row)];
                products[lag] = whole.wrapping_sub(dot(&lower[lag][1..lag], &products[1..lag]));
                lower[row][lag] = pivots[lag].times(products[lag]);
            }
            if row > 0 {
                let pivot = covariance[row][0].wrapping_sub(dot(&lower[row][1..row], &products[1..row]));
                pivots[row] = Reciprocal::new(pivot.clamp(0, 1 << 62) + ridge);
            }
        }

        let mut solution = lower[0];
        for (weight, product) in solution[1..*lags].iter_mut().zip(&products[1..]) {
            // A lag that explains no more than chance would is mostly left out, so the order sets itself.
            let explained = dot(&[*weight], &[*product]).clamp(0, 1 << 31) as u32;
            *weight -= (*weight >> 8) * i64::from((CHANCE << 8) / (explained + CHANCE + 1));
        }
        for lag in (1..*lags).rev() {
            // The earlier lags make up for the rounding of this one.
            weights[lag] = (solution[lag] >> (RATIO_BITS - WEIGHT_BITS)) as i32;
            let rounded = i64::from(weights[lag]) << (RATIO_BITS - WEIGHT_BITS);
            for (weight, &entry) in solution[1..lag].iter_mut().zip(&lower[lag][1..]) {
                *weight = weight.wrapping_sub(dot(&[entry], &[rounded]));
            }
        }
    }
}

/// Divides by a pivot with one multiplication.
#[derive(Clone, Copy, Default)]
struct Reciprocal {
    factor: i64,
    octave: u32,
}

impl Reciprocal {
    fn new(pivot: i64) -> Self {
        let octave = pivot.ilog2();
        Self { factor: ((1_u128 << (RATIO_BITS + octave)) / pivot as u128) as i64, octave }
    }

    /// The ratio of `value` to the pivot.
    #[inline(always)]
    fn times(self, value: i64) -> i64 {
        ((i128::from(value) * i128::from(self.factor)) >> (self.octave % 64)) as i64
    }
}

#[inline(always)]
fn dot(ratios: &[i64], values: &[i64]) -> i64 {
    let products = ratios.iter().zip(values).map(|(&ratio, &value)| i128::from(ratio) * i128::from(value));
    (products.fold(0, i128::wrapping_add) >> RATIO_BITS) as i64
}

#[inline(always)]
fn product(a: i32, b: i32) -> i64 {
    i64::from(a) * i64::from(b)
}

#[inline(always)]
fn correlate(a: &[i32], b: &[i32]) -> i64 {
    let mut sum = 0;
    for (&a, &b) in a.iter().zip(b) {
        sum = product(a, b).wrapping_add(sum);
    }
    sum
}
