//! A number for each line of a spectrum, and arithmetic on a few lines at a time that compiles to vectors.
//!
//! Lines are compared as *amplitudes*: a line's quantised value times its step, both on the quantiser's own
//! scale, which is the 3/4 power of the true one.

use std::ops::{Deref, DerefMut};

use crate::syntax::LINES;

/// Lines in a chunk.
pub const CHUNK: usize = 32;
/// No amplitude's magnitude is over this, which is several times full scale. Sixteen add up within 31 bits.
pub const MAX_AMPLITUDE: i32 = (1 << 26) - 1;
/// Logarithms are to base 2, with this many bits after the point.
pub const LOG_BITS: u32 = 6;
/// Zeros on each side of a plane, so that any line has neighbours.
const MARGIN: usize = 16;

pub type Chunk = [i32; CHUNK];

#[derive(Clone)]
#[repr(align(64))]
pub struct Plane([i32; LINES + 2 * MARGIN]);

impl Default for Plane {
    fn default() -> Self {
        Self([0; _])
    }
}

impl Deref for Plane {
    type Target = [i32; LINES];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        self.0[MARGIN..].first_chunk().expect("the lines are within the margins")
    }
}

impl DerefMut for Plane {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.0[MARGIN..].first_chunk_mut().expect("the lines are within the margins")
    }
}

impl Plane {
    /// The chunk that starts `offset` lines from line `start`.
    #[inline(always)]
    pub fn chunk(&self, start: usize, offset: isize) -> &Chunk {
        self.0[(MARGIN + start).wrapping_add_signed(offset)..]
            .first_chunk()
            .expect("it is within the margins")
    }

    /// For each line of the chunk at `start`, the mean of the lines at these offsets from it.
    #[inline(always)]
    pub fn mean<const N: usize>(&self, start: usize, offsets: [isize; N]) -> Chunk {
        const { assert!(N.is_power_of_two()) };
        let mut sums = [0; CHUNK];
        for offset in offsets {
            let lines = self.chunk(start, offset);
            for lane in 0..CHUNK {
                sums[lane] += lines[lane];
            }
        }
        for sum in &mut sums {
            *sum >>= N.ilog2();
        }
        sums
    }
}

#[inline(always)]
pub fn limited(amplitude: i64) -> i32 {
    amplitude.clamp(-i64::from(MAX_AMPLITUDE), MAX_AMPLITUDE.into()) as i32
}

/// The logarithm of a positive `value`, on straight lines between the powers of two.
#[inline(always)]
pub fn log(value: i32) -> i32 {
    let zeros = value.leading_zeros();
    let mantissa = (value as u32).wrapping_shl(zeros) >> (31 - LOG_BITS);
    ((30 - zeros as i32) << LOG_BITS) + mantissa as i32
}

/// Moves `average` towards `value` by one part in `2^rate`.
#[inline(always)]
pub fn follow(average: &mut i32, value: i32, rate: u32) {
    *average += (value - *average) >> rate;
}
