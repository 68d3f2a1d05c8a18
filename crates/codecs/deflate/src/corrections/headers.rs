//! Codes a dynamic block's header in three stages, each predicted from the real outcome of the last.

use cinch_coding::range::BitCoder;

use super::model::{Deviation, Flag, Number};
use crate::predict::trees::{self, MAX_BITS, MAX_STEP_BITS};
use crate::stream::alphabet::{DISTANCE_SYMBOLS, FIRST_LENGTH, Histogram, LITERAL_SYMBOLS};
use crate::stream::header::{Header, STEP_SYMBOLS, Step};

/// Symbols are told apart by how often they occur, up to this: rare ones tie, and encoders break ties
/// differently.
const COUNT_CLASSES: usize = 6;

pub struct HeaderModel {
    stage_is_predicted: [Flag; 3],
    /// Most streams never need it.
    miss_model: Option<Box<MissModel>>,
}

impl HeaderModel {
    pub fn new(is_faithful: bool) -> Self {
        Self { stage_is_predicted: [if is_faithful { Flag::SURE } else { Flag::EVEN }; 3], miss_model: None }
    }

    /// Codes the header of a block with these `counts`. `None` if the stream gives an impossible one.
    pub fn code(&mut self, coder: &mut impl BitCoder, actual: &Header, counts: &Histogram) -> Option<Header> {
        let [mut literals, mut distances] = trees::lengths(counts);
        if let Some(model) = self.missed(coder, 0, actual.codes() == (&literals, &distances)) {
            literals = model.code_lengths(coder, actual.codes().0, &literals, &counts.literals)?;
            distances = model.code_lengths(coder, actual.codes().1, &distances, &counts.distances)?;
        }
        let literal_count = literals.len();
        if !(FIRST_LENGTH..=LITERAL_SYMBOLS).contains(&literal_count)
            || !(1..=DISTANCE_SYMBOLS).contains(&distances.len())
        {
            return None;
        }
        let lengths = [literals, distances].concat();

        let mut steps = trees::steps(&lengths, literal_count);
        if let Some(model) = self.missed(coder, 1, actual.steps == steps) {
            steps = model.code_steps(coder, &actual.steps, &lengths, literal_count)?;
        }

        let mut step_lengths = trees::step_lengths(&steps);
        let mut listed = trees::listed(&step_lengths);
        if let Some(model) =
            self.missed(coder, 2, (actual.step_lengths, actual.listed) == (step_lengths, listed))
        {
            for (bits, &actual) in step_lengths.iter_mut().zip(&actual.step_lengths) {
                let deviation = &mut model.step_length[usize::from(*bits > 0)];
                *bits = code_length(coder, deviation, actual, *bits, MAX_STEP_BITS)?;
            }
            listed = trees::listed(&step_lengths);
            listed += model.surplus_listed.code(coder, actual.listed.saturating_sub(listed));
        }
        (listed <= STEP_SYMBOLS).then_some(Header { lengths, literal_count, steps, step_lengths, listed })
    }

    /// Codes whether a stage is as predicted, and if not, gives the model for the rest.
    fn missed(
        &mut self,
        coder: &mut impl BitCoder,
        stage: usize,
        is_predicted: bool,
    ) -> Option<&mut MissModel> {
        let is_predicted = self.stage_is_predicted[stage].code(coder, is_predicted);
        (!is_predicted).then(|| &mut **self.miss_model.get_or_insert_with(|| Box::new(MissModel::NEW)))
    }
}

struct MissModel {
    count: Deviation,
    length: [Deviation; COUNT_CLASSES],
    step_is_predicted: [Flag; 4],
    step_kind: [Number; 4],
    step_shortfall: Number,
    step_length: [Deviation; 2],
    surplus_listed: Number,
}

impl MissModel {
    const NEW: Self = Self {
        count: Deviation::NEW,
        length: [Deviation::NEW; _],
        step_is_predicted: [Flag::EVEN; _],
        step_kind: [Number::NEW; _],
        step_shortfall: Number::NEW,
        step_length: [Deviation::NEW; _],
        surplus_listed: Number::NEW,
    };

    fn code_lengths(
        &mut self,
        coder: &mut impl BitCoder,
        actual: &[u8],
        predicted: &[u8],
        counts: &[u32],
    ) -> Option<Vec<u8>> {
        let len = self.count.code(coder, actual.len(), predicted.len())?;
        let at = |lengths: &[u8], symbol: usize| lengths.get(symbol).copied().unwrap_or(0);
        let code = |(symbol, count): (usize, &u32)| {
            let class = ((u32::BITS - count.leading_zeros()) as usize).min(COUNT_CLASSES - 1);
            code_length(coder, &mut self.length[class], at(actual, symbol), at(predicted, symbol), MAX_BITS)
        };
        counts.get(..len)?.iter().enumerate().map(code).collect()
    }

    fn code_steps(
        &mut self,
        coder: &mut impl BitCoder,
        actual: &[Step],
        lengths: &[u8],
        literal_count: usize,
    ) -> Option<Vec<Step>> {
        // A plain length, or one of the three repeats.
        let kind = |step: Step| usize::from(step.symbol.saturating_sub(Step::REPEAT - 1));
        let (mut steps, mut at) = (Vec::new(), 0);
        while at < lengths.len() {
            let mut step = trees::step(lengths, literal_count, at);
            let actual = actual.get(steps.len()).copied().unwrap_or(step);
            if !self.step_is_predicted[kind(step)].code(coder, actual == step) {
                let symbol = match self.step_kind[kind(step)].code(coder, kind(actual)) {
                    0 => lengths[at],
                    repeat @ 1..=3 => Step::REPEAT - 1 + repeat as u8,
                    _ => return None,
                };
                let (counts, _) = Step::counts(symbol);
                let run = lengths[at..].iter().take_while(|&&length| length == lengths[at]);
                let most = run.take((*counts.end()).into()).count();
                let shortfall = self.step_shortfall.code(coder, most.saturating_sub(actual.count.into()));
                step = Step { symbol, count: most.checked_sub(shortfall)? as u8 };
                if !counts.contains(&step.count) || step.length(&lengths[..at]) != Some(lengths[at]) {
                    return None;
                }
            }
            at += usize::from(step.count);
            steps.push(step);
        }
        Some(steps)
    }
}

fn code_length(
    coder: &mut impl BitCoder,
    model: &mut Deviation,
    actual: u8,
    predicted: u8,
    max: u8,
) -> Option<u8> {
    u8::try_from(model.code(coder, actual.into(), predicted.into())?).ok().filter(|&bits| bits <= max)
}
