//! The model of `pcm-mix`: several predictors, and a mixture of their opinions on each bit of the error.
//!
//! Three least-squares predictors of different memory are blended, and two long filters refine the blend.
//! Around the result lie 32 bins. Each prediction, with each measure of its recent error, makes a logistic
//! distribution; the bin is found by bisection, with a mixer to weigh the distributions at every step.

use cinch_coding::mix::{Counter, Kernel, Mixer, WEIGHT_ONE, squash, stretch};
use cinch_coding::paired::Coder;

use super::least_squares::{Design, LeastSquares};
use super::lms::Lms;
use super::signal::{FRACTION_BITS, Grid, Signal};
use super::{Model, code_outlier, follow, log2};

/// From a syllable's memory to a note's. Fitting more often gains little and takes most of the time.
const FITS: [Design; 3] = [
    Design { lags: 16, interval: 16, memory: 1 },
    Design { lags: 32, interval: 64, memory: 2 },
    Design { lags: 32, interval: 256, memory: 3 },
];
/// A fit's share of the blend falls with this many squarings of its error: the eighth power.
const BLEND_SQUARINGS: u32 = 3;
const LONG_FILTER_RATE: i64 = 3;
const SHORT_FILTER_RATE: i64 = 24;

/// The three fits, their blend, and the blend after each filter.
const STAGES: usize = 6;
const BLEND: usize = 3;
const FINAL: usize = STAGES - 1;

/// Each distribution's stage, and the rate at which it follows that stage's error. The blend goes by the
/// first three.
const EXPERTS: [(usize, u32); 6] = [(0, 5), (1, 5), (2, 5), (FINAL, 4), (FINAL, 2), (FINAL, 7)];
/// The expert whose error sets the width of the bins.
const GUIDE: usize = 3;
/// The experts, a counter and a constant.
const INPUTS: usize = EXPERTS.len() + 2;

const BIN_BITS: u32 = 5;
const BINS: i64 = 1 << BIN_BITS;
/// The guide's error is told apart in halves of an octave.
const LEVEL_BITS: u32 = 1;
/// From this level on, bins widen, so that the mean error spans two to four of them.
const SCALED_LEVEL: u32 = (FRACTION_BITS + 1) << LEVEL_BITS;
const LEVELS: usize = SCALED_LEVEL as usize + (1 << LEVEL_BITS);
/// `2 ln 2` as a logit: a logistic distribution's mean error, over its scale.
const LOGIT_PER_ERROR: i32 = 355;
/// In 256ths of a bin. It keeps a distribution from becoming a step.
const MIN_ERROR: i32 = 16;
const MIXER_RATE: i32 = 128;
const COUNTER_LIMIT: u32 = 255;

pub struct Mixed {
    fits: [LeastSquares; FITS.len()],
    long_filter: Box<Lms<1024>>,
    short_filter: Box<Lms<128>>,
    predictions: [i64; STAGES],
    /// Each expert's mean error.
    errors: [i64; EXPERTS.len()],
    counters: Vec<[Counter; BINS as usize]>,
    mixer: Mixer<INPUTS>,
}

impl Mixed {
    pub fn new() -> Self {
        let mut weights = [WEIGHT_ONE / EXPERTS.len() as i32; INPUTS];
        weights[EXPERTS.len()..].fill(0);
        Self {
            fits: FITS.map(LeastSquares::new),
            long_filter: Box::new(Lms::new(LONG_FILTER_RATE)),
            short_filter: Box::new(Lms::new(SHORT_FILTER_RATE)),
            predictions: [0; STAGES],
            errors: [0; EXPERTS.len()],
            counters: vec![[Counter::default(); BINS as usize]; LEVELS],
            mixer: Mixer::with_weights(BINS as usize, weights),
        }
    }

    #[inline(always)]
    fn predict(&mut self, kernel: impl Kernel, signal: &Signal) {
        let [brief, middling, lasting] = &mut self.fits;
        let fits = [brief.predict(signal), middling.predict(signal), lasting.predict(signal)];
        let least = self.errors[0].min(self.errors[1]).min(self.errors[2]);
        let (mut sum, mut total) = (0, 0);
        for (fit, error) in fits.iter().zip(self.errors) {
            let mut weight = ((least + 1) << 16) / (error + 1);
            for _ in 0..BLEND_SQUARINGS {
                weight = (weight * weight) >> 16;
            }
            sum += fit * weight;
            total += weight;
        }
        let blend = sum / total;
        let refined = blend + self.long_filter.predict(kernel);
        self.predictions =
            [fits[0], fits[1], fits[2], blend, refined, refined + self.short_filter.predict(kernel)];
    }

    #[inline(always)]
    fn code_value(&mut self, kernel: impl Kernel, coder: &mut impl Coder, value: i32, grid: Grid) -> i32 {
        let bins = Bins::new(grid.nearest(self.predictions[FINAL]), grid.scale(self.errors[GUIDE]));
        let offset = i64::from(value) - bins.origin;
        let unbounded = offset >> bins.low_bits;
        let bin = match self.code_bin(kernel, coder, unbounded, bins, grid) {
            0 => -i64::from(code_outlier(coder, -unbounded as u32)),
            last if last == BINS - 1 => last + i64::from(code_outlier(coder, (unbounded - last) as u32)),
            bin => bin,
        };
        let low = coder.code_plain(offset as u32, bins.low_bits);
        (bins.origin + (bin << bins.low_bits) + i64::from(low)) as i32
    }

    /// Codes one of the bins. The outer two have no outer bound.
    #[inline(always)]
    fn code_bin(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl Coder,
        bin: i64,
        bins: Bins,
        grid: Grid,
    ) -> i64 {
        let mut experts = [Distribution::default(); EXPERTS.len()];
        for ((expert, (stage, _)), error) in experts.iter_mut().zip(EXPERTS).zip(self.errors) {
            *expert = Distribution::new(grid.scale(self.predictions[stage]), grid.scale(error), bins);
        }
        let (mut node, mut lowest) = (1, 0);
        for depth in (0..BIN_BITS).rev() {
            let middle = lowest + (1 << depth);
            let counter = &mut self.counters[bins.level][node];
            let mut inputs = [256; INPUTS];
            for (input, expert) in inputs.iter_mut().zip(&mut experts) {
                *input = expert.bisect(middle);
            }
            inputs[EXPERTS.len()] = counter.logit();
            self.mixer.mix(kernel, &inputs, node);
            let above = coder.code_bit(bin >= middle, self.mixer.probability());
            self.mixer.update(kernel, &inputs, above, MIXER_RATE);
            counter.update(above, COUNTER_LIMIT);
            for expert in &mut experts {
                expert.keep(above);
            }
            (node, lowest) = (2 * node + usize::from(above), if above { middle } else { lowest });
        }
        lowest
    }

    #[inline(always)]
    fn learn(&mut self, kernel: impl Kernel, signal: &Signal) {
        for fit in &mut self.fits {
            fit.learn(signal);
        }
        let sample = i64::from(signal.past()[0]) << FRACTION_BITS;
        self.long_filter.learn(kernel, sample - self.predictions[BLEND]);
        self.short_filter.learn(kernel, sample - self.predictions[BLEND + 1]);
        for (error, (stage, rate)) in self.errors.iter_mut().zip(EXPERTS) {
            follow(error, (sample - self.predictions[stage]).abs(), rate);
        }
    }
}

impl Model for Mixed {
    fn start_channel(&mut self, signal: &Signal) {
        self.fits.iter_mut().for_each(|fit| fit.start_channel(signal));
    }

    #[inline(always)]
    fn code<C: Coder>(
        &mut self,
        kernel: impl Kernel,
        coder: &mut C,
        samples: &mut [i32],
        signal: &mut Signal,
        grid: Grid,
    ) {
        for sample in samples {
            self.predict(kernel, signal);
            *sample = self.code_value(kernel, coder, *sample >> grid.wasted, grid) << grid.wasted;
            signal.push(*sample);
            self.learn(kernel, signal);
        }
    }
}

/// Where the bins lie for one sample.
#[derive(Clone, Copy)]
struct Bins {
    /// The lowest value of bin 0, were it bounded.
    origin: i64,
    /// A bin holds `2^low_bits` values.
    low_bits: u32,
    /// The expected error in bins, as a logarithm.
    level: usize,
}

impl Bins {
    #[inline(always)]
    fn new(prediction: i64, error: i64) -> Self {
        let level = log2(error.min(1 << (30 + FRACTION_BITS)) + 1, LEVEL_BITS);
        let low_bits = level.saturating_sub(SCALED_LEVEL) >> LEVEL_BITS;
        let centre = prediction.clamp(i32::MIN.into(), i32::MAX.into());
        Self {
            origin: centre - ((BINS / 2) << low_bits),
            low_bits,
            level: (level - (low_bits << LEVEL_BITS)) as usize,
        }
    }
}

/// A logistic distribution over the bins, and how much of it lies below each end of those still possible.
#[derive(Clone, Copy, Default)]
struct Distribution {
    /// In 256ths of a bin, from the lower edge of bin 0.
    mean: i32,
    /// Logits in a bin.
    slope: i32,
    low: u32,
    middle: u32,
    high: u32,
}

impl Distribution {
    #[inline(always)]
    fn new(prediction: i64, error: i64, bins: Bins) -> Self {
        let mean =
            (prediction + (1 << (FRACTION_BITS - 1)) - (bins.origin << FRACTION_BITS)) >> bins.low_bits;
        let error = (error >> bins.low_bits).min(1 << 16) as i32 + MIN_ERROR;
        let slope = (LOGIT_PER_ERROR << FRACTION_BITS) / error;
        Self { mean: mean.clamp(0, BINS << FRACTION_BITS) as i32, slope, low: 0, middle: 0, high: 1 << 16 }
    }

    /// The logit that the bin is `middle` or above.
    #[inline(always)]
    fn bisect(&mut self, middle: i64) -> i16 {
        self.middle = squash((((middle << FRACTION_BITS) as i32 - self.mean) * self.slope) >> FRACTION_BITS);
        stretch(((self.high - self.middle + 1) << 15) / (self.high - self.low + 2) * 2)
    }

    #[inline(always)]
    fn keep(&mut self, above: bool) {
        (self.low, self.high) = if above { (self.middle, self.high) } else { (self.low, self.middle) };
    }
}
