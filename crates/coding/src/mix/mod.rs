//! The parts of a context-mixing model, all in integers. `spec/mixing.md` defines their arithmetic.
//!
//! A *probability* is that of a 1, as a fraction of 65,536, ready for the range coder. A *logit* is
//! `ln(p / (1 - p))` in units of 1/256. [`Counter`]s learn probabilities, [`stretch`] makes them logits,
//! a [`Mixer`] or [`Blend`] weighs those, and [`squash`] makes the result a probability again.
//!
//! A model's whole loop is a [`Task`], so that the processor is asked once what it can do:
//!
//! ```
//! use cinch_coding::mix::{self, Counter, Kernel, Mixer, Task, WEIGHT_ONE};
//! use cinch_coding::range::{BitCoder, RangeEncoder};
//!
//! struct CodeBits<'a, C>(&'a mut C, &'a mut [bool]);
//!
//! impl<C: BitCoder> Task for CodeBits<'_, C> {
//!     type Output = ();
//!
//!     #[inline(always)]
//!     fn run<K: Kernel>(self, kernel: K) {
//!         let (mut counter, mut mixer) = (Counter::default(), Mixer::<8>::new(1, WEIGHT_ONE));
//!         for bit in self.1 {
//!             let inputs = [counter.logit(), 0, 0, 0, 0, 0, 0, 0];
//!             mixer.mix(kernel, &inputs, 0);
//!             *bit = self.0.code_bit(*bit, mixer.probability());
//!             mixer.update(kernel, &inputs, *bit, 200);
//!             counter.update(*bit, 255);
//!         }
//!     }
//! }
//!
//! let mut encoder = RangeEncoder::default();
//! mix::dispatch(CodeBits(&mut encoder, &mut [true; 8000]));
//! assert!(encoder.finish().len() < 10);
//! ```

mod counter;
mod estimate;
mod kernel;
mod logistic;
mod mixer;

pub use counter::Counter;
pub use estimate::Estimate;
pub use kernel::{Kernel, Portable, Task, dispatch};
pub use logistic::{MAX_LOGIT, squash, stretch};
pub use mixer::{Blend, Mixer, WEIGHT_ONE};
