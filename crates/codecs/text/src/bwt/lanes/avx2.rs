//! The vector operations in AVX2, where sixteen lanes are one register.

#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::mem::transmute;

use super::{
    CENTRING_SHIFT, CERTAIN, DITHER_BITS, LANES, LOGIT_BITS, Lanes, MAX_HALVINGS, Shares, Simd, TOP_SHARE,
    Task,
};

const LANE_NUMBERS: Lanes = Lanes([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]);

/// Proof that the processor has AVX2.
#[derive(Clone, Copy)]
pub(super) struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        cinch_coding::cpu::has_avx2().then_some(Self(()))
    }

    pub fn run<T: Task>(self, task: T) -> T::Output {
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        fn run_with_avx2<T: Task>(simd: Avx2, task: T) -> T::Output {
            task.run(simd)
        }
        // SAFETY: `self` exists only where these features were detected.
        unsafe { run_with_avx2(self, task) }
    }
}

#[inline(always)]
fn vector(lanes: Lanes) -> __m256i {
    // SAFETY: both types are 32 bytes of plain integers.
    unsafe { transmute(lanes) }
}

#[inline(always)]
fn lanes(vector: __m256i) -> Lanes {
    // SAFETY: both types are 32 bytes of plain integers.
    unsafe { transmute(vector) }
}

impl Simd for Avx2 {
    #[inline(always)]
    fn add(self, a: Lanes, b: Lanes) -> Lanes {
        // SAFETY: `self` proves AVX2.
        lanes(unsafe { _mm256_adds_epi16(vector(a), vector(b)) })
    }

    #[inline(always)]
    fn scale(self, a: Lanes, b: Lanes) -> Lanes {
        // SAFETY: `self` proves AVX2.
        lanes(unsafe { _mm256_mulhrs_epi16(vector(a), vector(b)) })
    }

    #[inline(always)]
    fn find(self, list: Lanes, value: i16) -> usize {
        // SAFETY: `self` proves AVX2.
        let equal =
            unsafe { _mm256_movemask_epi8(_mm256_cmpeq_epi16(vector(list), _mm256_set1_epi16(value))) };
        first_lane(equal)
    }

    #[inline(always)]
    fn push_front(self, list: Lanes, value: i16, lane: usize) -> Lanes {
        // SAFETY: `self` proves AVX2.
        unsafe {
            let list = vector(list);
            // Bytes shift only within a half, so each half is paired with what comes before it.
            let before = _mm256_permute2x128_si256::<0x02>(list, _mm256_set1_epi16(value));
            let stays = _mm256_cmpgt_epi16(vector(LANE_NUMBERS), _mm256_set1_epi16(lane as i16));
            lanes(_mm256_blendv_epi8(_mm256_alignr_epi8::<14>(list, before), list, stays))
        }
    }

    #[inline(always)]
    fn shares(self, logits: Lanes) -> Shares {
        // SAFETY: `self` proves AVX2.
        unsafe {
            let logits = vector(logits);
            // The only search across lanes is for an unsigned minimum. Flipping 15 bits makes it a maximum.
            let flip = _mm_set1_epi16(i16::MAX);
            let halves = _mm_max_epi16(_mm256_castsi256_si128(logits), _mm256_extracti128_si256::<1>(logits));
            let top = _mm_xor_si128(_mm_minpos_epu16(_mm_xor_si128(halves, flip)), flip);
            let below = _mm256_sub_epi16(_mm256_broadcastw_epi16(top), logits);

            // Nor is there a shift by lane: multiply by 2^(12 - halvings), looked up a byte at a time.
            let halvings = _mm256_srli_epi16::<{ LOGIT_BITS as i32 }>(below);
            let halvings = _mm256_min_epu16(halvings, _mm256_set1_epi16(MAX_HALVINGS as i16));
            let in_both_bytes = _mm256_or_si256(halvings, _mm256_slli_epi16::<8>(halvings));
            let picks =
                _mm256_add_epi8(in_both_bytes, _mm256_set1_epi16(i16::from_le_bytes([-5i8 as u8, 3])));
            let bits = i64::from_le_bytes([128, 64, 32, 16, 8, 4, 2, 1]);
            let powers = _mm256_shuffle_epi8(_mm256_set_epi64x(0, bits, 0, bits), picks);
            let fraction = _mm256_and_si256(below, _mm256_set1_epi16((1 << LOGIT_BITS) - 1));
            let line =
                _mm256_slli_epi16::<4>(_mm256_sub_epi16(_mm256_set1_epi16(TOP_SHARE as i16), fraction));
            let sizes = _mm256_add_epi16(_mm256_mulhi_epu16(line, powers), _mm256_set1_epi16(1));

            let ends = _mm256_add_epi16(sizes, _mm256_slli_si256::<2>(sizes));
            let ends = _mm256_add_epi16(ends, _mm256_slli_si256::<4>(ends));
            let ends = _mm256_add_epi16(ends, _mm256_slli_si256::<8>(ends));
            let half_totals = _mm256_shuffle_epi8(ends, _mm256_set1_epi16(i16::from_le_bytes([14, 15])));
            let ends = _mm256_add_epi16(ends, _mm256_permute2x128_si256::<0x08>(half_totals, half_totals));
            Shares { sizes: lanes(sizes), ends: lanes(ends), top_logit: _mm_cvtsi128_si32(top) as i16 }
        }
    }

    #[inline(always)]
    fn locate(self, shares: &Shares, target: u32) -> usize {
        // SAFETY: `self` proves AVX2.
        let passed = unsafe {
            let excess = _mm256_subs_epu16(vector(shares.ends), _mm256_set1_epi16(target as i16));
            _mm256_movemask_epi8(_mm256_cmpeq_epi16(excess, _mm256_setzero_si256()))
        };
        first_lane(!passed)
    }

    #[inline(always)]
    fn error(self, shares: &Shares, lane: usize) -> Lanes {
        // SAFETY: `self` proves AVX2.
        unsafe {
            let came = _mm256_cmpeq_epi16(vector(LANE_NUMBERS), _mm256_set1_epi16(lane as i16));
            let actual = _mm256_and_si256(came, _mm256_set1_epi16(CERTAIN));
            let actual = _mm256_sub_epi16(actual, _mm256_set1_epi16(shares.top_logit >> CENTRING_SHIFT));
            let sizes = _mm256_slli_epi16::<4>(_mm256_sub_epi16(vector(shares.sizes), _mm256_set1_epi16(1)));
            let expected = _mm256_mulhi_epu16(sizes, _mm256_set1_epi16(shares.reciprocal() as i16));
            lanes(_mm256_sub_epi16(actual, expected))
        }
    }

    #[inline(always)]
    fn step(self, error: Lanes, rate: i16, dither: i16) -> Lanes {
        // SAFETY: `self` proves AVX2.
        unsafe {
            let fine = _mm256_mulhrs_epi16(vector(error), _mm256_set1_epi16(rate));
            lanes(_mm256_srai_epi16::<{ DITHER_BITS as i32 }>(_mm256_add_epi16(
                fine,
                _mm256_set1_epi16(dither),
            )))
        }
    }
}

/// The first lane that is set in a mask of two bits a lane, or else the last.
#[inline(always)]
fn first_lane(mask: i32) -> usize {
    (mask | 1 << (2 * (LANES - 1))).trailing_zeros() as usize / 2
}
