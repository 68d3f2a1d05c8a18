//! Logistic mixing: a weighted sum of logits, whose weights descend the gradient of the coding cost.

use super::{Kernel, MAX_LOGIT, squash};

/// The weight that passes an input on unchanged. Weights wrap around at eight times this.
pub const WEIGHT_ONE: i32 = 1 << 28;

/// Aligned so that no vector straddles two cache lines.
#[derive(Clone, Debug)]
#[repr(align(32))]
struct Weights<const N: usize>([i32; N]);

/// Weighs `N` inputs by one of several sets of weights.
///
/// Any kernel but the [portable](super::Portable) one needs `N` to be a multiple of 8: pad with zeros.
#[derive(Clone, Debug)]
pub struct Mixer<const N: usize> {
    sets: Vec<Weights<N>>,
    chosen: usize,
    probability: u32,
}

impl<const N: usize> Mixer<N> {
    /// Makes `sets` sets, with every weight at `weight`.
    pub fn new(sets: usize, weight: i32) -> Self {
        Self::with_weights(sets, [weight; N])
    }

    /// Makes `sets` sets, each starting as `weights`.
    pub fn with_weights(sets: usize, weights: [i32; N]) -> Self {
        Self { sets: vec![Weights(weights); sets], chosen: 0, probability: 1 << 15 }
    }

    /// The logit that the weights of `set` make of `inputs`, within [`MAX_LOGIT`].
    #[inline(always)]
    pub fn mix<K: Kernel>(&mut self, kernel: K, inputs: &[i16; N], set: usize) -> i32 {
        let logit = weigh(kernel, &self.sets[set].0, inputs);
        (self.chosen, self.probability) = (set, squash(logit));
        logit
    }

    /// The last logit, squashed.
    #[inline(always)]
    pub fn probability(&self) -> u32 {
        self.probability
    }

    /// Learns that `bit` followed the `inputs` last mixed.
    ///
    /// `rate` is the learning rate as a fraction of 65,536, below 2,048. From 100 to 1,000 is usual.
    #[inline(always)]
    pub fn update<K: Kernel>(&mut self, kernel: K, inputs: &[i16; N], bit: bool, rate: i32) {
        kernel.train(&mut self.sets[self.chosen].0, inputs, step(self.probability, bit, rate));
    }
}

/// The logit that `weights` make of `inputs`.
#[inline(always)]
fn weigh<const N: usize>(kernel: impl Kernel, weights: &[i32; N], inputs: &[i16; N]) -> i32 {
    (kernel.dot(weights, inputs) >> (WEIGHT_ONE.ilog2() - 16)).clamp(-MAX_LOGIT, MAX_LOGIT)
}

/// How far to move each weight, for each unit of its input.
#[inline(always)]
fn step(probability: u32, bit: bool, rate: i32) -> i16 {
    debug_assert!((0..2048).contains(&rate));
    let error = (i32::from(bit) << 16) - probability as i32;
    ((error * rate + 2048) >> 12) as i16
}

/// A mixer whose weights are the sum of `M` sets, one from each of `M` groups.
///
/// It heeds `M` contexts at once, for little more than the time of one [`Mixer`].
#[derive(Clone, Debug)]
pub struct Blend<const N: usize, const M: usize> {
    sets: Vec<Weights<N>>,
    group_starts: [usize; M],
    chosen: [usize; M],
    probability: u32,
}

impl<const N: usize, const M: usize> Blend<N, M> {
    /// Makes groups of `sizes` sets. Those of the first group start as `weights`, and the others as zeros.
    pub fn new(sizes: [usize; M], weights: [i32; N]) -> Self {
        let mut sets = vec![Weights([0; N]); sizes.iter().sum()];
        sets[..sizes[0]].fill(Weights(weights));
        let group_starts = std::array::from_fn(|group| sizes[..group].iter().sum());
        Self { sets, group_starts, chosen: group_starts, probability: 1 << 15 }
    }

    /// The logit that one set from each group makes of `inputs`, within [`MAX_LOGIT`].
    #[inline(always)]
    pub fn mix<K: Kernel>(&mut self, kernel: K, inputs: &[i16; N], sets: [usize; M]) -> i32 {
        self.chosen = std::array::from_fn(|group| self.group_starts[group] + sets[group]);
        let mut weights = [0i32; N];
        for set in self.chosen {
            weights = std::array::from_fn(|input| weights[input].wrapping_add(self.sets[set].0[input]));
        }
        let logit = weigh(kernel, &weights, inputs);
        self.probability = squash(logit);
        logit
    }

    /// The last logit, squashed.
    #[inline(always)]
    pub fn probability(&self) -> u32 {
        self.probability
    }

    /// Learns as [`Mixer::update`] does, in every chosen set, so the sum moves at `M` times `rate`.
    #[inline(always)]
    pub fn update<K: Kernel>(&mut self, kernel: K, inputs: &[i16; N], bit: bool, rate: i32) {
        let (inputs, step) = (*inputs, step(self.probability, bit, rate));
        for set in self.chosen {
            kernel.train(&mut self.sets[set].0, &inputs, step);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mix::Portable;

    #[test]
    fn a_mixer_starts_as_a_weighted_sum() {
        let mut mixer = Mixer::with_weights(1, [WEIGHT_ONE, -WEIGHT_ONE / 2]);
        assert_eq!(mixer.mix(Portable, &[300, 200], 0), 200);
    }

    #[test]
    fn a_blend_shares_what_one_set_learns_through_the_other_group() {
        let mut blend = Blend::new([1, 2], [0]);
        for _ in 0..100 {
            blend.mix(Portable, &[256], [0, 0]);
            blend.update(Portable, &[256], true, 1000);
        }
        let (trained, untrained) = (blend.mix(Portable, &[256], [0, 0]), blend.mix(Portable, &[256], [0, 1]));
        assert!(trained > 100 && untrained == trained / 2);
    }
}
