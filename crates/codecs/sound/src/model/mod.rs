//! The models of a sample, and what they share.

mod least_squares;
mod lms;
mod mixed;
mod quick;
mod signal;

use cinch_coding::mix::Kernel;
use cinch_coding::paired::Coder;
pub use mixed::Mixed;
pub use quick::{Preset, Quick};
pub use signal::{Grid, Signal};

/// Predicts samples and codes how far off it was. One piece of code serves both directions.
pub trait Model {
    /// Prepares for the channel that `signal` will hold.
    fn start_channel(&mut self, signal: &Signal);

    /// Codes `samples`, which lie on `grid`, and adds them to `signal`.
    fn code<C: Coder>(
        &mut self,
        kernel: impl Kernel,
        coder: &mut C,
        samples: &mut [i32],
        signal: &mut Signal,
        grid: Grid,
    );
}

/// Stores a `value` below `u32::MAX` in an Exp-Golomb code, and returns it.
#[inline(always)]
fn code_outlier(coder: &mut impl Coder, value: u32) -> u32 {
    let (value, mut bits) = (value.saturating_add(1), 0);
    while bits < 31 && coder.code_plain((value >> bits > 1).into(), 1) == 1 {
        bits += 1;
    }
    (1 << bits | coder.code_plain(value, bits)) - 1
}

/// Moves `average` by `1 / 2^rate` of the way to `value`.
#[inline(always)]
fn follow(average: &mut i64, value: i64, rate: u32) {
    *average += (value - *average) >> rate;
}

/// The logarithm of a positive `value`, in units of `1 / 2^bits` octaves, linear within an octave.
#[inline(always)]
fn log2(value: i64, bits: u32) -> u32 {
    let octave = value.ilog2();
    (octave << bits) + ((value << bits >> octave) as u32 - (1 << bits))
}
