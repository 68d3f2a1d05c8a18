//! Predicts a line from the lines around it in the two granules before.
//!
//! A steady tone turns by the same angle from each granule to the next, so its lines obey a linear
//! recurrence. Each line learns its own, by normalised least mean squares.

use super::plane::{CHUNK, Chunk, MAX_AMPLITUDE, Plane};
use crate::syntax::LINES;

/// How many granules back each input is, less one, and how many lines away.
const TAPS: [(usize, isize); 6] = [(0, -1), (0, 0), (0, 1), (1, -1), (1, 0), (1, 1)];
const WEIGHT_BITS: u32 = 14;
const MAX_WEIGHT: i32 = 4 << WEIGHT_BITS;
/// A line's inputs are scaled until the largest has this many bits.
const INPUT_BITS: u32 = 12;
const MAX_ERROR: i32 = (2 << INPUT_BITS) - 1;
/// In 64ths. Faster catches short notes, and slower is more exact on long ones.
const RATE: i32 = 14;

/// The weights of one channel.
pub struct Tones([[Chunk; TAPS.len()]; LINES / CHUNK]);

impl Default for Tones {
    fn default() -> Self {
        Self([[[0; _]; _]; _])
    }
}

/// For each line of a chunk, the shift that brings its inputs and its `seed` within [`INPUT_BITS`].
#[inline(always)]
fn shifts(past: &[Plane; 2], start: usize, mut seed: Chunk) -> Chunk {
    for (age, offset) in TAPS {
        let inputs = past[age].chunk(start, offset);
        for lane in 0..CHUNK {
            seed[lane] |= inputs[lane].abs();
        }
    }
    for bits in &mut seed {
        *bits = (32 - bits.leading_zeros()).saturating_sub(INPUT_BITS) as i32;
    }
    seed
}

impl Tones {
    #[inline(always)]
    pub fn predict(&self, past: &[Plane; 2], start: usize) -> Chunk {
        let shifts = shifts(past, start, [0; CHUNK]);
        let mut sums = [0; CHUNK];
        for ((age, offset), weights) in TAPS.into_iter().zip(&self.0[start / CHUNK]) {
            let inputs = past[age].chunk(start, offset);
            for lane in 0..CHUNK {
                sums[lane] += weights[lane] * (inputs[lane] >> shifts[lane]);
            }
        }
        for lane in 0..CHUNK {
            sums[lane] = (sums[lane] >> WEIGHT_BITS << shifts[lane]).clamp(-MAX_AMPLITUDE, MAX_AMPLITUDE);
        }
        sums
    }

    /// Learns that `actual` came where it `predicted`. Lines that are small beside their `steps` teach
    /// little.
    #[inline(always)]
    pub fn learn(
        &mut self,
        past: &[Plane; 2],
        start: usize,
        predicted: &Chunk,
        actual: &Chunk,
        steps: &Chunk,
    ) {
        let mut seed = [0; CHUNK];
        for lane in 0..CHUNK {
            seed[lane] = actual[lane].abs() | steps[lane];
        }
        let shifts = shifts(past, start, seed);
        let mut energies = [0; CHUNK];
        let mut inputs = [actual; TAPS.len()];
        for (input, (age, offset)) in inputs.iter_mut().zip(TAPS) {
            *input = past[age].chunk(start, offset);
        }
        for terms in inputs.into_iter().chain([actual, steps]) {
            for lane in 0..CHUNK {
                energies[lane] += (terms[lane] >> shifts[lane]).pow(2);
            }
        }
        let mut errors = [0; CHUNK];
        for lane in 0..CHUNK {
            let error = ((actual[lane] - predicted[lane]) >> shifts[lane]).clamp(-MAX_ERROR, MAX_ERROR);
            // A shift stands in for dividing by the energy, which is at least that of the least step: 2⁸.
            let energy_bits = 31 - energies[lane].leading_zeros();
            errors[lane] = ((error * RATE) << 12) >> (energy_bits - 6);
        }
        for (inputs, weights) in inputs.into_iter().zip(&mut self.0[start / CHUNK]) {
            for lane in 0..CHUNK {
                let change = (errors[lane] * (inputs[lane] >> shifts[lane]) + 512) >> 10;
                weights[lane] = (weights[lane] + change).clamp(-MAX_WEIGHT, MAX_WEIGHT);
            }
        }
    }
}
