//! Weighted least squares that picks its own inputs, the most useful first.

use cinch_coding::mix::{self, Kernel, Task};

use crate::math::{LOG_BITS, log2};

/// An input that the chosen ones explain to within this share is left out, as its weight would be wild.
const COLLINEAR: f64 = 1e-9;

/// Observations, each a row of inputs and then the target.
pub struct Observations {
    pub width: usize,
    pub rows: Vec<f64>,
    /// How much each row counts.
    pub weights: Vec<f64>,
}

impl Observations {
    pub fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.rows.chunks_exact(self.width)
    }

    /// Up to `max_inputs` inputs and their coefficients. Each shrinks the error by at least `min_gain` bits.
    pub fn fit(&self, max_inputs: usize, min_gain: f64) -> Vec<(usize, f64)> {
        let width = self.width;
        let target = width - 1;
        let mut matrix = mix::dispatch(Products(self));
        let energies: Vec<_> = (0..width).map(|input| matrix[input * width + input]).collect();
        let mut chosen: Vec<usize> = Vec::new();
        while chosen.len() < max_inputs {
            let left = |input: usize| matrix[input * width + input];
            let explains =
                |input: usize| matrix[input * width + target] * matrix[input * width + target] / left(input);
            let open = (0..target)
                .filter(|input| !chosen.contains(input) && left(*input) > energies[*input] * COLLINEAR);
            let Some(best) = open.max_by(|&a, &b| explains(a).total_cmp(&explains(b))) else { break };
            if left(target) <= energies[target] * COLLINEAR * COLLINEAR
                || gain(explains(best) / left(target)) < min_gain
            {
                break;
            }
            eliminate(&mut matrix, width, best);
            chosen.push(best);
        }
        chosen.into_iter().map(|input| (input, matrix[input * width + target])).collect()
    }
}

/// The bits saved by explaining this `share` of the squared error.
fn gain(share: f64) -> f64 {
    const ONE: u64 = 1 << 40;
    if share < 0.1 {
        return share * std::f64::consts::LOG2_E / 2.0;
    }
    let left = ((1.0 - share) * ONE as f64) as u64;
    (log2(ONE) - log2(left.min(ONE))) as f64 / f64::from(2 << LOG_BITS)
}

/// One step of Gauss-Jordan elimination.
fn eliminate(matrix: &mut [f64], width: usize, pivot: usize) {
    let row = &matrix[pivot * width..][..width];
    let unit: Vec<_> = row.iter().map(|value| value / row[pivot]).collect();
    for row in matrix.chunks_exact_mut(width) {
        let factor = row[pivot];
        row.iter_mut().zip(&unit).for_each(|(value, unit)| *value -= factor * unit);
    }
    matrix[pivot * width..][..width].copy_from_slice(&unit);
}

/// The weighted sums of the products of each two columns.
struct Products<'a>(&'a Observations);

impl Task for Products<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn run<K: Kernel>(self, _: K) -> Vec<f64> {
        let Observations { width, ref rows, ref weights } = *self.0;
        let mut matrix = vec![0.0; width * width];
        // Four rows at a time, so that the matrix is loaded and stored less often.
        for (rows, weights) in rows.chunks_exact(4 * width).zip(weights.as_chunks::<4>().0) {
            let [a, b, c, d] = std::array::from_fn(|row| &rows[row * width..][..width]);
            for (input, sums) in matrix.chunks_exact_mut(width).enumerate() {
                let factors = [
                    a[input] * weights[0],
                    b[input] * weights[1],
                    c[input] * weights[2],
                    d[input] * weights[3],
                ];
                for other in 0..=input {
                    sums[other] += (factors[0] * a[other] + factors[1] * b[other])
                        + (factors[2] * c[other] + factors[3] * d[other]);
                }
            }
        }
        for input in 0..width {
            for other in 0..input {
                matrix[other * width + input] = matrix[input * width + other];
            }
        }
        matrix
    }
}
