//! A long filter that learns by gradient descent. It finds the pitch and echoes that lie beyond the reach of
//! least squares, in what that has left.

use cinch_coding::mix::Kernel;

use super::follow;

/// An input of the usual size.
const UNIT: i64 = 256;
/// Inputs and errors are limited to this, so that one outlier cannot undo what was learnt.
const LIMIT: i64 = 8 * UNIT;
/// Slower keeps the shape of a pitch period; faster keeps up with an attack.
const SIZE_RATE: u32 = 6;

/// Predicts a value from the `N` before it, each scaled by the size that values had at the time.
pub struct Lms<const N: usize> {
    weights: [i32; N],
    /// A ring of inputs, held twice so that the last `N` are always one slice.
    inputs: [[i16; N]; 2],
    oldest: usize,
    /// The mean size of a value.
    size: i64,
    /// The last prediction, in the scale of the inputs.
    output: i64,
    rate: i64,
}

impl<const N: usize> Lms<N> {
    /// A filter whose learning rate is `rate / 65536`.
    pub fn new(rate: i64) -> Self {
        Self { weights: [0; N], inputs: [[0; N]; 2], oldest: 0, size: 0, output: 0, rate }
    }

    #[inline(always)]
    pub fn predict(&mut self, kernel: impl Kernel) -> i64 {
        let output = kernel.dot(&self.weights, latest(&self.inputs, self.oldest)) >> 12;
        self.output = i64::from(output).clamp(-LIMIT, LIMIT);
        self.output * self.size / UNIT
    }

    /// Takes in the value that was last predicted.
    #[inline(always)]
    pub fn learn(&mut self, kernel: impl Kernel, value: i64) {
        let input = (value * UNIT / (self.size + UNIT / 4)).clamp(-LIMIT, LIMIT);
        let step = (input - self.output) * self.rate / 16;
        kernel.train(&mut self.weights, latest(&self.inputs, self.oldest), step as i16);
        self.inputs[0][self.oldest] = input as i16;
        self.inputs[1][self.oldest] = input as i16;
        self.oldest = (self.oldest + 1) % N;
        follow(&mut self.size, value.abs(), SIZE_RATE);
    }
}

#[inline(always)]
fn latest<const N: usize>(inputs: &[[i16; N]; 2], oldest: usize) -> &[i16; N] {
    inputs.as_flattened()[oldest..].first_chunk().expect("the ring is held twice")
}
