//! Arithmetic on the sixteen lanes of a histogram. Compilers vectorise it poorly, so x86-64 has it spelt out.

use super::histogram::TOKENS;

pub type Lanes = [u16; TOKENS];

#[cfg(not(target_arch = "x86_64"))]
pub use portable::*;
#[cfg(target_arch = "x86_64")]
pub use sse2::*;

#[cfg(any(test, not(target_arch = "x86_64")))]
mod portable {
    use super::Lanes;

    fn times(value: u16, fraction: u16) -> u16 {
        ((u32::from(value) * u32::from(fraction)) >> 16) as u16
    }

    /// Each lane times a `fraction` of 65,536, plus its offset, saturating.
    #[inline(always)]
    pub fn scale(lanes: &Lanes, fraction: u16, offsets: &Lanes) -> Lanes {
        std::array::from_fn(|at| times(lanes[at], fraction).saturating_add(offsets[at]))
    }

    /// Each lane moved a `fraction` of the way to its target, which is all zeros or all ones.
    #[inline(always)]
    pub fn approach(lanes: &Lanes, fraction: u16, targets: &Lanes) -> Lanes {
        std::array::from_fn(|at| {
            (lanes[at] - times(lanes[at], fraction)).saturating_add(fraction & targets[at])
        })
    }

    /// The first lane above `value`, or else the last. The lanes before the last rise, and are below 2¹⁵.
    #[inline(always)]
    pub fn first_above(lanes: &Lanes, value: u16) -> usize {
        lanes[..lanes.len() - 1].iter().filter(|&&lane| lane <= value).count()
    }
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod sse2 {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    use super::Lanes;

    #[inline(always)]
    fn split(lanes: &Lanes) -> [__m128i; 2] {
        // SAFETY: both types are 32 bytes, of which any values are valid.
        unsafe { transmute(*lanes) }
    }

    #[inline(always)]
    fn join(halves: [__m128i; 2]) -> Lanes {
        // SAFETY: as for `split`.
        unsafe { transmute(halves) }
    }

    #[inline(always)]
    pub fn scale(lanes: &Lanes, fraction: u16, offsets: &Lanes) -> Lanes {
        // SAFETY: every x86-64 processor has SSE2.
        let half = |lanes, offsets| unsafe {
            _mm_adds_epu16(_mm_mulhi_epu16(lanes, _mm_set1_epi16(fraction as i16)), offsets)
        };
        let (lanes, offsets) = (split(lanes), split(offsets));
        join([half(lanes[0], offsets[0]), half(lanes[1], offsets[1])])
    }

    #[inline(always)]
    pub fn approach(lanes: &Lanes, fraction: u16, targets: &Lanes) -> Lanes {
        // SAFETY: every x86-64 processor has SSE2.
        let half = |lanes, targets| unsafe {
            let fraction = _mm_set1_epi16(fraction as i16);
            _mm_adds_epu16(
                _mm_sub_epi16(lanes, _mm_mulhi_epu16(lanes, fraction)),
                _mm_and_si128(fraction, targets),
            )
        };
        let (lanes, targets) = (split(lanes), split(targets));
        join([half(lanes[0], targets[0]), half(lanes[1], targets[1])])
    }

    #[inline(always)]
    pub fn first_above(lanes: &Lanes, value: u16) -> usize {
        let [low, high] = split(lanes);
        // SAFETY: every x86-64 processor has SSE2.
        let above = unsafe {
            let value = _mm_set1_epi16(value as i16);
            _mm_movemask_epi8(_mm_packs_epi16(_mm_cmpgt_epi16(low, value), _mm_cmpgt_epi16(high, value)))
        };
        (above | 1 << 15).trailing_zeros() as usize
    }
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::Rng;

    use super::*;

    #[test]
    fn the_chosen_lanes_agree_with_the_portable_ones() {
        let mut rng = Rng::new(1);
        let mut draw = || [0, u16::MAX, rng.below(1 << 16) as u16][rng.below(8).min(2)];
        for _ in 0..2000 {
            let ([lanes, others], value): ([Lanes; 2], _) =
                ([(); 2].map(|()| [(); TOKENS].map(|()| draw())), draw());
            let (targets, mut rising) =
                (others.map(|lane| (lane & 1).wrapping_neg()), lanes.map(|lane| lane / 2));
            rising.sort_unstable();
            assert_eq!(scale(&lanes, value, &others), portable::scale(&lanes, value, &others));
            assert_eq!(approach(&lanes, value, &targets), portable::approach(&lanes, value, &targets));
            assert_eq!(first_above(&rising, value / 2), portable::first_above(&rising, value / 2));
        }
    }
}
