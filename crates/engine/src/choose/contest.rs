//! Which chains are tried on how much of a block.
//!
//! All are tried on a small sample. That tells a poor chain from a good one, but not the best of those that come
//! close: block sorting gains more from length than LZ does on one file, and less on the next. So a close call
//! goes on to a longer sample, or to the whole block, as far as a budget of declared time allows.

use cinch_codec::{Chain, Kind, Level, Packed};

use super::sample::sample;
use super::stored_len;
use super::trial::{Trial, Trials, summary};
use crate::engine::Engine;

/// The first sample is this share of its block, within bounds. Larger ones choose better, and take time from encoding.
const SAMPLE_SHARE: usize = 64;
const MIN_SAMPLE_LEN: usize = 16 << 10;
const MAX_SAMPLE_LEN: usize = 384 << 10;
/// A sample that packs smaller than this, such as the blank rows of a picture, says little of the rest.
const MIN_TELLING_LEN: usize = 400;
/// The next sample is then this many times as long.
const SAMPLE_GROWTH: usize = 6;
/// A second sample is worth taking if it can be this many times as long as the first.
const MIN_SECOND_GROWTH: usize = 3;
/// Where the leader saves under one byte in this many, there is too little at stake for a closer look.
const MIN_STAKE: usize = 32;
/// The same for a look at a slower chain, as those are at their slowest on what is near to noise.
const MIN_STAKE_FOR_SLOWER: usize = 3;
/// A quick pass over a noisy kind must save one byte in this many more for the general chains to be tried.
const NOISE_GAIN: usize = 128;
/// The winner may have missed distant repeats if a quick pass makes no more than this many percent of its
/// size.
const DOUBT_PERCENT: usize = 140;
/// A closer look may take this many percent of the time that the leader takes on the whole block.
const BUDGET_PERCENT: u64 = 8;

/// How hard to look at a close call.
struct Diligence {
    /// A chain is close if it is within this many percent of the leader.
    margin_percent: u64,
    /// The time that a whole run may spend beyond [`BUDGET_PERCENT`], in nanoseconds.
    allowance: u64,
}

/// Among many files, a wrong choice is a small share of the archive, and no core is idle.
const AMONG_OTHERS: Diligence = Diligence { margin_percent: 6, allowance: 200_000_000 };
const FOR_LONE_FILE: Diligence = Diligence { margin_percent: 18, allowance: 4_000_000_000 };
/// The shortest sample misleads most, and all of so short a file takes little time.
const FOR_SHORT_LONE_FILE: Diligence = Diligence { margin_percent: 40, ..FOR_LONE_FILE };
const AT_A_GLANCE: Diligence = Diligence { margin_percent: 0, allowance: 0 };

/// The best encoding that was found, if any was, and how.
pub struct Verdict {
    pub packed: Option<Packed>,
    pub reason: String,
}

/// The choice of a chain for one block.
pub struct Contest<'a> {
    trials: Trials<'a>,
    kind: Kind,
    level: Level,
    /// The chains that were offered for the kind itself.
    own: Vec<Chain>,
    margin_percent: u64,
    /// This block's share of the allowance.
    allowance: u64,
}

impl<'a> Contest<'a> {
    pub fn new(engine: &Engine, trials: Trials<'a>, kind: Kind) -> Self {
        let plan = engine.plan();
        let level = plan.level();
        let is_short = trials.block.data().len() <= SAMPLE_SHARE * MIN_SAMPLE_LEN;
        let Diligence { margin_percent, allowance } = match level {
            Level::Fast | Level::Seekable => AT_A_GLANCE,
            _ if plan.is_lone_file() && is_short => FOR_SHORT_LONE_FILE,
            _ if plan.is_lone_file() => FOR_LONE_FILE,
            _ => AMONG_OTHERS,
        };
        let allowance = plan.share_of(allowance, trials.block.data().len());
        Self {
            trials,
            kind,
            level,
            own: engine.registry().own_chains(level, kind),
            margin_percent,
            allowance,
        }
    }

    /// The smallest of what `candidates` make of the whole block, whatever the time. One is held at a time.
    pub fn smallest(&self, candidates: &[Chain]) -> Verdict {
        let mut sizes = Vec::new();
        let best = candidates
            .iter()
            .filter_map(|chain| self.trials.verified(chain))
            .inspect(|trial| sizes.push(summary(std::slice::from_ref(trial))))
            .min_by_key(|trial| trial.len);
        self.verdict(best, format!("the whole block gave {}", sizes.join(", ")))
    }

    /// The block in the best of `candidates` that can be found in time.
    pub fn run(&self, candidates: &[Chain]) -> Verdict {
        let all: Vec<_> = candidates.iter().collect();
        if !self.kind.spec().is_noisy() || self.level == Level::Fast {
            return self.among(&all);
        }
        let own: Vec<_> = all.iter().copied().filter(|chain| self.is_own(chain)).collect();
        let verdict = match own[..] {
            // With time to spare, see whether a slow codec finds what a quick one cannot.
            [] if self.time_for(&all, self.len()) / 4 <= self.allowance => return self.among(&all),
            [] => Verdict { packed: None, reason: "a quick pass found nothing to gain".into() },
            _ => self.among(&own),
        };
        let len = verdict.packed.as_ref().map_or(self.len(), stored_len);
        let is_beaten = self.trials.quick_len().is_none_or(|quick| quick <= len - len / NOISE_GAIN);
        if is_beaten { self.among(&all) } else { verdict }
    }

    fn among(&self, chains: &[&Chain]) -> Verdict {
        let Some((sample_len, ranking)) = self.first_sample(chains) else {
            return self.without_sample(chains);
        };
        let mut reason = format!("a sample of {sample_len} bytes gave {}", summary(&ranking));
        let mut finalists = self.close_calls(&ranking, sample_len);
        if let Some(longest) = self.longest_look(&finalists) {
            if let Some((len, second)) = self.second_sample(&finalists, sample_len, longest) {
                reason += &format!("; one of {len} gave {}", summary(&second));
                finalists = second.iter().map(|trial| trial.chain).collect();
            }
            let best_own = finalists.iter().copied().find(|chain| self.is_own(chain));
            finalists.truncate(1);
            finalists.extend(best_own.filter(|&chain| chain != finalists[0]));
        }

        let mut results = self.trials.on_whole(&finalists);
        let mut others: Vec<_> = ranking.iter().map(|trial| trial.chain).collect();
        others.retain(|chain| !finalists.contains(chain));
        others.sort_by_key(|chain| !self.is_own(chain));
        if results.first().is_none_or(|winner| self.is_in_doubt(winner)) {
            results.extend(others.iter().find_map(|chain| self.trials.verified(chain)));
            results.sort_by_key(|trial| trial.score);
        }
        if results.len() > 1 {
            reason += &format!("; the whole block gave {}", summary(&results));
        }
        self.verdict(results.into_iter().next(), reason)
    }

    /// Tries `chains` on all of a block that is short, or cannot be cut.
    fn without_sample(&self, chains: &[&Chain]) -> Verdict {
        let time_of = |chain: &&Chain| self.trials.nanoseconds(chain, self.len());
        let slowest_own = chains.iter().filter(|chain| self.is_own(chain)).map(time_of).max();
        let mut chains = chains.to_vec();
        // There may be a short block for each of a million files.
        if let Some(slowest_own) = slowest_own.filter(|_| self.len() < 4 * MIN_SAMPLE_LEN) {
            chains.retain(|chain| time_of(chain) <= slowest_own + self.allowance);
        }
        let results = self.trials.on_whole(&chains);
        let reason = format!("the whole block gave {}", summary(&results));
        self.verdict(results.into_iter().next(), reason)
    }

    /// The length of the first sample that tells `chains` apart, and what they made of it.
    fn first_sample<'c>(&self, chains: &[&'c Chain]) -> Option<(usize, Vec<Trial<'c>>)> {
        if chains.len() < 2 {
            return None;
        }
        let mut len = (self.len() / SAMPLE_SHARE).clamp(MIN_SAMPLE_LEN, MAX_SAMPLE_LEN);
        loop {
            let (sample_len, ranking) = self.on_sample(chains, len)?;
            if ranking.iter().all(|trial| trial.packed.data.len() >= MIN_TELLING_LEN) {
                return Some((sample_len, ranking));
            }
            len *= SAMPLE_GROWTH;
        }
    }

    /// What `chains` make of a sample of up to `longest` bytes, if that would say more than the first did.
    fn second_sample<'c>(
        &self,
        chains: &[&'c Chain],
        first_len: usize,
        longest: usize,
    ) -> Option<(usize, Vec<Trial<'c>>)> {
        let len = longest.min(self.len() / 4);
        if len < MIN_SECOND_GROWTH * first_len { None } else { self.on_sample(chains, len) }
    }

    fn on_sample<'c>(&self, chains: &[&'c Chain], len: usize) -> Option<(usize, Vec<Trial<'c>>)> {
        let sample = sample(self.trials.block, self.kind.spec(), len)?;
        Some((sample.data().len(), self.trials.on_sample(chains, sample.as_block())))
    }

    /// The chains of `ranking` that a sample of `sample_len` bytes cannot tell from its leader, and the kind's
    /// own that it cannot tell from the best of those. A sample is cut from its context, which costs them most.
    fn close_calls<'c>(&self, ranking: &[Trial<'c>], sample_len: usize) -> Vec<&'c Chain> {
        let best_own = ranking.iter().find(|trial| self.is_own(trial.chain));
        let is_close = |trial: &&Trial| {
            let best = if self.is_own(trial.chain) { best_own } else { ranking.first() };
            best.is_some_and(|best| trial.score <= best.score + self.margin(best, trial.chain, sample_len))
        };
        ranking.iter().filter(is_close).map(|trial| trial.chain).collect()
    }

    /// How far behind `best` on a sample of `sample_len` bytes `rival` may be, and yet win on the whole.
    fn margin(&self, best: &Trial, rival: &Chain, sample_len: usize) -> u64 {
        let saved_len = sample_len.saturating_sub(stored_len(&best.packed));
        let is_slower = self.time_for(&[rival], sample_len) > self.time_for(&[best.chain], sample_len);
        let min_stake = if is_slower { MIN_STAKE_FOR_SLOWER } else { MIN_STAKE };
        if saved_len < sample_len / min_stake { 0 } else { best.score / 100 * self.margin_percent }
    }

    /// How many bytes there is time to try `finalists` on. `None`: the whole block.
    fn longest_look(&self, finalists: &[&Chain]) -> Option<usize> {
        let (leader, rivals) = finalists.split_first()?;
        let budget = self.trials.nanoseconds(leader, self.len()) * BUDGET_PERCENT / 100 + self.allowance;
        if self.time_for(rivals, self.len()) <= budget {
            return None;
        }
        let share =
            self.len() as u128 * u128::from(budget) / u128::from(self.time_for(finalists, self.len()));
        Some(share as usize)
    }

    fn time_for(&self, chains: &[&Chain], len: usize) -> u64 {
        chains.iter().map(|chain| self.trials.nanoseconds(chain, len)).sum()
    }

    /// Whether a quick pass comes near `winner`, as it does when content repeats further apart than a model sees.
    fn is_in_doubt(&self, winner: &Trial) -> bool {
        let is_near = |quick: usize| quick * 100 <= winner.packed.data.len() * DOUBT_PERCENT;
        self.kind.spec().has_distant_repeats() && self.trials.quick_len().is_some_and(is_near)
    }

    fn verdict(&self, winner: Option<Trial>, reason: String) -> Verdict {
        Verdict { packed: winner.map(|trial| trial.packed).or_else(|| self.trials.zstd()), reason }
    }

    fn is_own(&self, chain: &Chain) -> bool {
        self.own.contains(chain)
    }

    fn len(&self) -> usize {
        self.trials.block.data().len()
    }
}
