//! Logarithms, masks and hashes.

/// The bits after the point in a [`log2`].
pub const LOG_BITS: u32 = 16;

/// The base-2 logarithm of `value`, to within 0.008. That of 0 is taken to be 0.
pub fn log2(value: u64) -> u64 {
    /// How far a parabola bulges above the straight line between two powers of two.
    const BULGE: u64 = 22_715;
    let whole = (value | 1).ilog2();
    let fraction = (value << (63 - whole) << 1) >> (64 - LOG_BITS);
    let bulge = (fraction * ((1 << LOG_BITS) - fraction) * BULGE) >> (2 * LOG_BITS);
    (u64::from(whole) << LOG_BITS) + fraction + bulge
}

/// A word whose low `bits` bits are set, from none to all 64.
#[inline(always)]
pub fn low_mask(bits: u32) -> u64 {
    !u64::MAX.unbounded_shl(bits)
}

/// A hash of `value`, of from 1 to 64 `bits`.
#[inline(always)]
pub fn hash(value: u64, bits: u32) -> u64 {
    /// 2⁶⁴ over the golden ratio.
    const MULTIPLIER: u64 = 0x9E37_79B9_7F4A_7C15;
    value.wrapping_mul(MULTIPLIER) >> (64 - bits)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn logarithms_are_near_the_true_ones() {
        for value in (1..5000).chain([1 << 40, u64::MAX]) {
            let error = log2(value) as f64 / 65_536.0 - (value as f64).log2();
            assert!(error.abs() < 0.008, "{value} is off by {error}");
        }
    }
}
