//! Running chains on a block or a sample, and scoring what they make of it.

use cinch_codec::{Block, Chain, ChainError, Codec, Level, MethodId, Packed};

use super::stored_len;
use crate::engine::{Engine, Notice};

/// A score counts in these fractions of a byte, so that time tells equal sizes apart.
const SCORE_FRACTION_BITS: u32 = 16;

/// What a chain made of a block or a sample.
pub struct Trial<'c> {
    pub chain: &'c Chain,
    pub packed: Packed,
    /// Its size, with its share of any module that it needs.
    pub len: usize,
    /// That size, marked up by its time: lower is better.
    pub score: u64,
}

/// The chains of `trials` and their sizes, in words.
pub fn summary(trials: &[Trial]) -> String {
    let sizes: Vec<_> = trials.iter().map(|trial| format!("{} {}", trial.chain, trial.len)).collect();
    sizes.join(", ")
}

/// Runs chains on one block.
#[derive(Clone, Copy)]
pub struct Trials<'a> {
    engine: &'a Engine,
    level: Level,
    pub block: Block<'a>,
}

impl<'a> Trials<'a> {
    pub fn new(engine: &'a Engine, level: Level, block: Block<'a>) -> Self {
        Self { engine, level, block }
    }

    /// The plan allows for full blocks, but one picture may be far longer.
    pub fn can_use(&self, chain: &Chain) -> bool {
        chain.accepts(self.block) && self.engine.affords(self.memory_for(chain))
    }

    /// What `chains` make of `sample`, unchecked, best first.
    pub fn on_sample<'c>(&self, chains: &[&'c Chain], sample: Block) -> Vec<Trial<'c>> {
        let on_sample = Trials { engine: self.engine, level: self.level, block: sample };
        self.ranked(chains, |chain| on_sample.unchecked(chain))
    }

    /// What `chains` make of the block, checked, best first.
    pub fn on_whole<'c>(&self, chains: &[&'c Chain]) -> Vec<Trial<'c>> {
        self.ranked(chains, |chain| self.verified(chain))
    }

    /// What `chain` makes of the block, if that decodes to it.
    pub fn verified<'c>(&self, chain: &'c Chain) -> Option<Trial<'c>> {
        let _reservation = self.engine.executor().reserve(self.memory_for(chain));
        self.encode(chain).map(|packed| self.scored(chain, packed))
    }

    /// The block in the method that is never at fault.
    pub fn zstd(&self) -> Option<Packed> {
        let registry = self.engine.registry();
        let zstd = registry.get(MethodId::ZSTD)?;
        self.encode(&registry.chain(zstd.name()).ok()?)
    }

    /// The size that the quickest pass gives, which sees repeats that lie far apart.
    pub fn quick_len(&self) -> Option<usize> {
        Self { level: Level::Fast, ..*self }.zstd().map(|packed| packed.data.len())
    }

    /// What `chain` declares that it takes to encode and check `len` bytes.
    pub fn nanoseconds(&self, chain: &Chain, len: usize) -> u64 {
        let of_codec = |codec: &dyn Codec| {
            let cost = codec.cost(self.level);
            cost.encode_ns(len) + if codec.is_proven() { 0 } else { cost.decode_ns(len) }
        };
        chain.codecs().map(of_codec).sum()
    }

    fn ranked<'c>(
        &self,
        chains: &[&'c Chain],
        run: impl Fn(&'c Chain) -> Option<Trial<'c>> + Sync,
    ) -> Vec<Trial<'c>> {
        let outcomes = self.engine.executor().map(chains.iter().copied(), run);
        let mut trials: Vec<_> = outcomes.into_iter().flatten().collect();
        trials.sort_by_key(|trial| trial.score);
        trials
    }

    fn unchecked<'c>(&self, chain: &'c Chain) -> Option<Trial<'c>> {
        let _reservation = self.engine.executor().reserve(self.memory_for(chain));
        let outcome = chain.trial(self.block, self.level, self.engine.executor().workers());
        // A panic speaks for itself, but nothing else would show that a plugin has failed.
        if let Err(fault @ (ChainError::Stopped(..) | ChainError::Mismatch(_))) = outcome {
            self.engine.notify(Notice::EncodingFailed(fault));
        }
        Some(self.scored(chain, outcome.ok()?))
    }

    fn encode(&self, chain: &Chain) -> Option<Packed> {
        match chain.encode(self.block, self.level, self.engine.executor().workers()) {
            Ok(packed) => Some(packed),
            Err(ChainError::Declined(_)) => None,
            Err(fault) => {
                self.engine.notify(Notice::EncodingFailed(fault));
                None
            }
        }
    }

    fn memory_for(&self, chain: &Chain) -> usize {
        self.engine.plan().memory_to_encode(chain, self.block)
    }

    fn scored<'c>(&self, chain: &'c Chain, packed: Packed) -> Trial<'c> {
        // The nanoseconds a byte, both ways, that must halve the size to be worth it.
        let patience: u128 = match self.level {
            Level::Fast => 200,
            Level::Seekable => 1_000,
            Level::Max => 1_000_000,
            _ => 25_000,
        };
        let mut nanoseconds = 0;
        for (codec, stage) in chain.codecs().zip(&packed.stages) {
            let cost = codec.cost(self.level);
            let len = stage.decoded_len as usize;
            let decodes = if codec.is_proven() { 1 } else { 2 };
            nanoseconds += u128::from(cost.encode_ns(len)) + decodes * u128::from(cost.decode_ns(len));
        }
        let tolerated = patience * self.block.data().len().max(1) as u128;
        let len = stored_len(&packed) + self.engine.module_share(chain, self.block.data().len());
        let size = (len as u128) << SCORE_FRACTION_BITS;
        let score = size * (tolerated + nanoseconds) / tolerated;
        Trial { chain, packed, len, score: score as u64 }
    }
}
