//! The signs of differences, for the slow model.
//!
//! If differences of scale `s` go with some clue `u`, the logit of a sign is in proportion to `u * magnitude
//! / s²`. A mixer learns the proportions that last. Those of the moment, as where a sound starts within the
//! window or stands to one side, show in how each clue has fared lower in the same granule.

use cinch_coding::mix::{Blend, Kernel};
use cinch_coding::paired::Coder;

use super::plane::follow;
use super::scale::{SETS, mean_of};
use super::spectrum::Question;
use crate::syntax::LINES;

const CLUES: usize = 8;
/// Clues are in sixteenths of the scale. This limits what one outlier can do.
const MAX_CLUE: i64 = 56;
/// Added to a scale before dividing by it, in 4,096ths of a step.
const SCALE_FLOOR: i32 = 400;
const MIXER_RATE: i32 = 256;

pub struct Signs {
    blend: Blend<{ 2 * CLUES }, 2>,
    below: Below,
}

/// What the lines so far in a granule were like.
#[derive(Default)]
struct Below {
    /// The last differences as clues, latest first.
    differences: [i32; 4],
    /// The last line, in steps.
    line: i32,
    /// The mean of each clue times the difference.
    agreements: [i32; CLUES],
}

impl Signs {
    pub fn new() -> Self {
        Self { blend: Blend::new([SETS, 2 * LINES], [0; _]), below: Below::default() }
    }

    /// Codes the sign of a `difference` whose magnitude is known, and returns the whole. Here, differences
    /// count upwards whichever way the prediction leans.
    #[inline(always)]
    pub fn code(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl Coder,
        question: &Question,
        difference: i32,
    ) -> i32 {
        let Question { lane, guesses, steps, .. } = *question;
        let line = question.line();
        if line == 0 {
            self.below = Below::default();
        }
        let below = &mut self.below;
        let factor = i64::from((1 << 28) / (mean_of(question.scales.level(lane)) + SCALE_FLOOR));
        let scaled = |sixteenths: i32| {
            ((i64::from(sixteenths) * factor + (1 << 15)) >> 16).clamp(-MAX_CLUE, MAX_CLUE) as i32
        };
        let size = scaled(16 * difference.abs());
        let mut sign = 0;
        if difference != 0 {
            let [tonal, stereo] = question.predictor.clues(question.profile, line);
            let [first, second, third, fourth] = below.differences;
            let clues = [
                first,
                second,
                third,
                fourth,
                scaled(steps.sixteenths(line, tonal)),
                scaled(steps.sixteenths(line, stereo)),
                scaled(guesses.leans[lane] * guesses.directions[lane]),
                scaled(16 * below.line),
            ];
            let mut inputs = [0; 2 * CLUES];
            for at in 0..CLUES {
                let product = clues[at] * size;
                inputs[at] = (product >> 2) as i16;
                inputs[CLUES + at] = ((product * below.agreements[at]) >> 10).clamp(-2047, 2047) as i16;
            }
            let sets = [question.scales.set_index, usize::from(question.profile.is_short) * LINES + line];
            self.blend.mix(kernel, &inputs, sets);
            let is_up = coder.code_bit(difference > 0, self.blend.probability());
            self.blend.update(kernel, &inputs, is_up, MIXER_RATE);
            sign = if is_up { 1 } else { -1 };
            for (agreement, clue) in below.agreements.iter_mut().zip(clues) {
                follow(agreement, 4 * clue * size * sign, 5);
            }
        }
        let difference = difference.abs() * sign;
        below.differences.copy_within(..3, 1);
        below.differences[0] = size * sign;
        below.line = guesses.centres[lane] + difference;
        difference
    }
}
