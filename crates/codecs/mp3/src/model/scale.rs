//! How far each line is likely to be from its prediction.
//!
//! The logarithm of that *scale* is a weighted sum of *features*, most of which are the logarithms of the
//! errors around the line: below it, in earlier granules and in the other channel. The weights descend the
//! gradient of the coding cost, a chunk at a time.

use cinch_coding::mix::Kernel;

use super::evidence::{Averages, CLASSES, Evidence, Recent};
use super::guesses::{Folded, distance};
use super::plane::{CHUNK, Chunk, LOG_BITS, log};
use crate::syntax::LINES;

/// The features that every method uses, and all that there are.
pub const BASIC_FEATURES: usize = 10;
pub const FEATURES: usize = 20;
/// The first features depend on the lines just below, so they are worked out a pair at a time.
const SERIAL_FEATURES: usize = 2;

/// Scales are told apart in quarters of an octave, from 1/64 of a step.
pub const LEVEL_BITS: u32 = 2;
pub const LEVEL_OF_ONE: usize = 6 << LEVEL_BITS;
const OCTAVES: i32 = 19;

/// Weights have this many bits after the point, of which [`SUM_BITS`] count in a sum.
const WEIGHT_BITS: u32 = 20;
const SUM_BITS: u32 = 12;
const MAX_WEIGHT: i32 = 2 << WEIGHT_BITS;
/// In 64ths: about what they come to on most music.
const FIRST_WEIGHTS: [i32; BASIC_FEATURES] = [16, 24, -12, 0, -16, 8, 16, -16, 8, 0];
/// Faster follows the music, and slower is more exact. A new set of weights learns faster by [`YOUTH_RATE`],
/// and by half of that after [`YOUTH`] chunks.
const RATE: i32 = 320;
const YOUTH_RATE: i32 = 800;
const YOUTH: i32 = 64;
/// A line six times as far off as expected teaches no more for being further.
const MAX_GRADIENT: i32 = 6 * 64;
/// Under half a step, most differences are 0, and a 1 is no reason for a gradient to grow as the scale
/// shrinks.
const LOWEST_OCTAVE: i32 = 5;

/// Granules of each class have their own weights for each zone of frequencies.
pub const SETS: usize = CLASSES * ZONES;
const ZONES: usize = 4;
const ZONE_OF_CHUNK: [usize; LINES / CHUNK] = [0, 1, 1, 2, 2, 2, 2, 2, 2, 2, 3, 3, 3, 3, 3, 3, 3, 3];

const BELOW: [isize; 8] = [-1, -2, -3, -4, -5, -6, -7, -8];
const ABOVE: [isize; 8] = [1, 2, 3, 4, 5, 6, 7, 8];
const AROUND: [isize; 4] = [-1, 0, 0, 1];
const BESIDE: [isize; 4] = [-2, -1, 1, 2];

/// The mean error that `level` stands for, in 4,096ths of a step.
pub const fn mean_of(level: usize) -> i32 {
    [70, 83, 99, 117][level % 4] << (level / 4)
}

#[derive(Clone)]
struct WeightSet {
    weights: [i32; FEATURES],
    /// How many chunks it has learnt from.
    age: i32,
}

/// What has been learnt of the features.
pub struct Weights(Vec<WeightSet>);

impl Weights {
    pub fn new() -> Self {
        let mut weights = [0; FEATURES];
        for (weight, first) in weights.iter_mut().zip(FIRST_WEIGHTS) {
            *weight = first << (WEIGHT_BITS - 6);
        }
        Self(vec![WeightSet { weights, age: 0 }; SETS])
    }
}

type Feature = [i16; CHUNK];

/// The scales of one chunk.
pub struct Scales<'a> {
    set: &'a mut WeightSet,
    pub features: [Feature; FEATURES],
    used: usize,
    /// Below [`SETS`].
    pub set_index: usize,
    serial_weights: [i32; SERIAL_FEATURES],
    /// What is added to an error before its logarithm is taken, since a 0 says only that it was under a step.
    floors: Chunk,
    /// The logarithm of the plainest estimate. Features are measured from it, so that they are less alike.
    origins: Chunk,
    /// The weighted sums of the features, which lack the serial ones until a pair's turn comes.
    sums: Chunk,
}

impl<'a> Scales<'a> {
    /// Works out the first `used` features of the chunk at `start`.
    #[inline(always)]
    pub fn new(
        kernel: impl Kernel,
        weights: &'a mut Weights,
        evidence: &Evidence,
        start: usize,
        used: usize,
    ) -> Self {
        let set_index = evidence.class() * ZONES + ZONE_OF_CHUNK[start / CHUNK];
        let mut scales = Self {
            set: &mut weights.0[set_index],
            set_index,
            features: [[0; _]; _],
            used,
            serial_weights: [0; _],
            floors: [0; _],
            origins: [0; _],
            sums: [0; _],
        };
        scales.add_basic_features(evidence, start);
        if used > BASIC_FEATURES {
            scales.add_further_features(evidence, start);
        }
        for index in SERIAL_FEATURES..used {
            let weight = scales.weight(index) as i16;
            kernel.train(&mut scales.sums, &scales.features[index], weight);
        }
        scales.serial_weights = [scales.weight(0), scales.weight(1)];
        let serial_weight = scales.weight(0) + scales.weight(1);
        for (sum, origin) in scales.sums.iter_mut().zip(&scales.origins) {
            *sum -= serial_weight * origin;
        }
        scales
    }

    #[inline(always)]
    fn add_basic_features(&mut self, evidence: &Evidence, start: usize) {
        let Evidence { own, other, .. } = evidence;
        let Averages { medium, slow, .. } = &own.averages[evidence.profile.sort()];
        let steps = evidence.steps.chunk(start, 0);
        let usual = medium.mean(start, AROUND);
        for lane in 0..CHUNK {
            self.floors[lane] = steps[lane] >> 3;
            self.origins[lane] = log(usual[lane] + self.floors[lane]);
            let in_steps = self.origins[lane] - log(steps[lane]);
            self.sums[lane] = (in_steps + (6 << LOG_BITS)) << SUM_BITS;
            self.features[2][lane] = 1 << LOG_BITS;
            self.features[3][lane] = (in_steps >> 2) as i16;
            self.features[4][lane] = (-in_steps).max(0) as i16;
        }
        self.set_feature(5, &own.errors.mean(start, AROUND));
        self.set_feature(6, slow.chunk(start, 0));
        self.set_feature(7, &slow.mean(start, BELOW));
        self.set_feature(8, &other.errors.mean(start, AROUND));
        self.set_feature(9, &medium.mean(start, BELOW));
    }

    #[inline(always)]
    fn add_further_features(&mut self, evidence: &Evidence, start: usize) {
        let Evidence { own, other, .. } = evidence;
        let Averages { medium, slow, .. } = &own.averages[evidence.profile.sort()];
        self.set_feature(10, &own.errors.mean(start, ABOVE));
        self.set_feature(11, &own.errors.mean(start, BELOW));
        self.set_feature(12, &slow.mean(start, BESIDE));
        self.set_feature(13, &other.errors.mean(start, BELOW));
        self.set_feature(14, &other.errors.mean(start, ABOVE));
        self.set_feature(15, &other.averages[evidence.profile.sort()].medium.mean(start, AROUND));
        for (index, amplitudes) in [(16, evidence.expected), (17, evidence.amplitudes)] {
            let mut sizes = *medium.chunk(start, 0);
            for (size, amplitude) in sizes.iter_mut().zip(amplitudes.chunk(start, 0)) {
                *size += amplitude.abs();
            }
            self.set_feature(index, &sizes);
        }
        let steps = evidence.steps.chunk(start, 0);
        for (index, history) in [(18, own), (19, other)] {
            let theirs = history.steps.chunk(start, 0);
            for lane in 0..CHUNK {
                self.features[index][lane] =
                    (log(theirs[lane] + 1) - log(steps[lane])).clamp(-128, 128) as i16;
            }
        }
    }

    #[inline(always)]
    fn set_feature(&mut self, index: usize, errors: &Chunk) {
        for (lane, &error) in errors.iter().enumerate() {
            self.features[index][lane] = (log(error + self.floors[lane]) - self.origins[lane]) as i16;
        }
    }

    #[inline(always)]
    fn weight(&self, index: usize) -> i32 {
        self.set.weights[index] >> (WEIGHT_BITS - SUM_BITS)
    }

    /// Works out the scales of the pair of lines at `lane`.
    #[inline(always)]
    pub fn estimate_pair(&mut self, lane: usize, recent: &Recent) {
        let near = log(recent.near[0] + self.floors[lane]);
        let wide = log(recent.wide + self.floors[lane]);
        let shared = self.serial_weights[0] * near + self.serial_weights[1] * wide;
        for lane in lane..lane + 2 {
            self.features[0][lane] = (near - self.origins[lane]) as i16;
            self.features[1][lane] = (wide - self.origins[lane]) as i16;
            self.sums[lane] += shared;
        }
    }

    /// The logarithm of the scale in `lane`, from that of 1/64 of a step.
    #[inline(always)]
    pub fn logarithm(&self, lane: usize) -> i32 {
        (self.sums[lane] >> SUM_BITS).clamp(0, (OCTAVES << LOG_BITS) - 1)
    }

    #[inline(always)]
    pub fn level(&self, lane: usize) -> usize {
        (self.logarithm(lane) >> (LOG_BITS - LEVEL_BITS)) as usize
    }

    /// Learns from the first `len` of the `folded` differences. Weights move by less where the features are
    /// large, and as they age.
    #[inline(always)]
    pub fn learn(&mut self, kernel: impl Kernel, folded: &Folded, len: usize) {
        let mut gradients = [0; CHUNK];
        for lane in 0..CHUNK {
            // Near (distance - scale) / scale, in 64ths, as for a geometric distribution.
            let logarithm = self.logarithm(lane);
            let octave = logarithm >> LOG_BITS;
            let scale = (62 + logarithm % 64) << octave;
            let gradient = ((distance(folded[lane]) << 12) - scale) >> octave.max(LOWEST_OCTAVE);
            gradients[lane] = if lane < len { gradient.min(MAX_GRADIENT) << 16 } else { 0 };
        }
        let features = &self.features[..self.used];
        let mut energy = 0;
        for &feature in features.as_flattened() {
            energy += i32::from(feature >> 2).pow(2);
        }
        let WeightSet { weights, age } = self.set;
        let rate = RATE + YOUTH_RATE * YOUTH / (*age + YOUTH);
        let rate = i64::from((rate << 12) / ((energy >> 8) + 64));
        *age = (*age + 1).min(1 << 16);
        for (feature, weight) in features.iter().zip(weights) {
            let change = (i64::from(kernel.dot(&gradients, feature)) * rate) >> 14;
            *weight = (*weight + change as i32).clamp(-MAX_WEIGHT, MAX_WEIGHT);
        }
    }
}
