//! The kernel for x86-64 processors with AVX2.
//!
//! An input sits in the upper half of a 32-bit lane, over a zero. One multiply-add of 16-bit pairs then
//! gives its product with the upper half of a weight, or with the step.

#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::mem::transmute;

use super::{Estimate, Kernel, Task};

const LANES: usize = 8;

/// Proof that this processor [has AVX2](crate::cpu::has_avx2): only detecting that makes one.
#[derive(Clone, Copy, Debug)]
pub struct Avx2(());

impl Avx2 {
    pub(super) fn detect() -> Option<Self> {
        crate::cpu::has_avx2().then_some(Self(()))
    }

    pub(super) fn run<T: Task>(self, task: T) -> T::Output {
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        fn enter<T: Task>(kernel: Avx2, task: T) -> T::Output {
            task.run(kernel)
        }
        // SAFETY: `self` proves these features.
        unsafe { enter(self, task) }
    }

    #[inline(always)]
    fn spread(self, inputs: &[i16; LANES]) -> __m256i {
        // SAFETY: `self` proves AVX2, and the unaligned load reads exactly `inputs`.
        unsafe { _mm256_slli_epi32::<16>(_mm256_cvtepu16_epi32(_mm_loadu_si128(inputs.as_ptr().cast()))) }
    }
}

impl Kernel for Avx2 {
    #[inline(always)]
    fn dot<const N: usize>(self, weights: &[i32; N], inputs: &[i16; N]) -> i32 {
        const { assert!(N.is_multiple_of(LANES)) };
        // SAFETY: `self` proves AVX2, and each unaligned load reads exactly one chunk of `weights`.
        unsafe {
            let mut sum = _mm256_setzero_si256();
            for (weights, inputs) in weights.as_chunks::<LANES>().0.iter().zip(inputs.as_chunks().0) {
                let weights = _mm256_loadu_si256(weights.as_ptr().cast());
                sum = _mm256_add_epi32(sum, _mm256_madd_epi16(weights, self.spread(inputs)));
            }
            let sum = _mm_add_epi32(_mm256_castsi256_si128(sum), _mm256_extracti128_si256::<1>(sum));
            let sum = _mm_add_epi32(sum, _mm_shuffle_epi32::<0b11_10>(sum));
            _mm_cvtsi128_si32(_mm_add_epi32(sum, _mm_shuffle_epi32::<1>(sum)))
        }
    }

    #[inline(always)]
    fn train<const N: usize>(self, weights: &mut [i32; N], inputs: &[i16; N], step: i16) {
        const { assert!(N.is_multiple_of(LANES)) };
        for (weights, inputs) in weights.as_chunks_mut::<LANES>().0.iter_mut().zip(inputs.as_chunks().0) {
            let weights = weights.as_mut_ptr().cast();
            // SAFETY: `self` proves AVX2, and the unaligned load and store cover exactly this chunk.
            unsafe {
                let change = _mm256_madd_epi16(self.spread(inputs), _mm256_set1_epi16(step));
                _mm256_storeu_si256(weights, _mm256_add_epi32(_mm256_loadu_si256(weights), change));
            }
        }
    }

    #[inline(always)]
    fn appraise(self, estimates: &[Estimate; Estimate::LANES]) -> [i16; 2 * Estimate::LANES] {
        // SAFETY: `self` proves AVX2, and both sides of each transmutation are plain integers.
        unsafe {
            let [low, high]: [__m256i; 2] = transmute(*estimates);
            transmute([narrow(log_odds(low), log_odds(high)), narrow(lean(low), lean(high))])
        }
    }

    #[inline(always)]
    fn teach(self, estimates: &mut [Estimate; Estimate::LANES], bit: bool) {
        // SAFETY: `self` proves AVX2, and both sides of each transmutation are plain integers.
        unsafe {
            let [low, high]: [__m256i; 2] = transmute(*estimates);
            *estimates =
                transmute::<[__m256i; 2], [Estimate; Estimate::LANES]>([learn(low, bit), learn(high, bit)]);
        }
    }

    #[inline(always)]
    fn prefetch<T>(self, item: &T) {
        // SAFETY: every x86-64 processor has this instruction, and it reads nothing.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(item).cast()) }
    }

    #[inline(always)]
    fn avx2(self) -> Option<Avx2> {
        Some(self)
    }
}

/// The base-2 logarithm as [`Estimate`] defines it, plus a constant.
///
/// Integers this small convert exactly, and a float's bits are its exponent, then the straight line.
#[inline]
#[target_feature(enable = "avx2")]
fn log2(values: __m256i) -> __m256i {
    _mm256_castps_si256(_mm256_cvtepi32_ps(values))
}

#[inline]
#[target_feature(enable = "avx2")]
fn log_odds(estimates: __m256i) -> __m256i {
    let fine = _mm256_srai_epi32::<{ Estimate::COUNT_BITS }>(estimates);
    let ones = _mm256_add_epi32(fine, _mm256_set1_epi32(Estimate::MARGIN));
    let zeros = _mm256_sub_epi32(_mm256_set1_epi32(Estimate::ONE + Estimate::MARGIN), fine);
    _mm256_srai_epi32::<16>(_mm256_sub_epi32(log2(ones), log2(zeros)))
}

#[inline]
#[target_feature(enable = "avx2")]
fn lean(estimates: __m256i) -> __m256i {
    _mm256_sub_epi32(_mm256_srai_epi32::<21>(estimates), _mm256_set1_epi32(512))
}

#[inline]
#[target_feature(enable = "avx2")]
fn learn(estimates: __m256i, bit: bool) -> __m256i {
    let fine = _mm256_srai_epi32::<{ Estimate::COUNT_BITS }>(estimates);
    let count = _mm256_and_si256(estimates, _mm256_set1_epi32(Estimate::COUNT_MASK));
    let exponent = _mm256_srli_epi32::<23>(log2(_mm256_add_epi32(count, _mm256_set1_epi32(2))));
    let shift = _mm256_sub_epi32(exponent, _mm256_set1_epi32(f32::MAX_EXP - 1));
    let error = _mm256_sub_epi32(_mm256_set1_epi32(i32::from(bit) * (Estimate::ONE - 1)), fine);
    let step = _mm256_slli_epi32::<{ Estimate::COUNT_BITS }>(_mm256_srav_epi32(error, shift));
    // A comparison that holds is -1.
    let is_young = _mm256_cmpgt_epi32(_mm256_set1_epi32(Estimate::MAX_COUNT), count);
    _mm256_sub_epi32(_mm256_add_epi32(estimates, step), is_young)
}

/// Sixteen 32-bit values as 16-bit ones, in order.
#[inline]
#[target_feature(enable = "avx2")]
fn narrow(low: __m256i, high: __m256i) -> __m256i {
    _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_packs_epi32(low, high))
}
