//! The model of `pcm`: one predictor, and a histogram of its errors for each size that they may have.

use cinch_codec::DecodeError;
use cinch_coding::histogram::{Histogram, SYMBOLS};
use cinch_coding::mix::Kernel;
use cinch_coding::paired::Coder;

use super::least_squares::{Design, LeastSquares};
use super::signal::{FRACTION_BITS, Grid, Signal};
use super::{Model, code_outlier, follow, log2};

/// The symbol for an error too large for the others.
const OUTLIER: u32 = SYMBOLS as u32 - 1;
/// The expected error is told apart in quarters of an octave.
const LEVEL_BITS: u32 = 2;
/// From this level on, low bits are stored plainly, which leaves a mean symbol of 4 to 8.
const SCALED_LEVEL: u32 = (FRACTION_BITS + 2) << LEVEL_BITS;
const LEVELS: usize = SCALED_LEVEL as usize + (1 << LEVEL_BITS);
/// The expected error is the mean of two averages: one to follow an attack, one to steady it.
const RECENT_RATE: u32 = 3;
const SETTLED_RATE: u32 = 5;

/// A predictor's length and pace. A longer one is fitted less often, so that they differ little in speed.
#[derive(Clone, Copy, Default)]
pub struct Preset(u8);

impl Preset {
    /// From speech, which changes within tens of milliseconds, to sustained music.
    const DESIGNS: [Design; 3] = [
        Design { lags: 12, interval: 128, memory: 0 },
        Design { lags: 16, interval: 256, memory: 1 },
        Design { lags: 32, interval: 1024, memory: 1 },
    ];

    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::DESIGNS.len() as u8).map(Self)
    }

    pub fn number(self) -> u8 {
        self.0
    }

    pub fn from_number(number: u8) -> Result<Self, DecodeError> {
        Self::all().nth(number.into()).ok_or(DecodeError::Corrupt("there is no such preset"))
    }
}

pub struct Quick {
    predictor: LeastSquares,
    histograms: Vec<Histogram>,
    /// Averages of the folded error, with [`FRACTION_BITS`] after the point.
    recent: i64,
    settled: i64,
}

impl Quick {
    pub fn new(preset: Preset) -> Self {
        let predictor = LeastSquares::new(Preset::DESIGNS[usize::from(preset.0)]);
        let histograms = (0..LEVELS as u32).map(prior).collect();
        Self { predictor, histograms, recent: 0, settled: 0 }
    }

    #[inline(always)]
    fn code_errors(&mut self, coder: &mut impl Coder, errors: &mut [i32]) {
        let (mut recent, mut settled) = (self.recent, self.settled);
        for error in errors {
            let level = log2((recent + settled) / 2 + 1, LEVEL_BITS);
            let low_bits = level.saturating_sub(SCALED_LEVEL) >> LEVEL_BITS;
            let histogram = &mut self.histograms[(level - (low_bits << LEVEL_BITS)) as usize];

            let folded = ((*error << 1) ^ (*error >> 31)) as u32;
            let mut high = histogram.code(coder, (folded >> low_bits).min(OUTLIER) as usize) as u32;
            if high == OUTLIER {
                high = code_outlier(coder, (folded >> low_bits).wrapping_sub(OUTLIER)).wrapping_add(OUTLIER);
            }
            let folded = high << low_bits | coder.code_plain(folded, low_bits);
            *error = (folded >> 1) as i32 ^ -((folded & 1) as i32);

            follow(&mut recent, i64::from(folded) << FRACTION_BITS, RECENT_RATE);
            follow(&mut settled, i64::from(folded) << FRACTION_BITS, SETTLED_RATE);
        }
        (self.recent, self.settled) = (recent, settled);
    }
}

/// A geometric distribution with the mean that `level` stands for.
fn prior(level: u32) -> Histogram {
    let mean = ((1 << LEVEL_BITS) + level % (1 << LEVEL_BITS)) << (level >> LEVEL_BITS) >> LEVEL_BITS;
    let mut remaining = 256;
    Histogram::new(std::array::from_fn(|_| {
        let count = (remaining << FRACTION_BITS) / (mean + (1 << FRACTION_BITS));
        remaining -= count;
        count as i16 + 1
    }))
}

impl Model for Quick {
    fn start_channel(&mut self, signal: &Signal) {
        self.predictor.start_channel(signal);
    }

    /// Predicting and coding take turns over all the samples, as two small loops beat one large one.
    #[inline(always)]
    fn code<C: Coder>(
        &mut self,
        _: impl Kernel,
        coder: &mut C,
        samples: &mut [i32],
        signal: &mut Signal,
        grid: Grid,
    ) {
        let mut errors = vec![0; samples.len()];
        if C::DECODES {
            self.code_errors(coder, &mut errors);
        }
        for (sample, error) in samples.iter_mut().zip(&mut errors) {
            let expected = grid.nearest(self.predictor.predict(signal)) as i32;
            if C::DECODES {
                *sample = expected.wrapping_add(*error) << grid.wasted;
            } else {
                *error = (*sample >> grid.wasted).wrapping_sub(expected);
            }
            signal.push(*sample);
            self.predictor.learn(signal);
        }
        if !C::DECODES {
            self.code_errors(coder, &mut errors);
        }
    }
}
