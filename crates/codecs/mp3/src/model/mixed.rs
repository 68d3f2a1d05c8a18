//! The slow way to code a difference: by yes-or-no questions, each answered by a mixer.
//!
//! The mixer weighs counters in several contexts, and the scale's features once more, with weights that
//! depend on the question. That lets it bend the shape of the distribution as well as its width.

use cinch_coding::mix::{Blend, Counter, Kernel, WEIGHT_ONE};
use cinch_coding::paired::Coder;

use super::guesses::{distance, fold, unfold};
use super::histogram::code_outlier;
use super::plane::{LOG_BITS, log};
use super::scale::{FEATURES, LEVEL_BITS, LEVEL_OF_ONE, SETS, mean_of};
use super::signs::Signs;
use super::spectrum::{Effort, Question};
use crate::syntax::LINES;

/// Each line has this many contexts, each below [`CONTEXTS`].
const VIEWS: usize = 5;
const CONTEXTS: usize = 2048;
/// The counters, the features, and the magnitudes just below.
const INPUTS: usize = 32;
/// Questions ask whether a magnitude's high part is over 0, over 1 and so on. The last serves for all the
/// rest.
const UNARY_NODES: usize = 7;
/// One more asks for the first of the low bits.
const NODES: usize = UNARY_NODES + 1;
/// A high part of this or more is stored plainly.
const OUTLIER: u32 = 20;
/// Half-octaves of scale, once all that have low bits share an octave.
const ROWS: usize = 16;
const MIXER_RATE: i32 = 100;

/// The model of `mp3-mix`.
pub struct Mixed {
    counters: Vec<[Counter; NODES]>,
    blend: Blend<INPUTS, 3>,
    signs: Signs,
    /// The last magnitudes in this granule, latest first.
    below: [i32; 6],
    /// How many lines there have been since a magnitude over 1, and since one over 0.
    runs: [usize; 2],
}

/// What the questions about one line have in common.
struct Line {
    inputs: [i16; INPUTS],
    contexts: [usize; VIEWS],
    row: usize,
    set_index: usize,
}

impl Effort for Mixed {
    const TONAL_LINES: usize = LINES;
    const FEATURES: usize = FEATURES;
    const CONTEXTS: usize = 7;

    fn new() -> Self {
        let mut weights = [0; INPUTS];
        weights[..VIEWS].fill(WEIGHT_ONE / 8);
        weights[0] = WEIGHT_ONE / 2;
        Self {
            counters: vec![[Counter::default(); NODES]; VIEWS * CONTEXTS],
            blend: Blend::new([NODES, ROWS * NODES, 2 * SETS], weights),
            signs: Signs::new(),
            below: [0; _],
            runs: [0; _],
        }
    }

    #[inline(always)]
    fn code(&mut self, kernel: impl Kernel, coder: &mut impl Coder, question: &Question, folded: u16) -> u16 {
        if question.line() == 0 {
            self.below = [0; _];
            self.runs = [0; _];
        }
        let magnitude = self.code_magnitude(kernel, coder, question, distance(folded) as u32) as i32;
        self.below.copy_within(..5, 1);
        self.below[0] = magnitude;
        for (run, floor) in self.runs.iter_mut().zip([1, 0]) {
            *run = if magnitude > floor { 0 } else { *run + 1 };
        }
        let direction = question.guesses.directions[question.lane];
        let upwards = if unfold(folded) * direction < 0 { -magnitude } else { magnitude };
        fold(self.signs.code(kernel, coder, question, upwards) * direction)
    }
}

impl Mixed {
    #[inline(always)]
    fn code_magnitude(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl Coder,
        question: &Question,
        magnitude: u32,
    ) -> u32 {
        // This leaves a high part whose mean is below 2, so that few questions find it.
        let low_bits =
            (question.scales.level(question.lane).saturating_sub(LEVEL_OF_ONE) >> LEVEL_BITS) as u32;
        let mut line = self.describe(question, low_bits);
        let mut high = 0;
        while high < OUTLIER {
            let node = (high as usize).min(UNARY_NODES - 1);
            if !self.decide(kernel, coder, &mut line, node, magnitude >> low_bits > high) {
                break;
            }
            high += 1;
        }
        if high == OUTLIER {
            high += code_outlier(coder, (magnitude >> low_bits).saturating_sub(OUTLIER));
        }
        let mut coded = high;
        if let Some(plain_bits) = low_bits.checked_sub(1) {
            line.contexts[0] = (4 * high.min(3) + low_bits.min(3)) as usize;
            let first = self.decide(kernel, coder, &mut line, UNARY_NODES, magnitude >> plain_bits & 1 == 1);
            coded = (2 * high + u32::from(first)) << plain_bits | coder.code_plain(magnitude, plain_bits);
        }
        coded % (1 << 15)
    }

    #[inline(always)]
    fn describe(&self, question: &Question, low_bits: u32) -> Line {
        let Question { lane, scales, .. } = *question;
        let eighths =
            (scales.logarithm(lane) as usize >> (LOG_BITS - 3)) - 8 * low_bits.saturating_sub(1) as usize;
        let row = eighths / 4;
        let role = question.profile.role();
        let [first, second, third, fourth, fifth, sixth] = self.below;
        let small = |magnitude: i32| ((magnitude >> low_bits) as usize).min(3);
        let octave = |count: usize| (2 * count + 1).ilog2() as usize;
        // The last pair is not all zeros.
        let ending = match question.end - question.line() {
            1 => usize::from(first == 0),
            left => octave(left),
        };
        let contexts = [
            9 * eighths + question.guesses.leans[lane] as usize,
            32 * (eighths / 2) + 8 * small(first) + 2 * small(second) + lane % 2,
            128 * row + 11 * octave(self.runs[0]) + octave(self.runs[1]),
            48 * row + 3 * ending + role,
            3 * question.line() + role,
        ];

        let mut inputs = [0; INPUTS];
        for (input, feature) in inputs[VIEWS..].iter_mut().zip(&scales.features) {
            *input = 2 * feature[lane].clamp(-256, 256);
        }
        let likely = log((mean_of(scales.level(lane)) >> 6) + 32);
        let sums = [2 * first, 2 * second, first + second, third + fourth, fifth + sixth];
        for (input, sum) in inputs[VIEWS + FEATURES..].iter_mut().zip(sums) {
            *input = 3 * (log(32 * sum + 32) - likely).clamp(-256, 256) as i16;
        }
        Line { inputs, contexts, row, set_index: scales.set_index }
    }

    #[inline(always)]
    fn decide(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl Coder,
        line: &mut Line,
        node: usize,
        bit: bool,
    ) -> bool {
        for (view, context) in line.contexts.into_iter().enumerate() {
            line.inputs[view] = self.counters[view * CONTEXTS + context][node].logit();
        }
        let sets = [node, line.row * NODES + node, 2 * line.set_index + usize::from(node == UNARY_NODES)];
        self.blend.mix(kernel, &line.inputs, sets);
        let bit = coder.code_bit(bit, self.blend.probability());
        self.blend.update(kernel, &line.inputs, bit, MIXER_RATE);
        for (view, context) in line.contexts.into_iter().enumerate() {
            self.counters[view * CONTEXTS + context][node].update(bit, Counter::MAX_COUNT);
        }
        bit
    }
}
