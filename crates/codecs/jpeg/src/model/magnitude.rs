//! Magnitudes as tokens, and expected magnitudes as levels.

use cinch_coding::paired::Coder;

use super::histogram::TOKENS;

/// The least magnitude of each token. The rest of the magnitude is stored plainly.
pub const STARTS: [u32; TOKENS] = [0, 1, 2, 3, 4, 5, 6, 8, 10, 14, 18, 26, 34, 50, 82, 146];
const ESCAPE: usize = TOKENS - 1;
static EXTRA_BITS: [u8; TOKENS] = [0, 0, 0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 5, 6, 0];
static TOKEN_OF: [u8; STARTS[ESCAPE] as usize + 1] = buckets(&STARTS);

/// An expected magnitude of 1.
pub const ONE: u32 = 32;
/// Four to an octave, from an expected magnitude of 0 to one of 56.
pub const LEVELS: usize = 32;
static LEVEL_OF: [u8; mean_of(LEVELS - 1) as usize + 1] = {
    let (mut starts, mut level) = ([0; LEVELS], 0);
    while level < LEVELS {
        starts[level] = mean_of(level) - 1;
        level += 1;
    }
    buckets(&starts)
};

/// For each value, the last of `starts` that it reaches.
pub const fn buckets<const N: usize>(starts: &[u32]) -> [u8; N] {
    let (mut table, mut value, mut bucket) = ([0; N], 0, 0);
    while value < N {
        if bucket + 1 < starts.len() && starts[bucket + 1] == value as u32 {
            bucket += 1;
        }
        table[value] = bucket as u8;
        value += 1;
    }
    table
}

/// Just over the least expected magnitude of `level`.
pub const fn mean_of(level: usize) -> u32 {
    ((4 + level as u32 % 4) << (level / 4 + 1)) - 7
}

#[inline(always)]
pub fn level(expected: u32) -> usize {
    usize::from(LEVEL_OF[(expected as usize).min(LEVEL_OF.len() - 1)]) % LEVELS
}

#[inline(always)]
pub fn token(magnitude: u32) -> usize {
    usize::from(TOKEN_OF[magnitude.min(STARTS[ESCAPE]) as usize])
}

/// Stores what `token` leaves unsaid of a `magnitude` of less than 2¹⁶, and returns the magnitude.
#[inline(always)]
pub fn code_rest(coder: &mut impl Coder, token: usize, magnitude: u32) -> u32 {
    let rest = magnitude.wrapping_sub(STARTS[token]);
    if token < ESCAPE {
        return STARTS[token] + coder.code_plain(rest, EXTRA_BITS[token].into());
    }
    std::hint::cold_path();
    let bits = coder.code_plain((rest | 1).ilog2(), 4);
    STARTS[token] + coder.code_plain(rest, bits + 1)
}

/// As [`code_rest`], and then the sign of `value` unless it is zero. Returns the magnitude, and whether it is negative.
#[inline(always)]
pub fn code_signed_rest<C: Coder>(coder: &mut C, token: usize, value: i16) -> (u32, bool) {
    let (magnitude, sign) = (u32::from(value.unsigned_abs()), u32::from(value < 0));
    if token >= ESCAPE {
        std::hint::cold_path();
        return (code_rest(coder, token, magnitude), coder.code_plain(sign, 1) == 1);
    }
    // Zeros cannot be foreseen, so coding no bits for them costs less than a branch.
    let bits = u32::from(EXTRA_BITS[token]);
    let rest = magnitude.wrapping_sub(STARTS[token]);
    let field = coder.code_plain(sign << bits | rest, bits + u32::from(token != 0));
    if C::DECODES {
        (STARTS[token] + (field & ((1 << bits) - 1)), field >> bits == 1)
    } else {
        (magnitude, value < 0)
    }
}
