//! Codes several parts on one core.
//!
//! Each step of coding a run waits for the one before, and alone would leave most of a core idle. So a few parts
//! take each step in turn, and one works while another waits.

use cinch_codec::{DecodeError, Workers};

use super::model::{Model, Run};
use crate::bwt::lanes::{self, Simd, Task};
use crate::bwt::softmax::ChoiceCoder;

/// The most parts that share a core. More gain nothing, as their tables crowd its cache.
const MAX_GROUP_LEN: usize = 4;
/// After this many runs the parts are grouped again, for any core that has become idle.
const ROUND_RUNS: usize = 1 << 17;

/// A part's bytes and its coder, in one direction.
pub(super) trait Direction: Send {
    fn coder(&mut self) -> &mut impl ChoiceCoder;

    fn is_done(&self) -> bool;

    /// Sets `run` to the next one, if this is the encoder.
    fn read(&mut self, run: &mut Run);

    /// Takes the `run` that has been coded, if this is the decoder.
    fn write(&mut self, run: Run) -> Result<(), DecodeError>;
}

struct Part<'a, D> {
    direction: &'a mut D,
    model: Model,
}

/// Codes all of each of `parts`.
pub(super) fn code<'a, D: Direction + 'a>(
    parts: impl Iterator<Item = &'a mut D>,
    workers: &Workers,
) -> Result<(), DecodeError> {
    let mut parts: Vec<_> = parts.map(|direction| Part { direction, model: Model::new() }).collect();
    while !parts.is_empty() {
        let groups = parts.len().div_ceil(MAX_GROUP_LEN).next_multiple_of(1 + workers.idle());
        let group_len = parts.len().div_ceil(groups);
        let outcomes = workers.map(parts.chunks_mut(group_len), |group| lanes::dispatch(Round(group)));
        outcomes.into_iter().collect::<Result<(), _>>()?;
        parts.retain(|part| !part.direction.is_done());
    }
    Ok(())
}

/// Ends early if any of its parts does.
struct Round<'a, 'b, D>(&'a mut [Part<'b, D>]);

impl<D: Direction> Task for Round<'_, '_, D> {
    type Output = Result<(), DecodeError>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let group = self.0;
        for _ in 0..ROUND_RUNS {
            if group.iter().any(|part| part.direction.is_done()) {
                break;
            }
            for Part { direction, model } in &mut *group {
                direction.read(&mut model.run);
                model.predict_rank(simd);
            }
            for Part { direction, model } in &mut *group {
                model.code_rank(simd, direction.coder());
            }
            for Part { model, .. } in &mut *group {
                model.learn_rank(simd);
            }
            for Part { direction, model } in &mut *group {
                model.code_value(simd, direction.coder());
                model.predict_class(simd);
            }
            for Part { direction, model } in &mut *group {
                model.code_class(simd, direction.coder());
            }
            for Part { model, .. } in &mut *group {
                model.learn_class(simd);
                model.move_to_front(simd);
                model.remember();
            }
            for Part { direction, model } in &mut *group {
                model.code_length(direction.coder());
                direction.write(model.run)?;
            }
        }
        Ok(())
    }
}
