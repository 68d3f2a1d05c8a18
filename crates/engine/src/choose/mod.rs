//! Choose, encode and verify: the chain for a block, by measuring sizes and never a clock.

mod sample;

use std::time::Instant;

use cinch_codec::{
    Block, Chain, ChainError, Content, Kind, KindSpec, Level, MethodId, OwnedBlock, Packed, Stage,
};

use self::sample::sample;
use crate::engine::{Engine, Notice};
use crate::plan::Method;

/// A sample is this share of its block. Larger ones choose better, and take time from encoding.
const SAMPLE_SHARE: usize = 48;
const MIN_SAMPLE_LEN: usize = 16 << 10;
/// A sample that packs smaller than this, such as the blank rows of a picture, says little of the rest.
const MIN_TELLING_LEN: usize = 400;
/// The next sample is then this many times as long.
const SAMPLE_GROWTH: usize = 6;
/// Noise is stored unless a quick pass saves one byte in this many.
const NOISE_GAIN: usize = 128;
/// The winner may have missed distant repeats if a quick pass makes no more than this many percent of its
/// size.
const DOUBT_PERCENT: usize = 140;
/// About what a stage adds to a block's header, beside its parameters.
const STAGE_LEN: usize = 4;

/// An encoded block, and why it is encoded so.
pub struct Choice {
    /// The block.
    pub packed: Packed,
    /// What was tried and what came of it, in words.
    pub reason: String,
}

/// Encodes a `block` of `kind`, once there is memory for that. This cannot fail: `store` is the floor.
pub fn encode(engine: &Engine, kind: Kind, block: OwnedBlock) -> Choice {
    let plan = engine.plan();
    let chooser = Chooser { engine, level: plan.level(), block: block.as_block() };
    if let Method::Chain(chain) = plan.method()
        && let Some(packed) = chooser.forced(chain)
    {
        return Choice { packed, reason: "it was asked for".into() };
    }

    let mut candidates = plan.candidates(engine.registry(), kind);
    candidates.retain(|chain| chooser.can_use(chain));
    let needed = candidates.iter().map(|chain| chooser.memory_for(chain)).max().unwrap_or(0);
    let _reservation = engine.executor().reserve(needed);
    let Verdict { packed, reason } = match plan.method() {
        Method::Best | Method::InFull => chooser.in_full(&candidates, |_, packed| stored_len(packed) as u128),
        _ if kind.spec().is_noisy() && plan.level() != Level::Fast => chooser.own_first(&candidates, kind),
        _ => chooser.by_sample(&candidates, kind.spec()),
    };
    let packed = match packed {
        Some(packed) if stored_len(&packed) < block.data().len() + STAGE_LEN => packed,
        _ => stored(block.into_data()),
    };
    Choice { packed, reason }
}

/// Encodes a part of the index, with a method that every reader has and that decodes quickly.
pub fn encode_index(engine: &Engine, bytes: Vec<u8>, level: Level) -> Packed {
    let block = OwnedBlock::new(bytes, Content::Binary);
    let chooser = Chooser { engine, level, block: block.as_block() };
    match chooser.fallback() {
        Some(packed) if packed.data.len() < block.data().len() => packed,
        _ => stored(block.into_data()),
    }
}

/// The bytes of `packed`, with those of its stages.
pub(crate) fn stored_len(packed: &Packed) -> usize {
    let header_len: usize = packed.stages.iter().map(|stage| STAGE_LEN + stage.params.len()).sum();
    header_len + packed.data.len()
}

fn stored(data: Vec<u8>) -> Packed {
    let stage = Stage { method: MethodId::STORE, params: Vec::new(), decoded_len: data.len() as u64 };
    Packed { stages: vec![stage], data }
}

/// The best encoding that was found, if any was, and how.
struct Verdict {
    packed: Option<Packed>,
    reason: String,
}

/// What a chain made of a block or a sample.
struct Trial<'a> {
    chain: &'a Chain,
    packed: Packed,
}

impl Trial<'_> {
    fn summary(&self) -> String {
        format!("{} {}", self.chain, stored_len(&self.packed))
    }
}

struct Chooser<'a> {
    engine: &'a Engine,
    level: Level,
    block: Block<'a>,
}

impl Chooser<'_> {
    fn memory_for(&self, chain: &Chain) -> usize {
        self.engine.plan().memory_to_encode(chain, self.block)
    }

    /// The plan allows for full blocks, but one picture may be far longer.
    fn can_use(&self, chain: &Chain) -> bool {
        chain.accepts(self.block) && self.engine.affords(self.memory_for(chain))
    }

    fn forced(&self, chain: &Chain) -> Option<Packed> {
        if !self.can_use(chain) {
            return None;
        }
        let _reservation = self.engine.executor().reserve(self.memory_for(chain));
        self.verified(chain)
    }

    /// Encodes a block of a noisy `kind` with its own chains, and with the rest only if a quick pass does better.
    fn own_first(&self, candidates: &[Chain], kind: Kind) -> Verdict {
        let mut own = self.engine.registry().own_chains(self.level, kind);
        own.retain(|chain| candidates.contains(chain));
        let verdict = match own.is_empty() {
            true => Verdict { packed: None, reason: "a quick pass found nothing to gain".into() },
            false => self.by_sample(&own, kind.spec()),
        };
        let len = verdict.packed.as_ref().map_or(self.block.data().len(), stored_len);
        if self.quick_len().is_some_and(|quick| quick > len - len / NOISE_GAIN) {
            return verdict;
        }
        self.by_sample(candidates, kind.spec())
    }

    /// Encodes the block with the chain that does best on a sample, where a sample can tell.
    fn by_sample(&self, candidates: &[Chain], kind: &KindSpec) -> Verdict {
        // The clock is only for the explanation.
        let started = Instant::now();
        let Some((sample_len, mut trials)) = self.try_samples(candidates, kind) else {
            return self.in_full(candidates, |chain, packed| self.score(chain, packed));
        };
        let seconds = started.elapsed().as_secs_f64();
        trials.sort_by_key(|trial| self.score(trial.chain, &trial.packed));
        let sizes: Vec<_> = trials.iter().map(Trial::summary).collect();
        let mut reason =
            format!("a sample of {sample_len} bytes gave {} in {seconds:.3} s", sizes.join(", "));

        let mut ranked = trials.iter().filter_map(|trial| self.try_whole(trial.chain));
        let Some(mut winner) = ranked.next() else { return Verdict { packed: self.fallback(), reason } };
        if kind.has_distant_repeats()
            && self.casts_doubt_on(&winner.packed)
            && let Some(runner_up) = ranked.next()
            && self.score(runner_up.chain, &runner_up.packed) < self.score(winner.chain, &winner.packed)
        {
            reason += &format!(", but the whole gave {}", winner.summary());
            winner = runner_up;
        }
        Verdict { packed: Some(winner.packed), reason }
    }

    /// The length of the first sample that tells the candidates apart, and what they made of it.
    fn try_samples<'c>(&self, candidates: &'c [Chain], kind: &KindSpec) -> Option<(usize, Vec<Trial<'c>>)> {
        if candidates.len() < 2 {
            return None;
        }
        let workers = self.engine.executor().workers();
        let mut sample_len = (self.block.data().len() / SAMPLE_SHARE).max(MIN_SAMPLE_LEN);
        loop {
            let sample = sample(self.block, kind, sample_len)?;
            let mut trials = Vec::new();
            for chain in candidates {
                if let Ok(packed) = chain.trial(sample.as_block(), self.level, workers) {
                    trials.push(Trial { chain, packed });
                }
            }
            if trials.iter().all(|trial| trial.packed.data.len() >= MIN_TELLING_LEN) {
                return Some((sample.data().len(), trials));
            }
            sample_len *= SAMPLE_GROWTH;
        }
    }

    /// Encodes the block with every candidate, and keeps the first with the lowest `score`.
    fn in_full(&self, candidates: &[Chain], score: impl Fn(&Chain, &Packed) -> u128) -> Verdict {
        let mut sizes = Vec::new();
        let trials = candidates.iter().filter_map(|chain| self.try_whole(chain));
        let best = trials
            .inspect(|trial| sizes.push(trial.summary()))
            .min_by_key(|trial| score(trial.chain, &trial.packed));
        let packed = best.map(|trial| trial.packed).or_else(|| self.fallback());
        Verdict { packed, reason: format!("the whole gave {}", sizes.join(", ")) }
    }

    /// Size, marked up by time: lower is better.
    fn score(&self, chain: &Chain, packed: &Packed) -> u128 {
        // The nanoseconds a byte, both ways, that must halve the size to be worth it.
        let patience: u128 = match self.level {
            Level::Fast => 200,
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
        let len = packed.stages.first().map_or(0, |stage| stage.decoded_len);
        stored_len(packed) as u128 * (patience * u128::from(len) + nanoseconds)
    }

    fn try_whole<'c>(&self, chain: &'c Chain) -> Option<Trial<'c>> {
        self.verified(chain).map(|packed| Trial { chain, packed })
    }

    fn verified(&self, chain: &Chain) -> Option<Packed> {
        match chain.encode(self.block, self.level, self.engine.executor().workers()) {
            Ok(packed) => Some(packed),
            Err(ChainError::Declined(_)) => None,
            Err(fault) => {
                self.engine.notify(Notice::EncodingFailed(fault));
                None
            }
        }
    }

    fn fallback(&self) -> Option<Packed> {
        let registry = self.engine.registry();
        let zstd = registry.get(MethodId::ZSTD)?;
        self.verified(&registry.chain(zstd.name()).ok()?)
    }

    /// Whether a quick pass comes near `packed`, as it does when content repeats further apart than a model
    /// sees.
    fn casts_doubt_on(&self, packed: &Packed) -> bool {
        self.quick_len().is_some_and(|len| len * 100 <= packed.data.len() * DOUBT_PERCENT)
    }

    fn quick_len(&self) -> Option<usize> {
        Chooser { level: Level::Fast, ..*self }.fallback().map(|packed| packed.data.len())
    }
}
