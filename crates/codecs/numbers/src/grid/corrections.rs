//! How far floats are from the points of their lattice.
//!
//! A program rounds the same value the same way each time, so each point's last correction is remembered. On
//! a lattice that is finer than the gaps between values, that also makes any value cheap when it comes again.

use cinch_coding::bytes::{unzigzag, zigzag};
use cinch_coding::histogram::Histogram;
use cinch_coding::mix::Counter;
use cinch_coding::paired::Coder;

use super::lattice::Lattice;
use super::residual::{self, LOG_BITS, code_flag, code_size, log};
use crate::math::hash;

/// Corrections are told apart by how far their float's exponent is below the top, up to this.
const DEPTHS: usize = 16;
const MAX_MEMO_BITS: u32 = 18;
/// An entry of the memo is a correction above this many bits of its point's hash.
const TAG_BITS: u32 = 16;
/// A running mean is kept this many bits up, and forgets at that rate.
const MEAN_BITS: u32 = 4;

pub struct Corrections {
    memo: Vec<i64>,
    /// For each depth, for a point that is not remembered and for one that is.
    contexts: Vec<Context>,
}

#[derive(Clone)]
struct Context {
    is_as_expected: Counter,
    /// The mean logarithms of corrections: as they are, and less the remembered one.
    mean_logs: [i32; 2],
    sizes: Histogram,
}

impl Corrections {
    /// For a series of `count` numbers.
    pub fn new(count: usize) -> Self {
        let context =
            Context { is_as_expected: Counter::default(), mean_logs: [0; 2], sizes: residual::histogram() };
        Self { memo: vec![0; 1 << count.ilog2().min(MAX_MEMO_BITS)], contexts: vec![context; 2 * DEPTHS] }
    }

    /// Codes `key` by its distance from point `index` of `lattice`.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, lattice: &Lattice, index: i64, key: i64) -> i64 {
        let point = lattice.key(index);
        let slot = index as usize & (self.memo.len() - 1);
        let tag = hash(point as u64, TAG_BITS) as u16;
        let is_known = self.memo[slot] as u16 == tag;
        let expected = if is_known { self.memo[slot] >> TAG_BITS } else { 0 };
        let depth = lattice.floats.top.wrapping_sub(lattice.floats.exponent(point)) as u32;
        let context = &mut self.contexts[2 * (depth as usize).min(DEPTHS - 1) + usize::from(is_known)];

        let mut correction = key.wrapping_sub(point);
        if code_flag(coder, &mut context.is_as_expected, correction == expected) {
            correction = expected;
        } else {
            correction = context.code(coder, correction, expected);
        }
        self.memo[slot] = correction << TAG_BITS | i64::from(tag);
        point.wrapping_add(correction)
    }
}

impl Context {
    /// Codes a `correction` that is not the `expected` one, from zero or from that, whichever has been
    /// nearer.
    #[inline(always)]
    fn code(&mut self, coder: &mut impl Coder, correction: i64, expected: i64) -> i64 {
        let bases = [0, expected];
        let nearer = usize::from(self.mean_logs[1] < self.mean_logs[0]);
        let shift = ((self.mean_logs[nearer] >> (LOG_BITS + MEAN_BITS)) - 2).max(0) as u32;
        let folded = code_size(coder, &mut self.sizes, zigzag(correction.wrapping_sub(bases[nearer])), shift);
        let correction = bases[nearer].wrapping_add(unzigzag(folded));
        for (mean, base) in self.mean_logs.iter_mut().zip(bases) {
            *mean += log(zigzag(correction.wrapping_sub(base))) - (*mean >> MEAN_BITS);
        }
        correction
    }
}
