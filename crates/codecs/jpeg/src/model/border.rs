//! The top row, the left column and DC, predicted from the picture being smooth across the block's border.
//!
//! Along a block's top, the picture has a spectrum whose term `u` is a weighted sum of column `u`. It should
//! match that along the bottom of the block above. Once the inner coefficients are known, the one unknown in
//! each sum is in the top row. The same goes for the left. Both are *sides*: 0 the top, and 1 the left.

use std::array::from_fn;

use cinch_coding::mix::Kernel;
use cinch_coding::paired::Coder;

use super::block::{BlockCoder, Neighbours, Summary, ZIGZAG, octave, sign_of, size_of};
use super::inner::count_token;
use super::magnitude::{ONE, level};
use super::statistics::{Element, Statistics, context};
use crate::simd::{self, Spectrum};
use crate::syntax::Coefficients;

/// What each frequency across a border adds to the picture there, in 64ths. High frequencies are
/// damped, as they say little about what lies beyond.
const REACH: [i32; 8] = [64, 92, 76, 62, 40, 24, 14, 6];
/// A prediction of one quantisation step.
const STEP: i32 = 16;
const FULL_TRUST: i32 = 1 << 12;
/// How far one coefficient moves the trust in its prediction.
const TRUST_RATE: i32 = 48;
/// The terms of a border's spectrum that say how well it matches.
const ROUGH_TERMS: usize = 5;
/// Keeps a side that matches by chance from deciding DC alone.
const MIN_ROUGHNESS: i32 = 40;

/// The row and column of the coefficient that is `along` a side and at `depth` from it.
#[inline(always)]
fn place<const SIDE: usize>(along: usize, depth: usize) -> (usize, usize) {
    if SIDE == 0 { (depth, along % 8) } else { (along % 8, depth) }
}

#[inline(always)]
fn zigzag((row, column): (usize, usize)) -> usize {
    usize::from(ZIGZAG[row][column] % 64)
}

#[inline(always)]
fn cell((row, column): (usize, usize)) -> usize {
    8 * row + column
}

/// The quantisation steps of a component.
pub struct Steps {
    /// What a coefficient of 1 adds to the borders, row by row.
    imprints: [Border; 64],
    /// 2¹⁵ over the step of each coefficient of each side.
    reciprocals: [[i32; 8]; 2],
}

impl Steps {
    pub fn new(steps: &[u16; 64]) -> Self {
        let step = |place| i32::from(steps[zigzag(place)]);
        let side = |place: fn(usize, usize) -> _| from_fn(|along| (1 << 15) / step(place(along, 0)));
        let imprint = |row, column| Border::of_one(row, column, step((row, column)));
        Self {
            imprints: from_fn(|cell| imprint(cell / 8, cell % 8)),
            reciprocals: [side(place::<0>), side(place::<1>)],
        }
    }

    /// The coefficient `along` a `side` that would close a `gap` between two borders, in units of [`STEP`].
    #[inline(always)]
    fn closing(&self, side: usize, along: usize, gap: i32) -> i32 {
        ((gap >> 2).clamp(-0xFFFF, 0xFFFF) * self.reciprocals[side][along]) >> 15
    }
}

/// For each coefficient of each side, how much of its prediction has tended to come true.
pub struct Trust([[i32; 8]; 2]);

impl Default for Trust {
    fn default() -> Self {
        Self([[FULL_TRUST * 3 / 4; 8]; 2])
    }
}

/// The spectra along a block's borders, from the coefficients so far.
#[derive(Default)]
#[repr(align(64))]
pub struct Border {
    /// Those along the top and the left.
    near: [Spectrum; 2],
    /// Those along the bottom and the right.
    pub far: [Spectrum; 2],
}

impl Border {
    /// The borders of a block that has only this `value`.
    fn of_one(row: usize, column: usize, value: i32) -> Self {
        let mut border = Self::default();
        for (side, (along, depth)) in [(column, row), (row, column)].into_iter().enumerate() {
            let near = value * REACH[depth];
            border.near[side][along] = near;
            // Odd frequencies change sign on the far side.
            border.far[side][along] = if depth % 2 == 0 { near } else { -near };
        }
        border
    }

    /// Adds the coefficient in `cell`. As whole vectors, the spectra can stay in registers.
    #[inline(always)]
    pub fn add(&mut self, kernel: impl Kernel, steps: &Steps, cell: usize, coefficient: i16) {
        let imprint = &steps.imprints[cell % 64];
        for side in 0..2 {
            simd::add_multiple(kernel, &mut self.near[side], &imprint.near[side], coefficient.into());
            simd::add_multiple(kernel, &mut self.far[side], &imprint.far[side], coefficient.into());
        }
    }

    /// How far each term of the neighbour's spectrum is above this block's.
    #[inline(always)]
    pub fn gaps<const SIDE: usize>(&self, kernel: impl Kernel, neighbours: &Neighbours) -> Spectrum {
        let mut gaps = [neighbours.above, neighbours.left][SIDE].summary.far_borders[SIDE];
        simd::add_multiple(kernel, &mut gaps, &self.near[SIDE], -1);
        if neighbours.exist[SIDE] { gaps } else { [0; _] }
    }
}

impl<K: Kernel, C: Coder, S: Statistics> BlockCoder<'_, K, C, S> {
    /// Codes the place of a side's last nonzero coefficient, and the coefficients from there back.
    /// Returns how ill the borders then match.
    #[inline(always)]
    pub fn code_edge<const SIDE: usize>(
        &mut self,
        block: &mut Coefficients,
        neighbours: &Neighbours,
        border: &mut Border,
        summary: &mut Summary,
    ) -> i32 {
        let mut predictions = border.gaps::<SIDE>(self.kernel, neighbours);
        for (along, prediction) in predictions.iter_mut().enumerate() {
            *prediction = self.steps.closing(SIDE, along, *prediction);
        }
        let extent = self.code_extent::<SIDE>(block, neighbours, &predictions, summary);
        summary.extents[SIDE] = extent as u8;

        let sides = [neighbours.above.summary, neighbours.left.summary];
        let (facing, beside) = (&sides[SIDE].misses[SIDE], &sides[1 - SIDE].misses[SIDE]);
        let mut last_miss = 0;
        for along in (1..extent + 1).rev() {
            let here = place::<SIDE>(along, 0);
            let size = |along, depth| u32::from(summary.sizes[cell(place::<SIDE>(along, depth))]);
            let inside = 2 * size(along, 1) + size(along, 2) + size(along - 1, 1);
            let outside = u32::from(facing[along]) + u32::from(beside[along]);
            // From here on, signs are relative to that of the prediction.
            let (at, direction) = (zigzag(here), if predictions[along] < 0 { -1 } else { 1 });
            let trust = self.trust.0[SIDE][along];
            let trusted = (predictions[along].abs() * trust / FULL_TRUST) as u32;
            let rounded = trusted + STEP as u32 / 2;
            let (centre, offset) = (rounded / STEP as u32, (rounded % STEP as u32) as usize);
            // Weights, here and for DC, are in 32nds and allow for the error being folded.
            let expected = level(12 * outside + 11 * inside + 10 * last_miss + trusted / 2);
            let (is_last, strength) = (usize::from(along == extent), octave(trusted / 4));
            // How the prediction lies among the whole numbers, and how far it is from zero.
            let phase = if centre < 3 { trusted as usize / 4 } else { 10 + offset / 8 };
            let (guide, count) =
                (neighbours.guide[at].wrapping_mul(direction), count_token(summary.count.into()));
            let relative =
                |value: i16| three_either_way(i32::from(value.wrapping_mul(direction)) - centre as i32);
            let contexts = [
                context!((extent - along).min(2) => 3, along.min(3) - 1 => 3, phase => 12, expected => 32),
                context!(along - 1 => 7, (extent - along).min(3) => 4, phase => 12, expected / 3 => 11),
                context!(is_last => 2, SIDE => 2, along => 8, count => 16, strength => 8),
                context!(
                    is_last => 2,
                    octave(outside) => 8,
                    octave(inside) => 8,
                    octave(last_miss) => 8,
                    centre.min(3) as usize => 4
                ),
                context!(is_last => 2, centre.min(7) as usize => 8, offset / 2 => 8, expected => 32),
                context!(
                    is_last => 2,
                    relative(neighbours.above.block[at]) => 7,
                    relative(neighbours.left.block[at]) => 7,
                    SIDE => 2,
                    expected / 2 => 16
                ),
                context!(
                    is_last => 2,
                    sign_of(guide) => 3,
                    octave(size_of(guide)) => 8,
                    strength => 8,
                    expected / 4 => 8
                ),
            ];
            let error = self.code_error(
                Element::Edge,
                expected,
                contexts,
                block[at].wrapping_mul(direction).wrapping_sub(centre as i16),
            );
            if C::DECODES {
                block[at] = error.wrapping_add(centre as i16).wrapping_mul(direction);
            }

            let lesson = TRUST_RATE * i32::from(error.signum()) * i32::from(centre > 1);
            self.trust.0[SIDE][along] = (trust + lesson).clamp(FULL_TRUST / 8, FULL_TRUST);
            (summary.sizes[cell(here)], summary.misses[SIDE][along]) = (size_of(block[at]), size_of(error));
            last_miss = size_of(error).into();
            border.add(self.kernel, self.steps, cell(here), block[at]);
        }
        let mut roughness = 0;
        for gap in &border.gaps::<SIDE>(self.kernel, neighbours)[1..ROUGH_TERMS] {
            roughness += gap.unsigned_abs().min(1 << 20) as i32;
        }
        self.steps.closing(0, 0, roughness) + MIN_ROUGHNESS
    }

    #[inline(always)]
    fn code_extent<const SIDE: usize>(
        &mut self,
        block: &Coefficients,
        neighbours: &Neighbours,
        predictions: &[i32; 8],
        summary: &Summary,
    ) -> usize {
        let foreseen = (simd::terms_at_least(self.kernel, predictions, STEP * 3 / 4) | 1).ilog2() as usize;
        let (mut extent, mut guided) = (0, 0);
        for along in 1..8 {
            let at = zigzag(place::<SIDE>(along, 0));
            extent = if block[at] != 0 { along } else { extent };
            guided = if neighbours.guide[at] != 0 { along } else { guided };
        }
        let sides = [neighbours.above.summary, neighbours.left.summary];
        let (facing, beside) = (sides[SIDE], sides[1 - SIDE]);
        let (faced, flanked) = (usize::from(facing.extents[SIDE]), usize::from(beside.extents[SIDE]));
        let (count, reached, other) =
            (count_token(summary.count.into()), reach::<SIDE>(summary), usize::from(summary.extents[0]));
        let strength = |along: usize| octave(predictions[along].unsigned_abs() / 4);
        let contexts = [
            context!(SIDE => 2, count / 2 => 8, faced + flanked => 15, foreseen => 8),
            context!(SIDE => 2, reached => 8, faced => 8, flanked => 8, count.min(3) => 4),
            context!(SIDE => 2, count => 16, reached => 8, other => 8),
            context!(SIDE => 2, faced => 8, flanked => 8, foreseen => 8),
            context!(SIDE => 2, guided => 8, foreseen => 8, reached => 8),
            context!(SIDE => 2, strength(1) => 8, strength(2) => 8, strength(3).min(3) => 4, faced => 8),
            context!(
                SIDE => 2,
                other => 8,
                usize::from(facing.extents[1 - SIDE]) => 8,
                faced => 8,
                count_token(facing.count.into()) / 4 => 4
            ),
        ];
        self.code_token(Element::Extent, level((faced + flanked + 1) as u32 * ONE / 2), contexts, extent)
            .min(7)
    }

    /// Each side predicts DC, and the one whose borders match better counts for more.
    #[inline(always)]
    pub fn code_dc(
        &mut self,
        block: &mut Coefficients,
        neighbours: &Neighbours,
        [rough_above, rough_left]: [i32; 2],
        border: &mut Border,
        summary: &mut Summary,
    ) {
        let gaps =
            [border.gaps::<0>(self.kernel, neighbours)[0], border.gaps::<1>(self.kernel, neighbours)[0]];
        let from_above = self.steps.closing(0, 0, gaps[usize::from(!neighbours.exist[0])]);
        let from_left = self.steps.closing(0, 0, gaps[usize::from(neighbours.exist[1])]);
        let share = 256 * rough_above / (rough_above + rough_left);
        let prediction = from_above + (((from_left - from_above) * share) >> 8) + STEP / 2;
        let (centre, offset) = (prediction.div_euclid(STEP), prediction.rem_euclid(STEP) as usize);

        let Neighbours { above, left, above_left, above_right, .. } = neighbours;
        let (miss_above, miss_left) = (above.summary.misses[0][0], left.summary.misses[0][0]);
        let (spread, rough) = (from_above.abs_diff(from_left), rough_above.min(rough_left) as u32);
        let expected =
            level((u32::from(miss_above) + u32::from(miss_left)) * 10 + (4 * spread + 5 * rough) / 8);
        let beyond = |dc: i32| three_either_way(dc - centre);
        let [above, left, corner, ahead] =
            [above.block[0], left.block[0], above_left.block[0], above_right.block[0]].map(i32::from);
        let (planar, extents) =
            (beyond(above + left - corner), usize::from(summary.extents[0] + summary.extents[1]));
        let (spread, count) = (level(2 * spread), count_token(summary.count.into()));
        let contexts = [
            context!(extents.min(2) => 3, planar => 7, offset / 4 => 4, expected => 32),
            context!(spread / 2 => 16, level(rough) / 2 => 16, offset / 2 => 8),
            context!(count => 16, extents => 15, expected / 2 => 16),
            context!(beyond(above) => 7, beyond(left) => 7, beyond(corner) => 7, beyond(ahead) => 7),
            context!(
                usize::from(from_above > from_left) => 2,
                spread => 32,
                share as usize / 32 => 8,
                offset / 2 => 8
            ),
            context!(
                sign_of(block[1]) => 3,
                sign_of(block[2]) => 3,
                sign_of(block[3]) => 3,
                sign_of(block[5]) => 3,
                offset / 6 => 3,
                expected / 2 => 16
            ),
            context!(
                octave(miss_above) => 8,
                octave(miss_left) => 8,
                beyond(ahead + left - above) => 7,
                offset / 2 => 8
            ),
        ];
        let error = self.code_error(Element::Dc, expected, contexts, block[0].wrapping_sub(centre as i16));
        block[0] = error.wrapping_add(centre as i16);
        summary.misses[0][0] = size_of(error);
        border.add(self.kernel, self.steps, 0, block[0]);
    }
}

/// A `difference`, as 0 to 6.
#[inline(always)]
fn three_either_way(difference: i32) -> usize {
    (difference.clamp(-3, 3) + 3) as usize
}

/// How far along a side the nonzero inner coefficients reach.
#[inline(always)]
fn reach<const SIDE: usize>(summary: &Summary) -> usize {
    let (mut rows, mut columns) = (0, 0);
    for (row, sizes) in summary.sizes.as_chunks().0.iter().enumerate().skip(1) {
        let sizes = u64::from_le_bytes(*sizes);
        (rows, columns) = (if sizes != 0 { row } else { rows }, columns | sizes);
    }
    if SIDE == 0 { (columns | 1).ilog2() as usize / 8 } else { rows }
}
