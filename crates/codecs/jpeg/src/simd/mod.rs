//! The vector and bit operations that compilers do poorly from plain loops. [`portable`] defines each.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod portable;

use crate::syntax::Coefficients;

/// The sixteen numbers of a histogram.
pub type Lanes = [u16; 16];
/// The eight frequencies along one border of a block.
pub type Spectrum = [i32; 8];

cinch_coding::by_kernel! {
    fn scale(lanes: &Lanes, fraction: u16, offsets: &Lanes) -> Lanes;
    fn approach(lanes: &Lanes, shift: u16, least: u16, targets: &Lanes) -> Lanes;
    fn first_above(lanes: &Lanes, value: u16) -> usize;
    fn add_multiple(sums: &mut Spectrum, weights: &Spectrum, factor: i32);
    fn terms_at_least(spectrum: &Spectrum, least: i32) -> u32;
    fn at_least(block: &Coefficients, least: u16) -> u64;
    fn having_bit(block: &Coefficients, bit: u16) -> u64;
    fn enlarge(block: &mut Coefficients, mask: u64, step: i16);
    fn extract_bits(value: u64, mask: u64) -> u64;
    fn deposit_bits(value: u64, mask: u64) -> u64;
}

/// The positions of the set bits of `mask`, from the lowest.
#[inline(always)]
pub fn positions(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(position)
    })
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use cinch_codec::conformance::Rng;
    use cinch_coding::mix::{self, Kernel, Portable, Task};

    use super::*;

    /// Runs every operation on values from the whole of their ranges, and prints the results.
    struct Exercise;

    impl Task for Exercise {
        type Output = Vec<String>;

        fn run<K: Kernel>(self, kernel: K) -> Self::Output {
            let mut rng = Rng::new(1);
            let mut draw = || [0, 1, 0x8000, u16::MAX, rng.below(1 << 16) as u16][rng.below(12).min(4)];
            let mut results = Vec::new();
            for round in 0..2000_u16 {
                let (lanes, others, value): (Lanes, Lanes, _) =
                    (from_fn(|_| draw()), from_fn(|_| draw()), draw());
                let targets = others.map(|lane| (lane & 1).wrapping_neg());
                let mut rising = lanes.map(|lane| lane / 2);
                rising.sort_unstable();
                let scaled = scale(kernel, &lanes, value, &others);
                let approached = approach(kernel, &lanes, round % 16, value, &targets);
                results
                    .push(format!("{scaled:?} {approached:?} {}", first_above(kernel, &rising, value / 2)));

                let mut sums: Spectrum = bytemuck::cast(lanes);
                let large = terms_at_least(kernel, &sums.map(|sum| sum >> 15), value.into());
                add_multiple(kernel, &mut sums, &bytemuck::cast(others), (value as i16).into());
                results.push(format!("{large} {sums:?}"));

                let (mut block, bit): (Coefficients, _) = (from_fn(|_| draw() as i16), 1 << (round % 16));
                let (large, mask) = (at_least(kernel, &block, bit), having_bit(kernel, &block, bit));
                enlarge(kernel, &mut block, mask, bit as i16);
                let moved = [extract_bits(kernel, large, mask), deposit_bits(kernel, large, mask)];
                results.push(format!("{large} {mask} {moved:?} {block:?}"));
            }
            results
        }
    }

    #[test]
    fn the_chosen_operations_agree_with_the_portable_ones() {
        for (chosen, portable) in mix::dispatch(Exercise).iter().zip(&Exercise.run(Portable)) {
            assert_eq!(chosen, portable);
        }
    }
}
