//! The kernel for x86-64 processors with AVX2.
//!
//! An input sits in the upper half of a 32-bit lane, over a zero. One multiply-add of 16-bit pairs then
//! gives its product with the upper half of a weight, or with the step.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::{Kernel, Task};

const LANES: usize = 8;

/// Proof that this processor has AVX2 and BMI2: only [`detect`](Self::detect) makes one.
#[derive(Clone, Copy)]
pub(super) struct Avx2(());

impl Avx2 {
    pub(super) fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi2")).then_some(Self(()))
    }

    pub(super) fn run<T: Task>(self, task: T) -> T::Output {
        #[target_feature(enable = "avx2,bmi2")]
        fn enter<T: Task>(kernel: Avx2, task: T) -> T::Output {
            task.run(kernel)
        }
        // SAFETY: `self` proves both features.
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
    fn prefetch<T>(self, item: &T) {
        // SAFETY: every x86-64 processor has this instruction, and it reads nothing.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(item).cast()) }
    }
}
