//! A linear filter that corrects the median prediction, and follows the picture by the sign of its errors.

use super::{FRACTION_BITS, ONE, Plane};
use crate::pixels::canvas::{NEAREST, Pixel};

const TAPS: usize = 8;
const WEIGHT_BITS: u32 = 28;
/// How far one sample moves the weights in all: about a hundredth. More follows faster, less settles closer.
const STEP: i32 = 3 << 20;
/// Flat, gentle, textured and rough areas each have their own weights. These are the spreads between.
const ROUGHNESS: [i32; 3] = [24, 64, 160];

/// By style, lane and roughness.
#[derive(Default)]
pub struct Filter([[[[i64; TAPS]; ROUGHNESS.len() + 1]; Pixel::LANES]; 2]);

/// A prediction that has yet to learn how it did.
pub struct Filtered<'a> {
    pub prediction: i32,
    weights: &'a mut [i64; TAPS],
    inputs: [i64; TAPS],
}

impl Filter {
    #[inline(always)]
    pub fn predict(&mut self, plane: Plane, spread: i32) -> Filtered<'_> {
        let (median, mut inputs) = (plane.median(), [0; TAPS]);
        for (input, offset) in inputs.iter_mut().zip(NEAREST) {
            *input = i64::from(plane.at(offset) - median);
        }
        // The errors just made in this pixel tell more than the farthest neighbours do.
        for earlier in 0..plane.lane % Pixel::ALPHA {
            inputs[TAPS - 1 - earlier] = i64::from(plane.errors[earlier] >> FRACTION_BITS);
        }
        let roughness = ROUGHNESS.iter().filter(|&&limit| spread > limit).count();
        let weights = &mut self.0[usize::from(plane.is_drawing)][plane.lane][roughness];
        let products = weights.iter().zip(inputs).map(|(weight, input)| weight.wrapping_mul(input));
        let correction = products.fold(0, i64::wrapping_add) >> (WEIGHT_BITS - FRACTION_BITS);
        // Keeping only 21 bits bounds the prediction, whatever the weights have come to.
        Filtered { prediction: median * ONE + ((correction as i32) << 11 >> 11), weights, inputs }
    }
}

impl Filtered<'_> {
    #[inline(always)]
    pub fn learn(self, error: i32) {
        let size: i64 = self.inputs.iter().map(|input| input.abs()).sum();
        let step = i64::from(error.signum() * (STEP / (size as i32 + 16)));
        for (weight, input) in self.weights.iter_mut().zip(self.inputs) {
            *weight = weight.wrapping_add(step * input);
        }
    }
}
