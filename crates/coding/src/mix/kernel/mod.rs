//! The mixer's inner loops, for each instruction set, and the choice between them.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "aarch64")]
mod neon;

#[cfg(target_arch = "x86_64")]
pub use self::avx2::Avx2;
use super::Estimate;

/// The vector operations of one instruction set. Every kernel gives the same results.
pub trait Kernel: Copy {
    /// The wrapping sum of each input times the upper half of its weight.
    fn dot<const N: usize>(self, weights: &[i32; N], inputs: &[i16; N]) -> i32;

    /// Adds each input times `step` to its weight, wrapping.
    fn train<const N: usize>(self, weights: &mut [i32; N], inputs: &[i16; N], step: i16);

    /// Mixer inputs for `estimates`: the log of the odds of each, then how far each is from one half.
    #[inline(always)]
    fn appraise(self, estimates: &[Estimate; Estimate::LANES]) -> [i16; 2 * Estimate::LANES] {
        let mut inputs = [0; 2 * Estimate::LANES];
        for (lane, estimate) in estimates.iter().enumerate() {
            (inputs[lane], inputs[Estimate::LANES + lane]) = (estimate.log_odds(), estimate.lean());
        }
        inputs
    }

    /// Teaches `bit` to all of `estimates`.
    #[inline(always)]
    fn teach(self, estimates: &mut [Estimate; Estimate::LANES], bit: bool) {
        estimates.iter_mut().for_each(|estimate| estimate.learn(bit));
    }

    /// Hints that `item` will soon be read.
    fn prefetch<T>(self, item: &T);

    /// The proof that a codec needs for AVX2 code of its own.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn avx2(self) -> Option<Avx2> {
        None
    }
}

/// Work that is compiled once for each [`Kernel`].
pub trait Task {
    /// What the work yields.
    type Output;

    /// Does the work.
    ///
    /// Mark this `#[inline(always)]`, and every function between it and the kernel too, and do not use
    /// the kernel in a closure. Only code that is inlined here may use the kernel's instructions; anywhere
    /// else each of them becomes a call, which is correct but many times slower.
    fn run<K: Kernel>(self, kernel: K) -> Self::Output;
}

/// Runs `task` with the best kernel that this processor has.
pub fn dispatch<T: Task>(task: T) -> T::Output {
    #[cfg(target_arch = "x86_64")]
    if let Some(kernel) = Avx2::detect() {
        return kernel.run(task);
    }
    #[cfg(target_arch = "aarch64")]
    if let Some(kernel) = neon::Neon::detect() {
        return task.run(kernel);
    }
    task.run(Portable)
}

/// Defines each of a codec's own operations as a function that takes a [`Kernel`] first, and calls the version in
/// its module `avx2` or `portable`. Those in `avx2` may need no more than [AVX2 and its kin](crate::cpu::has_avx2).
#[macro_export]
macro_rules! by_kernel {
    ($(fn $name:ident($($argument:ident: $type:ty),+) $(-> $output:ty)?;)+) => {$(
        #[inline(always)]
        #[allow(unsafe_code)]
        #[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
        pub fn $name(kernel: impl $crate::mix::Kernel, $($argument: $type),+) $(-> $output)? {
            #[cfg(target_arch = "x86_64")]
            if kernel.avx2().is_some() {
                // SAFETY: the kernel has given proof of the instructions.
                return unsafe { avx2::$name($($argument),+) };
            }
            portable::$name($($argument),+)
        }
    )+};
}

/// The kernel for any processor, and any number of inputs.
#[derive(Clone, Copy, Debug)]
pub struct Portable;

impl Kernel for Portable {
    #[inline(always)]
    fn dot<const N: usize>(self, weights: &[i32; N], inputs: &[i16; N]) -> i32 {
        let products = weights.iter().zip(inputs).map(|(&weight, &input)| (weight >> 16) * i32::from(input));
        products.fold(0, i32::wrapping_add)
    }

    #[inline(always)]
    fn train<const N: usize>(self, weights: &mut [i32; N], inputs: &[i16; N], step: i16) {
        for (weight, &input) in weights.iter_mut().zip(inputs) {
            *weight = weight.wrapping_add(i32::from(input) * i32::from(step));
        }
    }

    #[inline(always)]
    fn prefetch<T>(self, _: &T) {}
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::Rng;

    use super::*;

    /// Trains on values from the whole of their ranges, so that sums wrap.
    struct Exercise;

    impl Task for Exercise {
        type Output = Vec<(i32, [i32; 24])>;

        fn run<K: Kernel>(self, kernel: K) -> Self::Output {
            let (mut rng, mut weights) = (Rng::new(7), [i32::MIN; 24]);
            let mut draw = || [i16::MIN, i16::MAX, rng.below(1 << 16) as i16][rng.below(8).min(2)];
            let round = |_| {
                let inputs = std::array::from_fn(|_| draw());
                kernel.prefetch(&weights);
                kernel.train(&mut weights, &inputs, draw());
                (kernel.dot(&weights, &inputs), weights)
            };
            (0..2000).map(round).collect()
        }
    }

    /// Teaches estimates runs of bits long enough to take them to both ends.
    struct Lessons;

    impl Task for Lessons {
        type Output = Vec<[i16; 2 * Estimate::LANES]>;

        fn run<K: Kernel>(self, kernel: K) -> Self::Output {
            let mut rng = Rng::new(8);
            let mut estimates =
                std::array::from_fn(|lane| Estimate::new(4369 * lane as u16, 17 * lane as u8));
            let round = |round: usize| {
                kernel.teach(&mut estimates, rng.below(4) < [2, 4, 0, 1][round / 6000]);
                kernel.appraise(&estimates)
            };
            (0..24_000).map(round).collect()
        }
    }

    #[test]
    fn the_chosen_kernel_agrees_with_the_portable_one() {
        assert!(dispatch(Exercise) == Exercise.run(Portable));
        assert!(dispatch(Lessons) == Lessons.run(Portable));
    }
}
