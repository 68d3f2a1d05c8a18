//! The two steps of a search that would otherwise be loops whose ends cannot be foreseen.

/// How many links are compared at once.
pub const LINKS: usize = 16;
/// How many bytes are.
pub const BYTES: usize = 32;

cinch_coding::by_kernel! {
    fn longest(links: &[u16; LINKS], count: usize) -> (usize, usize);
    fn common_len(a: &[u8; BYTES], b: &[u8; BYTES]) -> usize;
}

mod portable {
    use super::{BYTES, LINKS};

    /// The longest of the last `count` links, one or more, and how many come after it. Of equals, the last wins.
    #[inline(always)]
    pub fn longest(links: &[u16; LINKS], count: usize) -> (usize, usize) {
        let rate = |(place, &link): (usize, &u16)| u32::from(link) << 8 | place as u32;
        let best = links.iter().enumerate().skip(LINKS - count).map(rate).fold(0, u32::max) as usize;
        (best >> 8, LINKS - 1 - (best & 0xFF))
    }

    /// How many bytes are equal before the first that are not.
    #[inline(always)]
    pub fn common_len(a: &[u8; BYTES], b: &[u8; BYTES]) -> usize {
        for (word, (&a, &b)) in a.as_chunks().0.iter().zip(b.as_chunks().0).enumerate() {
            let difference = u64::from_le_bytes(a) ^ u64::from_le_bytes(b);
            if difference != 0 {
                return 8 * word + difference.trailing_zeros() as usize / 8;
            }
        }
        BYTES
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    use super::{BYTES, LINKS};

    #[inline]
    #[target_feature(enable = "avx2,lzcnt")]
    pub fn longest(links: &[u16; LINKS], count: usize) -> (usize, usize) {
        const AFTER: [i16; LINKS] = [15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0];
        let is_counted = _mm256_cmpgt_epi16(_mm256_set1_epi16(count as i16), cast(AFTER));
        // The only search across lanes is for a minimum.
        let inverted = _mm256_xor_si256(_mm256_and_si256(cast(*links), is_counted), _mm256_set1_epi16(-1));
        let halves = _mm_min_epu16(_mm256_castsi256_si128(inverted), _mm256_extracti128_si256::<1>(inverted));
        let least = _mm_minpos_epu16(halves);
        let winners = _mm256_movemask_epi8(_mm256_cmpeq_epi16(inverted, _mm256_broadcastw_epi16(least)));
        (usize::from(!_mm_cvtsi128_si32(least) as u16), winners.leading_zeros() as usize / 2)
    }

    #[inline]
    #[target_feature(enable = "avx2,bmi1")]
    pub fn common_len(a: &[u8; BYTES], b: &[u8; BYTES]) -> usize {
        _mm256_movemask_epi8(_mm256_cmpeq_epi8(cast(*a), cast(*b))).trailing_ones() as usize
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use cinch_codec::conformance::Rng;
    use cinch_coding::mix::{self, Kernel, Portable, Task};

    use super::*;

    struct Exercise;

    impl Task for Exercise {
        type Output = Vec<((usize, usize), usize)>;

        fn run<K: Kernel>(self, kernel: K) -> Self::Output {
            let mut rng = Rng::new(2);
            let round = |round: usize| {
                let links = from_fn(|_| [0, u16::MAX, rng.below(1 << 16) as u16][rng.below(20).min(2)]);
                let bytes = from_fn(|_| u8::from(rng.below(24) == 0) << (round % 8));
                (longest(kernel, &links, 1 + round % LINKS), common_len(kernel, &bytes, &[0; _]))
            };
            (0..4000).map(round).collect()
        }
    }

    #[test]
    fn the_chosen_steps_agree_with_the_portable_ones() {
        assert!(mix::dispatch(Exercise) == Exercise.run(Portable));
    }
}
