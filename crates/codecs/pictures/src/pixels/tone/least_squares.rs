//! A linear prediction whose weights are fitted, by weighted least squares, to the pixels nearby.
//!
//! Each tile of columns keeps fading sums of the products of its inputs. On entering a tile, the weights
//! move toward the solution for that tile and the two beside it by a few sweeps of Gauss-Seidel.

use super::{FRACTION_BITS, ONE, Plane};
use crate::pixels::canvas::{N, NEAREST, Pixel, W};

const INPUTS: usize = 15;
/// The inputs, then the value that they predict.
const TERMS: usize = INPUTS + 1;
const TILE_WIDTH: usize = 16;
/// Columns further apart than this many tiles share them.
const MAX_TILES: usize = 512;
/// Each row, a tile forgets a quarter of its sums. Less is steadier, more follows edges.
const FADE_SHIFT: u32 = 2;
const SWEEPS: usize = 2;
/// Draws weights to zero where the sums say little.
const RIDGE: i64 = 1 << 13;
const WEIGHT_BITS: u32 = 16;
const MAX_WEIGHT: i64 = 8 << WEIGHT_BITS;

/// For each input, its products with every term.
type Sums = [[i32; TERMS]; INPUTS];

/// The fit for one lane.
#[derive(Default)]
pub struct LeastSquares {
    tiles: Vec<Sums>,
    /// The tile and row that the weights were fitted for.
    fitted: Option<(usize, usize)>,
    weights: [i32; INPUTS],
    terms: [i32; TERMS],
    median: i32,
}

impl LeastSquares {
    pub fn memory(len: usize) -> usize {
        2 * (len / TILE_WIDTH + 3).min(MAX_TILES + 2) * size_of::<Sums>()
    }

    #[inline(always)]
    pub fn predict(&mut self, plane: Plane) -> i32 {
        let (x, y) = (plane.x, plane.y);
        let tile = x / TILE_WIDTH % MAX_TILES;
        if self.fitted.replace((tile, y)) != Some((tile, y)) {
            self.fit(tile);
        }
        self.median = plane.median();
        self.gather(plane);
        let correction = dot(&self.weights, &self.terms) >> (WEIGHT_BITS - FRACTION_BITS);
        self.median * ONE + correction.clamp(-1 << 20, 1 << 20) as i32
    }

    /// Adds the sample to its tile's sums, with less weight where the `spread` of errors is wide.
    #[inline(always)]
    pub fn learn(&mut self, value: i32, spread: i32) {
        let Some((tile, _)) = self.fitted else { return };
        self.terms[INPUTS] = value - self.median;
        let largest = self.terms.iter().fold(0, |largest, term| term.abs().max(largest));
        let scale = (1 << 26) / (spread + largest + ONE);
        // No term passes 1,024, so the sums, which fade with every row, stay within 32 bits.
        let mut terms = [0; TERMS];
        for (scaled, term) in terms.iter_mut().zip(&self.terms) {
            *scaled = ((term * scale + (1 << 15)) >> 16) as i16;
        }
        for (sums, &input) in self.tiles[tile + 1].iter_mut().zip(&terms) {
            for (sum, &term) in sums.iter_mut().zip(&terms) {
                *sum = sum.wrapping_add(i32::from(input) * i32::from(term));
            }
        }
    }

    /// The lane's own neighbours, nearest first, but for the last few, which give way to other lanes.
    #[inline(always)]
    fn gather(&mut self, plane: Plane) {
        for (term, offset) in self.terms[..INPUTS].iter_mut().zip(NEAREST) {
            *term = plane.at(offset) - self.median;
        }
        for lane in 0..plane.lane % Pixel::ALPHA {
            let (other, now) = (Plane { lane, ..plane }, i32::from(plane.pixel.lane(lane)));
            let inputs = [other.at(W) - now, other.at(N) - now, plane.errors[lane] >> FRACTION_BITS];
            self.terms[INPUTS - inputs.len() * (lane + 1)..][..inputs.len()].copy_from_slice(&inputs);
        }
    }

    #[inline(always)]
    fn fit(&mut self, tile: usize) {
        if self.tiles.len() < tile + 3 {
            self.tiles.resize(tile + 3, [[0; TERMS]; INPUTS]);
        }
        let [left, middle, right] = &mut self.tiles[tile..tile + 3] else { return };
        let mut total = [[0; TERMS]; INPUTS];
        let beside = left.as_flattened().iter().zip(right.as_flattened());
        for ((total, middle), (left, right)) in
            total.as_flattened_mut().iter_mut().zip(middle.as_flattened_mut()).zip(beside)
        {
            *total = middle.wrapping_add(*left).wrapping_add(*right);
            *middle -= *middle >> FADE_SHIFT;
        }
        for _ in 0..SWEEPS {
            for (input, sums) in total.iter().enumerate() {
                let weight = i64::from(self.weights[input]);
                let shortfall =
                    (i64::from(sums[INPUTS]) << WEIGHT_BITS) - dot(&self.weights, sums) - RIDGE * weight;
                let step = shortfall / (i64::from(sums[input]).max(0) + RIDGE);
                self.weights[input] = (weight + step).clamp(-MAX_WEIGHT, MAX_WEIGHT) as i32;
            }
        }
    }
}

#[inline(always)]
fn dot(weights: &[i32; INPUTS], terms: &[i32; TERMS]) -> i64 {
    weights.iter().zip(terms).map(|(&weight, &term)| i64::from(weight) * i64::from(term)).sum()
}
