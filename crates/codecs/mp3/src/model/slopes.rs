//! How far to believe a guess: a running least-squares fit of what came to what was guessed.

use super::plane::limited;
use crate::syntax::LINES;

const SLOPE_BITS: u32 = 12;
/// Each granule's sums are scaled to add up to about `2^this`, so that a loud one counts for no more.
const UNIT_BITS: u32 = 12;

/// How a fit weighs the evidence.
#[derive(Clone, Copy)]
pub struct Caution {
    /// It remembers about `2^this` granules.
    pub memory: u32,
    /// An agreement of up to this is put down to chance.
    pub threshold: i32,
    /// Holds the slope down until there is evidence.
    pub ridge: i32,
}

/// For each group of `N` lines, the factor that best turns guesses into amplitudes.
pub struct Slopes<const N: usize> {
    caution: Caution,
    groups: Vec<Group>,
}

/// Decaying sums of each guess times what came, and times itself.
#[derive(Clone, Copy, Default)]
struct Group {
    product: i32,
    square: i32,
}

impl<const N: usize> Slopes<N> {
    pub fn new(caution: Caution) -> Self {
        Self { caution, groups: vec![Group::default(); LINES / N] }
    }

    /// Adds `guesses`, times their slopes, to `sums`.
    #[inline(always)]
    pub fn apply(&self, guesses: &[i32], sums: &mut [i32; LINES]) {
        let Caution { threshold, ridge, .. } = self.caution;
        let lines = guesses.as_chunks::<N>().0.iter().zip(sums.as_chunks_mut::<N>().0);
        for ((guesses, sums), group) in lines.zip(&self.groups) {
            let product = group.product - group.product.max(-threshold).min(threshold);
            let slope = i64::from((product << SLOPE_BITS) / (group.square + ridge));
            for (sum, &guess) in sums.iter_mut().zip(guesses) {
                *sum = limited(i64::from(*sum) + ((slope * i64::from(guess)) >> SLOPE_BITS));
            }
        }
    }

    /// Learns that `actual` followed `guesses`. Lines that are small beside their `steps` teach little.
    #[inline(always)]
    pub fn learn(&mut self, guesses: &[i32], actual: &[i32; LINES], steps: &[i32; LINES]) {
        let memory = self.caution.memory;
        let lines = guesses.as_chunks::<N>().0.iter().zip(actual.as_chunks::<N>().0);
        for (((guesses, actual), steps), group) in lines.zip(steps.as_chunks::<N>().0).zip(&mut self.groups) {
            let square = dot(guesses, guesses);
            let energy = square + dot(actual, actual) + i64::from(steps[0]).pow(2);
            let unit = (energy >> UNIT_BITS) + 1;
            group.product += (dot(guesses, actual) / unit) as i32 - (group.product >> memory);
            group.square += (square / unit) as i32 - (group.square >> memory);
        }
    }
}

#[inline(always)]
fn dot<const N: usize>(first: &[i32; N], second: &[i32; N]) -> i64 {
    let mut sum = 0;
    for at in 0..N {
        sum += i64::from(first[at]) * i64::from(second[at]);
    }
    sum
}
