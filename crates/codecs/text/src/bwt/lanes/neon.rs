//! The vector operations in NEON, where sixteen lanes are two registers.

#![allow(unsafe_code)]

use std::arch::aarch64::*;
use std::mem::transmute;

use super::{CENTRING_SHIFT, CERTAIN, DITHER_BITS, LANES, LOGIT_BITS, Lanes, Shares, Simd, TOP_SHARE};

const LANE_NUMBERS: Lanes = Lanes([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]);

/// Proof that the processor has NEON.
#[derive(Clone, Copy)]
pub(super) struct Neon(());

impl Neon {
    pub fn detect() -> Option<Self> {
        cinch_coding::cpu::has_neon().then_some(Self(()))
    }
}

#[inline(always)]
fn halves(lanes: Lanes) -> [int16x8_t; 2] {
    // SAFETY: both types are 32 bytes of plain integers.
    unsafe { transmute(lanes) }
}

#[inline(always)]
fn lanes(low: int16x8_t, high: int16x8_t) -> Lanes {
    // SAFETY: both types are 32 bytes of plain integers.
    unsafe { transmute([low, high]) }
}

impl Simd for Neon {
    #[inline(always)]
    fn add(self, a: Lanes, b: Lanes) -> Lanes {
        let (a, b) = (halves(a), halves(b));
        // SAFETY: `self` proves NEON.
        unsafe { lanes(vqaddq_s16(a[0], b[0]), vqaddq_s16(a[1], b[1])) }
    }

    #[inline(always)]
    fn scale(self, a: Lanes, b: Lanes) -> Lanes {
        let (a, b) = (halves(a), halves(b));
        // SAFETY: `self` proves NEON.
        unsafe { lanes(scale(a[0], b[0]), scale(a[1], b[1])) }
    }

    #[inline(always)]
    fn find(self, list: Lanes, value: i16) -> usize {
        let [low, high] = halves(list);
        // SAFETY: `self` proves NEON.
        unsafe { first_lane(vceqq_s16(low, vdupq_n_s16(value)), vceqq_s16(high, vdupq_n_s16(value))) }
    }

    #[inline(always)]
    fn push_front(self, list: Lanes, value: i16, lane: usize) -> Lanes {
        let [low, high] = halves(list);
        let numbers = halves(LANE_NUMBERS);
        // SAFETY: `self` proves NEON.
        unsafe {
            let lane = vdupq_n_s16(lane as i16);
            lanes(
                vbslq_s16(vcgtq_s16(numbers[0], lane), low, vextq_s16::<7>(vdupq_n_s16(value), low)),
                vbslq_s16(vcgtq_s16(numbers[1], lane), high, vextq_s16::<7>(low, high)),
            )
        }
    }

    #[inline(always)]
    fn shares(self, logits: Lanes) -> Shares {
        let [low, high] = halves(logits);
        // SAFETY: `self` proves NEON.
        unsafe {
            let top_logit = vmaxvq_s16(vmaxq_s16(low, high));
            let (low, high) = (sizes(low, top_logit), sizes(high, top_logit));
            let low_ends = running_sums(low);
            let high_ends = vaddq_s16(running_sums(high), vdupq_laneq_s16::<7>(low_ends));
            Shares { sizes: lanes(low, high), ends: lanes(low_ends, high_ends), top_logit }
        }
    }

    #[inline(always)]
    fn locate(self, shares: &Shares, target: u32) -> usize {
        let [low, high] = halves(shares.ends);
        // SAFETY: `self` proves NEON.
        unsafe {
            let target = vdupq_n_u16(target as u16);
            first_lane(
                vcgtq_u16(vreinterpretq_u16_s16(low), target),
                vcgtq_u16(vreinterpretq_u16_s16(high), target),
            )
        }
    }

    #[inline(always)]
    fn error(self, shares: &Shares, lane: usize) -> Lanes {
        let sizes = halves(shares.sizes);
        let numbers = halves(LANE_NUMBERS);
        // SAFETY: `self` proves NEON.
        unsafe {
            let lane = vdupq_n_s16(lane as i16);
            lanes(
                error(shares, sizes[0], vceqq_s16(numbers[0], lane)),
                error(shares, sizes[1], vceqq_s16(numbers[1], lane)),
            )
        }
    }

    #[inline(always)]
    fn step(self, error: Lanes, rate: i16, dither: i16) -> Lanes {
        let [low, high] = halves(error);
        // SAFETY: `self` proves NEON.
        unsafe { lanes(step(low, rate, dither), step(high, rate, dither)) }
    }
}

/// The one instruction for this would saturate the square of -32,768, where the format has it wrap.
#[inline]
#[target_feature(enable = "neon")]
fn scale(a: int16x8_t, b: int16x8_t) -> int16x8_t {
    let low = vrshrn_n_s32::<15>(vmull_s16(vget_low_s16(a), vget_low_s16(b)));
    vrshrn_high_n_s32::<15>(low, vmull_high_s16(a, b))
}

#[inline]
#[target_feature(enable = "neon")]
fn sizes(logits: int16x8_t, top_logit: i16) -> int16x8_t {
    let below = vreinterpretq_u16_s16(vsubq_s16(vdupq_n_s16(top_logit), logits));
    let line = vsubq_u16(vdupq_n_u16(TOP_SHARE), vandq_u16(below, vdupq_n_u16((1 << LOGIT_BITS) - 1)));
    // A shift of 12 or more leaves nothing, so the halvings need no cap.
    let halvings = vreinterpretq_s16_u16(vshrq_n_u16::<{ LOGIT_BITS as i32 }>(below));
    vaddq_s16(vreinterpretq_s16_u16(vshlq_u16(line, vnegq_s16(halvings))), vdupq_n_s16(1))
}

#[inline]
#[target_feature(enable = "neon")]
fn running_sums(values: int16x8_t) -> int16x8_t {
    let zero = vdupq_n_s16(0);
    let sums = vaddq_s16(values, vextq_s16::<7>(zero, values));
    let sums = vaddq_s16(sums, vextq_s16::<6>(zero, sums));
    vaddq_s16(sums, vextq_s16::<4>(zero, sums))
}

/// The errors of half the lanes, which have these `sizes`, and of which one at most `came`.
#[inline]
#[target_feature(enable = "neon")]
fn error(shares: &Shares, sizes: int16x8_t, came: uint16x8_t) -> int16x8_t {
    let actual = vandq_s16(vreinterpretq_s16_u16(came), vdupq_n_s16(CERTAIN));
    let actual = vsubq_s16(actual, vdupq_n_s16(shares.top_logit >> CENTRING_SHIFT));
    // The product is doubled, and both its factors are under 2¹⁵.
    let sizes = vshlq_n_s16::<3>(vsubq_s16(sizes, vdupq_n_s16(1)));
    vsubq_s16(actual, vqdmulhq_n_s16(sizes, shares.reciprocal() as i16))
}

#[inline]
#[target_feature(enable = "neon")]
fn step(error: int16x8_t, rate: i16, dither: i16) -> int16x8_t {
    // No rate is negative, so nothing saturates.
    vshrq_n_s16::<{ DITHER_BITS as i32 }>(vaddq_s16(vqrdmulhq_n_s16(error, rate), vdupq_n_s16(dither)))
}

/// The first lane that is set in the two halves of a mask, or else the last.
#[inline]
#[target_feature(enable = "neon")]
fn first_lane(low: uint16x8_t, high: uint16x8_t) -> usize {
    let bytes = vuzp1q_u8(vreinterpretq_u8_u16(low), vreinterpretq_u8_u16(high));
    let nibbles = vget_lane_u64::<0>(vreinterpret_u64_u8(vshrn_n_u16::<4>(vreinterpretq_u16_u8(bytes))));
    (nibbles | 1 << (4 * (LANES - 1))).trailing_zeros() as usize / 4
}
