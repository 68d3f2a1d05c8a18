//! One channel of a run, in pieces. Silence, copies and unused low bits are dealt with here, and every other
//! sample goes to the model.

use cinch_codec::DecodeError;
use cinch_coding::mix::{self, Kernel, Task};
use cinch_coding::paired::Coder;

use crate::model::{Grid, Model, Signal};

/// Shorter pieces find more silence, and spend more on saying so.
const PIECE_LEN: usize = 1024;
/// The probability that a piece has the shape of the one before.
const SAME_SHAPE: u32 = 63 << 10;

/// Encodes `samples`, or decodes into them. `previous` is the channel before, and empty for the first.
pub fn code(
    coder: &mut impl Coder,
    model: &mut impl Model,
    samples: &mut [i32],
    previous: &[i32],
) -> Result<(), DecodeError> {
    mix::dispatch(Channel { coder, model, samples, previous })
}

/// What can be said of all the samples of a piece.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape {
    /// They end in this many zero bits.
    Modelled { wasted: u32 },
    /// They repeat the last sample before the piece.
    Held,
    /// They equal those of the previous channel.
    Copied,
}

impl Shape {
    fn of(piece: &[i32], last: i32, previous: &[i32]) -> Self {
        if piece.iter().all(|&sample| sample == last) {
            Self::Held
        } else if piece == previous {
            Self::Copied
        } else {
            Self::Modelled {
                wasted: piece.iter().fold(0, |bits, sample| bits | sample).trailing_zeros() % 32,
            }
        }
    }

    #[inline(always)]
    fn code(self, coder: &mut impl Coder, before: Self) -> Self {
        if coder.code_bit(self == before, SAME_SHAPE) {
            return before;
        }
        let number = match self {
            Self::Modelled { wasted } => wasted,
            Self::Held => 32,
            Self::Copied => 33,
        };
        match coder.code_plain(number, 6) {
            wasted @ ..32 => Self::Modelled { wasted },
            32 => Self::Held,
            _ => Self::Copied,
        }
    }
}

struct Channel<'a, C, M> {
    coder: &'a mut C,
    model: &'a mut M,
    samples: &'a mut [i32],
    previous: &'a [i32],
}

impl<C: Coder, M: Model> Task for Channel<'_, C, M> {
    type Output = Result<(), DecodeError>;

    #[inline(always)]
    fn run<K: Kernel>(self, kernel: K) -> Self::Output {
        let Self { coder, model, samples, previous } = self;
        let dropped = coder.code_plain(if C::DECODES { 0 } else { Signal::excess_bits(samples) }, 4).min(8);
        let mut signal = Signal::new(samples.len(), dropped, previous);
        model.start_channel(&signal);
        let (mut shape, mut last, mut previous) =
            (Shape::Modelled { wasted: 0 }, 0, previous.chunks(PIECE_LEN));
        for piece in samples.chunks_mut(PIECE_LEN) {
            let previous = previous.next().unwrap_or_default();
            shape = if C::DECODES { shape } else { Shape::of(piece, last, previous) }.code(coder, shape);
            if let Shape::Modelled { wasted } = shape {
                model.code(kernel, coder, piece, &mut signal, Grid::new(dropped, wasted));
            } else {
                for (at, sample) in piece.iter_mut().enumerate() {
                    *sample =
                        if shape == Shape::Held { last } else { previous.get(at).copied().unwrap_or(0) };
                    signal.push(*sample);
                }
            }
            last = piece[piece.len() - 1];
            coder.check()?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::Rng;
    use cinch_coding::paired::{Decoder, Encoder};

    use super::*;
    use crate::model::Mixed;

    #[test]
    fn the_portable_kernel_writes_the_same_bytes_as_the_chosen_one() {
        let mut rng = Rng::new(1);
        let samples = &mut (0..3000).map(|at| at % 70 * 99 + rng.below(50) as i32).collect::<Vec<_>>();
        let (mut chosen, mut portable) = (Encoder::default(), Encoder::default());
        code(&mut chosen, &mut Mixed::new(), samples, &[]).unwrap();
        Channel { coder: &mut portable, model: &mut Mixed::new(), samples, previous: &[] }
            .run(mix::Portable)
            .unwrap();
        assert_eq!(chosen.finish(), portable.finish());
    }

    #[test]
    fn a_channel_whose_streams_run_out_stops_with_that_piece() {
        let samples = &mut [7; 3 * PIECE_LEN];
        let outcome = code(&mut Decoder::new(&[0], &[0]), &mut Mixed::new(), samples, &[]);
        assert_eq!(outcome, Err(DecodeError::Truncated));
        assert!(samples[PIECE_LEN..].iter().all(|&sample| sample == 7));
    }
}
