//! Each operation, for AVX2 and BMI2.

use std::arch::asm;
use std::arch::x86_64::*;

use bytemuck::cast;

use super::{Lanes, Spectrum};
use crate::syntax::Coefficients;

/// `_mm256_mulhi_epu16`, which the compiler makes six instructions of where two of them share an operand.
#[inline]
#[target_feature(enable = "avx2,bmi2")]
#[allow(unsafe_code)]
fn times(lanes: __m256i, fractions: __m256i) -> __m256i {
    let products;
    // SAFETY: the instruction is AVX2's, and touches only these registers.
    unsafe {
        asm!(
            "vpmulhuw {}, {}, {}",
            lateout(ymm_reg) products,
            in(ymm_reg) lanes,
            in(ymm_reg) fractions,
            options(pure, nomem, nostack, preserves_flags),
        );
    }
    products
}

#[inline]
#[target_feature(enable = "avx2,bmi2")]
pub fn scale(lanes: &Lanes, fraction: u16, offsets: &Lanes) -> Lanes {
    let scaled = times(cast(*lanes), _mm256_set1_epi16(fraction as i16));
    cast(_mm256_adds_epu16(scaled, cast(*offsets)))
}

#[inline]
#[target_feature(enable = "avx2,bmi2")]
pub fn approach(lanes: &Lanes, shift: u16, least: u16, targets: &Lanes) -> Lanes {
    let lanes = cast(*lanes);
    let last = _mm256_shuffle_epi8(_mm256_permute4x64_epi64::<0xFF>(lanes), _mm256_set1_epi16(0x0706));
    let left =
        _mm256_srl_epi16(_mm256_xor_si256(last, _mm256_set1_epi16(-1)), _mm_cvtsi32_si128(shift.into()));
    let fraction = _mm256_max_epu16(left, _mm256_set1_epi16(least as i16));
    let kept = _mm256_sub_epi16(lanes, times(lanes, fraction));
    cast(_mm256_adds_epu16(kept, _mm256_and_si256(fraction, cast(*targets))))
}

#[inline]
#[target_feature(enable = "avx2,bmi2")]
pub fn first_above(lanes: &Lanes, value: u16) -> usize {
    let above = _mm256_movemask_epi8(_mm256_cmpgt_epi16(cast(*lanes), _mm256_set1_epi16(value as i16)));
    (above | 1 << 30).trailing_zeros() as usize / 2
}

#[inline]
#[target_feature(enable = "avx2,bmi2")]
pub fn add_multiple(sums: &mut Spectrum, weights: &Spectrum, factor: i32) {
    *sums =
        cast(_mm256_add_epi32(cast(*sums), _mm256_mullo_epi32(cast(*weights), _mm256_set1_epi32(factor))));
}

#[inline]
#[target_feature(enable = "avx2,bmi2")]
pub fn terms_at_least(spectrum: &Spectrum, least: i32) -> u32 {
    let is_less = _mm256_cmpgt_epi32(_mm256_set1_epi32(least), _mm256_abs_epi32(cast(*spectrum)));
    _mm256_movemask_ps(_mm256_castsi256_ps(is_less)) as u32 ^ 0xFF
}

#[inline]
#[target_feature(enable = "avx2,bmi2")]
pub fn at_least(block: &Coefficients, least: u16) -> u64 {
    let least = _mm256_set1_epi16(least as i16);
    let mut quarters: [__m256i; 4] = cast(*block);
    for quarter in &mut quarters {
        *quarter = _mm256_cmpeq_epi16(_mm256_min_epu16(_mm256_abs_epi16(*quarter), least), least);
    }
    mask_of(quarters)
}

#[inline]
#[target_feature(enable = "avx2,bmi2")]
pub fn having_bit(block: &Coefficients, bit: u16) -> u64 {
    let bit = _mm256_set1_epi16(bit as i16);
    let mut quarters: [__m256i; 4] = cast(*block);
    for quarter in &mut quarters {
        *quarter = _mm256_cmpeq_epi16(_mm256_and_si256(_mm256_abs_epi16(*quarter), bit), bit);
    }
    mask_of(quarters)
}

#[inline]
#[target_feature(enable = "avx2,bmi2")]
fn mask_of([a, b, c, d]: [__m256i; 4]) -> u64 {
    // Packing works within each half of a register, so the middle quarters change places.
    let low = _mm256_movemask_epi8(_mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_packs_epi16(a, b)));
    let high = _mm256_movemask_epi8(_mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_packs_epi16(c, d)));
    u64::from(low as u32) | u64::from(high as u32) << 32
}

#[inline]
#[target_feature(enable = "avx2,bmi2")]
pub fn enlarge(block: &mut Coefficients, mask: u64, step: i16) {
    const LANE_BITS: Lanes = [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768];
    for (number, quarter) in block.as_chunks_mut::<16>().0.iter_mut().enumerate() {
        let bits = _mm256_and_si256(_mm256_set1_epi16((mask >> (16 * number)) as i16), cast(LANE_BITS));
        let steps = _mm256_and_si256(_mm256_cmpeq_epi16(bits, cast(LANE_BITS)), _mm256_set1_epi16(step));
        *quarter = cast(_mm256_add_epi16(cast(*quarter), _mm256_sign_epi16(steps, cast(*quarter))));
    }
}

#[inline]
#[target_feature(enable = "avx2,bmi2")]
pub fn extract_bits(value: u64, mask: u64) -> u64 {
    _pext_u64(value, mask)
}

#[inline]
#[target_feature(enable = "avx2,bmi2")]
pub fn deposit_bits(value: u64, mask: u64) -> u64 {
    _pdep_u64(value, mask)
}
