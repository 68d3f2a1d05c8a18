//! Choose, encode and verify: the chain for a block, by measuring sizes and never a clock.

use std::time::Instant;

use cinch_codec::{Block, Chain, ChainError, Kind, Level, MethodId, OwnedBlock, Packed, Stage};

use super::Method;
use super::plan::Plan;
use crate::job::Job;

/// A sample is this share of its block. Larger ones choose better, and take time from encoding.
const SAMPLE_SHARE: usize = 48;
const MIN_SAMPLE_LEN: usize = 16 << 10;
/// The least length and the most slices of a sample. Adaptive codecs need long ones to show what they can do.
const SLICES: (usize, usize) = (96 << 10, 4);
const JUMBLE_SLICES: (usize, usize) = (4 << 10, 16);
/// A sample that packs smaller than this, such as the blank rows of a picture, says little of the rest.
const MIN_TELLING_LEN: usize = 400;
/// Noise is stored unless a quick pass saves one byte in this many.
const NOISE_GAIN: usize = 128;
/// A model of sound or pictures is in doubt if a quick pass makes no more than this many percent of its size.
const DOUBT_PERCENT: usize = 140;

/// An encoded block, and why it is encoded so.
pub struct Choice {
    pub packed: Packed,
    pub reason: String,
}

/// Encodes `block`. This cannot fail: `store` is the floor.
pub fn encode(job: &Job, plan: &Plan, kind: Kind, block: OwnedBlock) -> Choice {
    let chooser = Chooser { job, level: plan.level, block: block.as_block() };
    let needs = |chain: &Chain| plan.memory_to_encode(chain, chooser.block);
    // The plan allows for full blocks, but one picture may be far longer.
    let is_usable = |chain: &Chain| chain.accepts(chooser.block) && plan.affords(job, needs(chain));
    if let Method::Chain(chain) = &plan.method
        && is_usable(chain)
        && let Some(packed) = plan.reserve(needs(chain)).covering(|| chooser.verified(chain))
    {
        return Choice { packed, reason: "it was asked for".into() };
    }
    let mut candidates = plan.candidates(&job.archiver, kind);
    candidates.retain(is_usable);
    let _permit = plan.reserve(candidates.iter().map(needs).max().unwrap_or(0));
    let (packed, reason) = match plan.method {
        Method::Best | Method::InFull => chooser.in_full(&candidates, |_, packed| stored_len(packed) as u128),
        _ if kind == Kind::Noise && plan.level == Level::Default && chooser.is_incompressible() => {
            (None, "a quick probe found nothing to gain".into())
        }
        _ => chooser.choose(&candidates),
    };
    let len = block.data().len();
    let packed = packed.filter(|packed| stored_len(packed) < len + STAGE_LEN);
    Choice { packed: packed.unwrap_or_else(|| stored(block.into_data())), reason }
}

/// Encodes a part of the index, with a method that every reader has and that decodes quickly.
pub fn encode_index(job: &Job, level: Level, bytes: Vec<u8>) -> Packed {
    let block = OwnedBlock::new(bytes, cinch_codec::Content::Binary);
    let packed = Chooser { job, level, block: block.as_block() }.general();
    packed
        .filter(|packed| packed.data.len() < block.data().len())
        .unwrap_or_else(|| stored(block.into_data()))
}

/// About what a stage adds to a block's header, beside its parameters.
const STAGE_LEN: usize = 4;

pub fn stored_len(packed: &Packed) -> usize {
    packed.data.len() + packed.stages.iter().map(|stage| STAGE_LEN + stage.params.len()).sum::<usize>()
}

fn stored(data: Vec<u8>) -> Packed {
    Packed {
        stages: vec![Stage { method: MethodId::STORE, params: Vec::new(), decoded_len: data.len() as u64 }],
        data,
    }
}

struct Chooser<'a> {
    job: &'a Job,
    level: Level,
    block: Block<'a>,
}

impl Chooser<'_> {
    fn choose(&self, candidates: &[Chain]) -> (Option<Packed>, String) {
        // The clock is only for the explanation.
        let started = Instant::now();
        let mut sample_len = (self.block.data().len() / SAMPLE_SHARE).max(MIN_SAMPLE_LEN);
        let (sample, mut trials) = loop {
            let Some(sample) = (candidates.len() > 1).then(|| sample(self.block, sample_len)).flatten()
            else {
                return self.in_full(candidates, |chain, packed| self.score(chain, packed));
            };
            let trial = |chain| Chain::trial(chain, sample.as_block(), self.level, &self.job.workers).ok();
            let trials: Vec<_> = candidates.iter().filter_map(|chain| Some((chain, trial(chain)?))).collect();
            if trials.iter().all(|(_, packed)| packed.data.len() >= MIN_TELLING_LEN) {
                break (sample, trials);
            }
            sample_len *= 6;
        };
        let seconds = started.elapsed().as_secs_f64();
        trials.sort_by_key(|(chain, packed)| self.score(chain, packed));
        let sizes: Vec<_> =
            trials.iter().map(|(chain, packed)| format!("{chain} {}", stored_len(packed))).collect();
        let mut reason =
            format!("a sample of {} bytes gave {} in {seconds:.3} s", sample.data().len(), sizes.join(", "));
        let mut ranked = trials.iter().filter_map(|&(chain, _)| Some((chain, self.verified(chain)?)));
        let Some((chain, packed)) = ranked.next() else { return (self.general(), reason) };
        let second = self.may_repeat_itself(&packed).then(|| ranked.next()).flatten();
        match second.filter(|(other, repacked)| self.score(other, repacked) < self.score(chain, &packed)) {
            Some((_, repacked)) => {
                reason += &format!(", but the whole gave {chain} {}", stored_len(&packed));
                (Some(repacked), reason)
            }
            None => (Some(packed), reason),
        }
    }

    /// Loops and variants of one picture repeat at distances that neither a sample nor their models see.
    fn may_repeat_itself(&self, packed: &Packed) -> bool {
        (self.block.holds(Kind::Pixels) || self.block.holds(Kind::Samples))
            && self.quick_len().is_some_and(|len| len * 100 <= packed.data.len() * DOUBT_PERCENT)
    }

    fn in_full(
        &self,
        candidates: &[Chain],
        score: impl Fn(&Chain, &Packed) -> u128,
    ) -> (Option<Packed>, String) {
        let (mut best, mut sizes): (Option<(u128, Packed)>, _) = (None, Vec::new());
        for chain in candidates {
            let Some(packed) = self.verified(chain) else { continue };
            sizes.push(format!("{chain} {}", stored_len(&packed)));
            let score = score(chain, &packed);
            if best.as_ref().is_none_or(|(lowest, _)| score < *lowest) {
                best = Some((score, packed));
            }
        }
        (
            best.map(|(_, packed)| packed).or_else(|| self.general()),
            format!("the whole gave {}", sizes.join(", ")),
        )
    }

    /// Size, marked up by time: lower is better.
    fn score(&self, chain: &Chain, packed: &Packed) -> u128 {
        // The nanoseconds a byte, both ways, that must halve the size to be worth it.
        let patience: u128 = match self.level {
            Level::Fast => 200,
            Level::Max => 1_000_000,
            _ => 25_000,
        };
        let nanoseconds = chain.codecs().zip(&packed.stages).map(|(codec, stage)| {
            let (cost, len) = (codec.cost(self.level), stage.decoded_len as usize);
            let decodes = if codec.is_proven() { 1 } else { 2 };
            u128::from(cost.encode_ns(len)) + decodes * u128::from(cost.decode_ns(len))
        });
        let len = packed.stages.first().map_or(0, |stage| stage.decoded_len);
        stored_len(packed) as u128 * (patience * u128::from(len) + nanoseconds.sum::<u128>())
    }

    fn verified(&self, chain: &Chain) -> Option<Packed> {
        let outcome = chain.encode(self.block, self.level, &self.job.workers);
        if let Err(fault @ (ChainError::Panicked(_) | ChainError::Mismatch(_))) = outcome {
            self.job.notice(format!("{fault}, so that block goes to another method"));
        }
        outcome.ok()
    }

    fn general(&self) -> Option<Packed> {
        let registry = self.job.registry();
        self.verified(&registry.chain(registry.get(MethodId::ZSTD)?.name()).ok()?)
    }

    fn is_incompressible(&self) -> bool {
        let len = self.block.data().len();
        self.quick_len().is_some_and(|quick| quick > len - len / NOISE_GAIN)
    }

    fn quick_len(&self) -> Option<usize> {
        Chooser { level: Level::Fast, ..*self }.general().map(|packed| packed.data.len())
    }
}

/// Evenly spread slices of `block`, or `None` if it is too short for that to save time, or cannot be cut.
fn sample(block: Block, sample_len: usize) -> Option<OwnedBlock> {
    let len = block.data().len();
    if len < 4 * sample_len {
        return None;
    }
    // Binary data is a jumble of unlike things, which a few slices would misjudge.
    let (shortest, most) = if block.holds(Kind::Binary) { JUMBLE_SLICES } else { SLICES };
    let slices = (sample_len / shortest).clamp(1, most);
    let (step, slice_len) = (len / slices, sample_len / slices);
    let (mut sample, mut span_start) = (OwnedBlock::default(), 0);
    for (content, bytes) in block.parts() {
        let unit = content.unit()?;
        for slice_start in (0..slices).map(|slice| slice * step + (step - slice_len) / 2) {
            let within = |at: usize| at.saturating_sub(span_start).next_multiple_of(unit).min(bytes.len());
            let (mut start, end) = (within(slice_start), within(slice_start + slice_len));
            if content.kind() == Kind::Table && start > 0 {
                start += bytes[start..end].iter().position(|&byte| byte == b'\n').map_or(0, |at| at + 1);
            }
            if start < end {
                sample.push(&bytes[start..end], content.after(start));
            }
        }
        span_start += bytes.len();
    }
    Some(sample).filter(|sample| !sample.data().is_empty())
}
