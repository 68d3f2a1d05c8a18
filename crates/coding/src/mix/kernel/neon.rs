//! The kernel for ARM64, where a register holds four weights or eight inputs.

#![allow(unsafe_code)]

use std::arch::aarch64::*;
use std::arch::asm;
use std::mem::transmute;

use super::{Estimate, Kernel};

const LANES: usize = 8;

/// Proof that this processor [has NEON](crate::cpu::has_neon): only [`detect`](Self::detect) makes one.
#[derive(Clone, Copy)]
pub(super) struct Neon(());

impl Neon {
    pub(super) fn detect() -> Option<Self> {
        crate::cpu::has_neon().then_some(Self(()))
    }
}

impl Kernel for Neon {
    #[inline(always)]
    fn dot<const N: usize>(self, weights: &[i32; N], inputs: &[i16; N]) -> i32 {
        const { assert!(N.is_multiple_of(LANES)) };
        // SAFETY: `self` proves NEON, and each load reads exactly one chunk.
        unsafe {
            // Two sums, so that neither waits for the other.
            let [mut low, mut high] = [vdupq_n_s32(0); 2];
            for (weights, inputs) in weights.as_chunks::<LANES>().0.iter().zip(inputs.as_chunks::<LANES>().0)
            {
                let halves = vld1q_s16_x2(weights.as_ptr().cast());
                let upper_halves = vuzp2q_s16(halves.0, halves.1);
                let inputs = vld1q_s16(inputs.as_ptr());
                low = vmlal_s16(low, vget_low_s16(upper_halves), vget_low_s16(inputs));
                high = vmlal_high_s16(high, upper_halves, inputs);
            }
            vaddvq_s32(vaddq_s32(low, high))
        }
    }

    #[inline(always)]
    fn train<const N: usize>(self, weights: &mut [i32; N], inputs: &[i16; N], step: i16) {
        const { assert!(N.is_multiple_of(LANES)) };
        for (weights, inputs) in
            weights.as_chunks_mut::<LANES>().0.iter_mut().zip(inputs.as_chunks::<LANES>().0)
        {
            // SAFETY: `self` proves NEON, and the loads and the store cover exactly this chunk.
            unsafe {
                let inputs = vld1q_s16(inputs.as_ptr());
                let int32x4x2_t(low, high) = vld1q_s32_x2(weights.as_ptr());
                let low = vmlal_n_s16(low, vget_low_s16(inputs), step);
                let high = vmlal_high_n_s16(high, inputs, step);
                vst1q_s32_x2(weights.as_mut_ptr(), int32x4x2_t(low, high));
            }
        }
    }

    #[inline(always)]
    fn appraise(self, estimates: &[Estimate; Estimate::LANES]) -> [i16; 2 * Estimate::LANES] {
        // SAFETY: `self` proves NEON, and both sides of each transmutation are plain integers.
        unsafe {
            let [a, b, c, d]: [int32x4_t; 4] = transmute(*estimates);
            transmute([log_odds(a, b), log_odds(c, d), lean(a, b), lean(c, d)])
        }
    }

    #[inline(always)]
    fn teach(self, estimates: &mut [Estimate; Estimate::LANES], bit: bool) {
        // SAFETY: `self` proves NEON, and both sides of each transmutation are plain integers.
        unsafe {
            let [a, b, c, d]: [int32x4_t; 4] = transmute(*estimates);
            let taught = [learn(a, bit), learn(b, bit), learn(c, bit), learn(d, bit)];
            *estimates = transmute::<[int32x4_t; 4], [Estimate; Estimate::LANES]>(taught);
        }
    }

    #[inline(always)]
    fn prefetch<T>(self, item: &T) {
        // SAFETY: the instruction is only a hint. Its intrinsic is not stable.
        unsafe { asm!("prfm pldl1keep, [{}]", in(reg) item, options(nostack, readonly, preserves_flags)) }
    }
}

/// The base-2 logarithm as [`Estimate`] defines it, plus a constant.
///
/// Integers this small convert exactly, and a float's bits are its exponent, then the straight line.
#[inline]
#[target_feature(enable = "neon")]
fn log2(values: int32x4_t) -> int32x4_t {
    vreinterpretq_s32_f32(vcvtq_f32_s32(values))
}

#[inline]
#[target_feature(enable = "neon")]
fn log_odds(low: int32x4_t, high: int32x4_t) -> int16x8_t {
    let in_full = |estimates| {
        let fine = vshrq_n_s32::<{ Estimate::COUNT_BITS }>(estimates);
        let ones = vaddq_s32(fine, vdupq_n_s32(Estimate::MARGIN));
        let zeros = vsubq_s32(vdupq_n_s32(Estimate::ONE + Estimate::MARGIN), fine);
        vsubq_s32(log2(ones), log2(zeros))
    };
    upper_halves(in_full(low), in_full(high))
}

#[inline]
#[target_feature(enable = "neon")]
fn lean(low: int32x4_t, high: int32x4_t) -> int16x8_t {
    vsubq_s16(vshrq_n_s16::<{ 21 - 16 }>(upper_halves(low, high)), vdupq_n_s16(512))
}

#[inline]
#[target_feature(enable = "neon")]
fn learn(estimates: int32x4_t, bit: bool) -> int32x4_t {
    let fine = vshrq_n_s32::<{ Estimate::COUNT_BITS }>(estimates);
    let count = vandq_s32(estimates, vdupq_n_s32(Estimate::COUNT_MASK));
    // A shift to the left by less than zero is one to the right.
    let shift = vsubq_s32(vclzq_s32(vaddq_s32(count, vdupq_n_s32(2))), vdupq_n_s32(31));
    let error = vsubq_s32(vdupq_n_s32(i32::from(bit) * (Estimate::ONE - 1)), fine);
    let step = vshlq_n_s32::<{ Estimate::COUNT_BITS }>(vshlq_s32(error, shift));
    // A comparison that holds is -1.
    let is_young = vreinterpretq_s32_u32(vcltq_s32(count, vdupq_n_s32(Estimate::MAX_COUNT)));
    vsubq_s32(vaddq_s32(estimates, step), is_young)
}

#[inline]
#[target_feature(enable = "neon")]
fn upper_halves(low: int32x4_t, high: int32x4_t) -> int16x8_t {
    vuzp2q_s16(vreinterpretq_s16_s32(low), vreinterpretq_s16_s32(high))
}
