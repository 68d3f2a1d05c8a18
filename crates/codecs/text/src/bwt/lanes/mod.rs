//! Sixteen 16-bit numbers at a time: the vector operations of the run coder, for each instruction set.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "aarch64")]
mod neon;

use std::array::from_fn;

/// How many numbers a vector holds.
pub(super) const LANES: usize = 16;
/// A logit that is lower by `1 << LOGIT_BITS` stands for half the probability.
const LOGIT_BITS: u32 = 11;
/// The share of the likeliest lane, before the 1 that every lane gets. Sixteen add up to under 65,536.
const TOP_SHARE: u16 = 4094;
/// Shares are zero after this many halvings.
const MAX_HALVINGS: u16 = 12;
/// A probability of one, in an error.
const CERTAIN: i16 = 1 << 14;
/// Errors lose this fraction of the top logit, which holds logits near zero and changes no probability.
const CENTRING_SHIFT: u32 = 8;
/// Steps are worked out to this many more bits than are kept.
pub(super) const DITHER_BITS: u32 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C, align(32))]
pub(super) struct Lanes(pub [i16; LANES]);

impl Lanes {
    pub const ZERO: Self = Self([0; LANES]);

    /// The number in `lane`, read as unsigned.
    #[inline(always)]
    pub fn unsigned(&self, lane: usize) -> u32 {
        (self.0[lane % LANES] as u16).into()
    }
}

/// Logits turned into frequencies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Shares {
    /// Each lane's frequency, at least 1.
    pub sizes: Lanes,
    /// The unsigned sum of the frequencies up to and including each lane's.
    pub ends: Lanes,
    top_logit: i16,
}

impl Shares {
    /// A placeholder, which codes nothing.
    pub const NONE: Self = Self { sizes: Lanes::ZERO, ends: Lanes::ZERO, top_logit: 0 };

    #[inline(always)]
    pub fn total(&self) -> u32 {
        self.ends.unsigned(LANES - 1)
    }

    /// Sixteen times a share, times this and over 65,536, is its part of [`CERTAIN`].
    #[inline(always)]
    fn reciprocal(&self) -> u32 {
        (1 << 26) / (self.total() - LANES as u32)
    }
}

/// The operations of one instruction set. All give the same results.
pub(super) trait Simd: Copy {
    /// Saturating sums.
    fn add(self, a: Lanes, b: Lanes) -> Lanes;

    /// Products over 32,768, rounded.
    fn scale(self, a: Lanes, b: Lanes) -> Lanes;

    /// The first lane that holds `value`, or else the last.
    fn find(self, list: Lanes, value: i16) -> usize;

    /// Drops `lane`, moves those before it up by one, and puts `value` first.
    fn push_front(self, list: Lanes, value: i16, lane: usize) -> Lanes;

    /// Two to the power of each logit, in straight lines between whole powers.
    fn shares(self, logits: Lanes) -> Shares;

    /// The lane whose share holds `target`, which is under the total.
    fn locate(self, shares: &Shares, target: u32) -> usize;

    /// How far each lane's probability fell short, now that `lane` has come.
    fn error(self, shares: &Shares, lane: usize) -> Lanes;

    /// `error` times `rate`. `dither` decides the rounding, so that small errors add up too.
    fn step(self, error: Lanes, rate: i16, dither: i16) -> Lanes;
}

/// Work that is compiled once for each instruction set. `run`, and all between it and the operations, must
/// be `#[inline(always)]` and free of closures, or each operation becomes a call.
pub(super) trait Task {
    type Output;

    fn run<S: Simd>(self, simd: S) -> Self::Output;
}

/// Runs `task` with the best instructions that this processor has.
pub(super) fn dispatch<T: Task>(task: T) -> T::Output {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = avx2::Avx2::detect() {
        return simd.run(task);
    }
    #[cfg(target_arch = "aarch64")]
    if let Some(simd) = neon::Neon::detect() {
        return task.run(simd);
    }
    task.run(Portable)
}

/// Plain loops, which the compiler turns into whatever vectors the target always has.
#[derive(Clone, Copy)]
struct Portable;

#[inline(always)]
fn scaled(a: i16, b: i16) -> i16 {
    ((i32::from(a) * i32::from(b) + (1 << 14)) >> 15) as i16
}

impl Simd for Portable {
    #[inline(always)]
    fn add(self, a: Lanes, b: Lanes) -> Lanes {
        Lanes(from_fn(|i| a.0[i].saturating_add(b.0[i])))
    }

    #[inline(always)]
    fn scale(self, a: Lanes, b: Lanes) -> Lanes {
        Lanes(from_fn(|i| scaled(a.0[i], b.0[i])))
    }

    #[inline(always)]
    fn find(self, list: Lanes, value: i16) -> usize {
        list.0.iter().position(|&held| held == value).unwrap_or(LANES - 1)
    }

    #[inline(always)]
    fn push_front(self, list: Lanes, value: i16, lane: usize) -> Lanes {
        let moved: [i16; LANES] = from_fn(|i| if i == 0 { value } else { list.0[i - 1] });
        Lanes(from_fn(|i| if i as i16 <= lane as i16 { moved[i] } else { list.0[i] }))
    }

    #[inline(always)]
    fn shares(self, logits: Lanes) -> Shares {
        let top_logit = logits.0.into_iter().fold(i16::MIN, i16::max);
        let sizes = logits.0.map(|logit| {
            let below = top_logit.abs_diff(logit);
            let share = (TOP_SHARE - below % (1 << LOGIT_BITS)) >> (below >> LOGIT_BITS).min(MAX_HALVINGS);
            share as i16 + 1
        });
        let mut end = 0i16;
        let ends = sizes.map(|size| {
            end = end.wrapping_add(size);
            end
        });
        Shares { sizes: Lanes(sizes), ends: Lanes(ends), top_logit }
    }

    #[inline(always)]
    fn locate(self, shares: &Shares, target: u32) -> usize {
        shares.ends.0.iter().filter(|&&end| end as u16 <= target as u16).count()
    }

    #[inline(always)]
    fn error(self, shares: &Shares, lane: usize) -> Lanes {
        let reciprocal = shares.reciprocal();
        Lanes(from_fn(|i| {
            let expected = (((shares.sizes.unsigned(i) - 1) * reciprocal) >> 12) as i16;
            CERTAIN * i16::from(i == lane) - expected - (shares.top_logit >> CENTRING_SHIFT)
        }))
    }

    #[inline(always)]
    fn step(self, error: Lanes, rate: i16, dither: i16) -> Lanes {
        Lanes(error.0.map(|error| (scaled(error, rate) + dither) >> DITHER_BITS))
    }
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::Rng;

    use super::*;

    /// Every operation, on numbers of every size.
    struct Exercise;

    impl Task for Exercise {
        type Output = Vec<([Lanes; 5], Shares, [usize; 2])>;

        fn run<S: Simd>(self, simd: S) -> Self::Output {
            let mut rng = Rng::new(3);
            let round = |round: usize| {
                let mut draw = || [i16::MIN, i16::MAX, rng.next_u64() as i16][rng.below(12).min(2)];
                let [a, b] = [(); 2].map(|()| Lanes(from_fn(|_| draw() >> (round % 16))));
                let (lane, shares) = (rng.below(LANES), simd.shares(a));
                let error = simd.error(&shares, lane);
                let step = simd.step(error, rng.below(1 << 15) as i16, lane as i16);
                let pushed = simd.push_front(a, b.0[0], lane);
                let located = simd.locate(&shares, rng.below(shares.total() as usize) as u32);
                (
                    [simd.add(a, b), simd.scale(a, b), pushed, error, step],
                    shares,
                    [simd.find(a, b.0[0]), located],
                )
            };
            (0..5000).map(round).collect()
        }
    }

    #[test]
    fn the_chosen_instructions_agree_with_the_portable_ones() {
        assert!(dispatch(Exercise) == Exercise.run(Portable));
    }

    #[test]
    fn shares_halve_with_each_whole_logit() {
        let shares = Portable.shares(Lanes(from_fn(|lane| 500 - 2048 * lane as i16)));
        assert_eq!(shares.sizes.0, [4095, 2048, 1024, 512, 256, 128, 64, 32, 16, 8, 4, 2, 1, 1, 1, 1]);
    }
}
