//! The walk through a block: for each byte, look at the past, code the byte, and take it in.

use cinch_codec::DecodeError;
use cinch_coding::mix::{Kernel, Task};
use cinch_coding::range::{BitCoder, RangeDecoder, RangeEncoder};

use crate::layout::Layout;
use crate::matches::Matches;
use crate::models::{Family, Model, View};
use crate::predictor::{Clues, Predictor};
use crate::repeats::{Bet, Repeats};
use crate::slots::Slots;

/// Encodes `data`, which has been filtered as `layout` says.
pub struct Encode<'a> {
    pub encoder: &'a mut RangeEncoder,
    pub layout: &'a Layout,
    pub data: &'a [u8],
}

/// A byte that has been scouted and waits to be coded: by a bet, by the predictor, or by both in turn.
#[derive(Clone, Copy, Default)]
struct Step {
    byte: u8,
    bet: Option<Bet>,
    clues: Option<Clues>,
}

impl Task for Encode<'_> {
    type Output = ();

    #[inline(always)]
    fn run<K: Kernel>(self, kernel: K) {
        let Self { encoder, layout, data } = self;
        let (mut slots, mut matches) = (Slots::new(data.len()), Matches::new(data.len()));
        let mut experts = Expert::all(layout, data.len());
        let mut start = 0;
        for segment in &layout.segments {
            let Expert { scout, predictor } = Expert::start(&mut experts, segment.family, segment.detail);
            // The scout keeps a byte ahead, so that slots arrive from memory while the last byte is coded.
            let mut steps = [Step::default(); 2];
            let end = start + segment.len;
            for position in start..=end {
                if position < end {
                    let (past, step) = (&data[..position], &mut steps[position % 2]);
                    let (byte, bet) = (data[position], scout.bet(kernel, &matches, past));
                    *step = Step { byte, bet, clues: None };
                    if bet.is_none_or(|bet| bet.byte != byte) {
                        let clues = step.clues.insert(scout.clues(kernel, &slots, &matches, past, bet));
                        predictor.prefetch_for(kernel, &slots, clues, byte);
                    }
                    scout.observe(kernel, &mut matches, &data[..=position], byte);
                }
                let previous = &steps[1 - position % 2];
                if let Some(bet) = previous.bet {
                    encoder.code_bit(previous.byte == bet.byte, bet.probability);
                }
                if let Some(clues) = &previous.clues {
                    predictor.code(kernel, encoder, &mut slots, clues, previous.byte);
                }
            }
            start = end;
        }
    }
}

/// Decodes `len` bytes, still filtered.
pub struct Decode<'a> {
    pub decoder: RangeDecoder<'a>,
    pub layout: &'a Layout,
    pub len: usize,
}

impl Task for Decode<'_> {
    type Output = Result<Vec<u8>, DecodeError>;

    #[inline(always)]
    fn run<K: Kernel>(self, kernel: K) -> Self::Output {
        let Self { mut decoder, layout, len } = self;
        let (mut slots, mut matches) = (Slots::new(len), Matches::new(len));
        let mut experts = Expert::all(layout, len);
        let mut data = Vec::with_capacity(len);
        for segment in &layout.segments {
            let Expert { scout, predictor } = Expert::start(&mut experts, segment.family, segment.detail);
            for _ in 0..segment.len {
                let byte = match scout.bet(kernel, &matches, &data) {
                    Some(bet) if decoder.code_bit(false, bet.probability) => bet.byte,
                    lost => {
                        let clues = scout.clues(kernel, &slots, &matches, &data, lost);
                        if let Some(expected) = clues.expected {
                            predictor.prefetch_for(kernel, &slots, &clues, expected);
                        }
                        predictor.code(kernel, &mut decoder, &mut slots, &clues, 0)
                    }
                };
                decoder.check()?;
                data.push(byte);
                scout.observe(kernel, &mut matches, &data, byte);
            }
        }
        Ok(data)
    }
}

/// All that one family learns. It carries over from each of the family's segments to the next.
struct Expert {
    scout: Scout,
    predictor: Predictor,
}

impl Expert {
    fn all(layout: &Layout, len: usize) -> Vec<Self> {
        let expert = |&(family, ref tree): &(Family, _)| Self {
            scout: Scout { family, model: family.model(), repeats: Repeats::new(len) },
            predictor: Predictor::new(tree, family.leaves(), len),
        };
        layout.trees.iter().map(expert).collect()
    }

    fn start(experts: &mut [Self], family: Family, detail: u32) -> &mut Self {
        let expert = experts.iter_mut().find(|expert| expert.scout.family == family);
        let expert = expert.expect("a layout has a tree for every family that it uses");
        expert.scout.model.start(detail);
        expert
    }
}

/// The part that depends on earlier bytes alone, and not on how they were predicted.
struct Scout {
    family: Family,
    model: Box<dyn Model>,
    repeats: Repeats,
}

impl Scout {
    #[inline(always)]
    fn bet<K: Kernel>(&mut self, kernel: K, matches: &Matches, past: &[u8]) -> Option<Bet> {
        self.repeats.bet(kernel, matches.best(), past, matches.recent())
    }

    /// What is known about the next byte, given that any bet on it was `lost`. Starts fetching its slots.
    #[inline(always)]
    fn clues<K: Kernel>(
        &self,
        kernel: K,
        slots: &Slots,
        matches: &Matches,
        past: &[u8],
        lost: Option<Bet>,
    ) -> Clues {
        let (found, recent) = (matches.best(), matches.recent());
        let expected = found.expected(past).filter(|_| lost.is_none());
        let hint = lost.map_or(expected.map_or(512, u64::from), |bet| 256 + u64::from(bet.byte));
        let view = View { past, recent, expected: hint };
        let contexts = self.model.contexts(&view);
        let keys = slots.keys(self.family as u8, self.family.narrow_contexts(), &contexts.hashes);
        for key in keys {
            slots.prefetch(kernel, key);
        }
        Clues { keys, sets: contexts.sets, last: recent as u8, expected, found }
    }

    #[inline(always)]
    fn observe<K: Kernel>(&mut self, kernel: K, matches: &mut Matches, past: &[u8], byte: u8) {
        self.repeats.update(byte);
        self.model.observe(byte);
        matches.update(kernel, past, byte);
    }
}
