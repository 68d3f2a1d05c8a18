//! The lines of a granule, from the lowest frequency up, each as its difference from a prediction.

use cinch_coding::mix::Kernel;
use cinch_coding::paired::Coder;

use super::evidence::{Evidence, History, Recent};
use super::guesses::{Guesses, distance};
use super::plane::{CHUNK, MAX_AMPLITUDE, Plane};
use super::predict::{Predictor, Profile};
use super::scale::{Scales, Weights};
use super::steps::Steps;
use crate::syntax::{Bands, Granule, Header, LINES};

/// A way of coding differences, and how much work goes into foreseeing them.
pub trait Effort {
    /// How many lines are searched for tones: a multiple of [`CHUNK`].
    const TONAL_LINES: usize;
    /// How many features go into a scale.
    const FEATURES: usize;
    /// How many of its contexts each field heeds.
    const CONTEXTS: usize;

    fn new() -> Self;

    /// Codes the `folded` difference that answers `question`, learns it and returns it.
    fn code(&mut self, kernel: impl Kernel, coder: &mut impl Coder, question: &Question, folded: u16) -> u16;
}

/// All that is known of a line before it is coded. Once this is inlined, what goes unused costs nothing.
pub struct Question<'a> {
    /// Where its chunk starts, and where it is in that.
    pub start: usize,
    pub lane: usize,
    /// How many lines are coded.
    pub end: usize,
    pub profile: Profile,
    pub guesses: &'a Guesses,
    pub scales: &'a Scales<'a>,
    pub steps: &'a Steps,
    pub predictor: &'a Predictor,
}

impl Question<'_> {
    #[inline(always)]
    pub fn line(&self) -> usize {
        self.start + self.lane
    }
}

/// What has been learnt of the spectra so far.
pub struct Spectrum<E> {
    effort: E,
    predictor: Predictor,
    weights: Weights,
    histories: [History; 2],
    // The granule at hand.
    steps: Steps,
    expected: Plane,
    amplitudes: Plane,
    errors: Plane,
}

impl<E: Effort> Spectrum<E> {
    pub fn new() -> Self {
        Self {
            effort: E::new(),
            predictor: Predictor::new(E::TONAL_LINES),
            weights: Weights::new(),
            histories: Default::default(),
            steps: Steps::default(),
            expected: Plane::default(),
            amplitudes: Plane::default(),
            errors: Plane::default(),
        }
    }

    /// Codes the `lines` of `granule`, which are in order of frequency. Any above them are 0.
    #[inline(always)]
    pub fn code(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl Coder,
        header: Header,
        channel: usize,
        granule: &Granule,
        lines: &mut [i16],
    ) {
        let profile = Profile {
            channel,
            is_mid_side: header.is_mid_side(),
            is_short: granule.is_short(),
            end: lines.len().next_multiple_of(CHUNK),
        };
        self.steps.set(header, granule, Bands::of(header, granule.shape()));
        self.predictor.predict(profile, &mut self.expected);
        self.code_lines(kernel, coder, profile, lines);
        self.measure(lines);
        self.predictor.learn(profile, &self.amplitudes, &self.steps.sizes);

        let history = &mut self.histories[channel];
        history.averages[profile.sort()].learn(&self.errors);
        history.errors.clone_from(&self.errors);
        history.steps.clone_from(&self.steps.sizes);
        history.sort = profile.sort();
    }

    #[inline(always)]
    fn code_lines(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl Coder,
        profile: Profile,
        lines: &mut [i16],
    ) {
        let evidence = Evidence {
            profile,
            steps: &self.steps.sizes,
            expected: &self.expected,
            amplitudes: self.predictor.last(profile.channel),
            own: &self.histories[profile.channel],
            other: &self.histories[1 - profile.channel],
        };
        let end = lines.len();
        let mut recent = Recent::new(&evidence);
        for (start, lines) in (0..).step_by(CHUNK).zip(lines.chunks_mut(CHUNK)) {
            let guesses = Guesses::new(&self.steps, &self.expected, start);
            let mut scales = Scales::new(kernel, &mut self.weights, &evidence, start, E::FEATURES);
            let mut folded = guesses.subtract(lines);
            for lane in (0..lines.len().min(CHUNK) / 2).map(|pair| 2 * pair) {
                scales.estimate_pair(lane, &recent);
                let question = Question {
                    start,
                    lane,
                    end,
                    profile,
                    guesses: &guesses,
                    scales: &scales,
                    steps: &self.steps,
                    predictor: &self.predictor,
                };
                folded[lane] = self.effort.code(kernel, coder, &question, folded[lane]);
                let question = Question { lane: lane + 1, ..question };
                folded[lane + 1] = self.effort.code(kernel, coder, &question, folded[lane + 1]);
                let distance = distance(folded[lane]) + distance(folded[lane + 1]);
                recent.learn(self.steps.amplitude(start + lane, distance) >> 1);
            }
            scales.learn(kernel, &folded, lines.len());
            guesses.add(&folded, lines);
        }
    }

    /// Works out the amplitudes of `lines`, and how far they are from what was expected.
    #[inline(always)]
    fn measure(&mut self, lines: &[i16]) {
        let end = lines.len().min(LINES);
        for (line, &value) in lines[..end].iter().enumerate() {
            let amplitude = self.steps.amplitude(line, value.into());
            self.amplitudes[line] = amplitude;
            self.errors[line] = (amplitude - self.expected[line]).abs().min(MAX_AMPLITUDE);
        }
        self.amplitudes[end..].fill(0);
        self.errors[end..].fill(0);
    }
}
