//! Finds the profile that predicts a stream best. None of this is part of the format.

use super::encode::{Progress, encode, step_budget};
use crate::predict::{Key, Profile};
use crate::stream::{Coding, MAX_MATCH, MIN_MATCH, Parsed};

/// zlib's levels, commonest first.
const ZLIB_LEVELS: [u8; 9] = [6, 9, 1, 5, 4, 7, 8, 2, 3];
/// The levels that are tried on other encoders' streams.
const OTHER_LEVELS: [u8; 8] = [9, 6, 13, 15, 12, 14, 1, 11];
/// The shortest match under zlib's `Z_FILTERED`, which libpng uses.
const FILTERED_MIN_LEN: usize = 6;
/// A faithful profile may miss once for each block, as a flush cuts a match, and once in this many tokens.
const TOKENS_PER_MISS: usize = 4096;
/// A profile that has held for this many tokens is kept, so that no stream is searched over and over.
const TOKENS_TO_TRUST: usize = 1 << 16;
/// Unfaithful profiles are compared on this share of a stream's tokens, within these bounds.
const SAMPLE_SHARE: usize = 16;
const SAMPLE_TOKENS: (usize, usize) = (512, 1 << 14);
/// Few wrong predictions cost less than this, so counting them shows early that a budget cannot be kept.
const BITS_PER_MISS: usize = 5;

/// The corrections of `parsed`, if they can be had in `budget` bytes. `level` is what the stream's wrapper
/// says of its encoder, if anything.
pub fn find(parsed: &Parsed, level: Option<u8>, budget: usize) -> Option<Vec<u8>> {
    let traits = Traits::of(parsed);
    let is_affordable = |progress: &Progress| traits.is_affordable(progress, budget);
    let holds = |progress: &Progress| {
        progress.is_faithful(parsed.content.len())
            || (progress.tokens > TOKENS_TO_TRUST && is_affordable(progress))
    };
    // The trials share one budget, or content that is slow to search would be so dozens of times.
    let mut steps_left = step_budget(parsed.content.len());

    let mut nearest = (0, traits.base());
    for profile in traits.zlib_profiles(level) {
        let mut reached = Progress::default();
        if let Some(corrections) = encode(parsed, profile, &mut reached, holds) {
            return (corrections.len() <= budget).then_some(corrections);
        }
        steps_left = steps_left.checked_sub(reached.steps)?;
        if reached.tokens > TOKENS_TO_TRUST {
            return None;
        }
        if reached.tokens > nearest.0 {
            nearest = (reached.tokens, profile);
        }
    }

    let sample = (traits.tokens / SAMPLE_SHARE).clamp(SAMPLE_TOKENS.0, SAMPLE_TOKENS.1);
    let mut best = (usize::MAX, Profile { is_faithful: false, ..nearest.1 });
    for profile in [nearest.1].into_iter().chain(OTHER_LEVELS.map(|level| traits.other_profile(level))) {
        let (profile, mut reached) = (Profile { is_faithful: false, ..profile }, Progress::default());
        encode(parsed, profile, &mut reached, |progress| {
            progress.tokens < sample && progress.misses < best.0
        });
        let Some(left) = steps_left.checked_sub(reached.steps) else { break };
        steps_left = left;
        if reached.misses < best.0 {
            best = (reached.misses, profile);
        }
    }
    encode(parsed, best.1, &mut Progress::default(), is_affordable)
        .filter(|corrections| corrections.len() <= budget)
}

/// As [`find`] with no search, for an encoder that `level` has predicted best before, though not faithfully.
pub(super) fn find_near(parsed: &Parsed, level: u8, budget: usize) -> Option<Vec<u8>> {
    let traits = Traits::of(parsed);
    let profile = Profile { is_faithful: false, ..traits.other_profile(level) };
    encode(parsed, profile, &mut Progress::default(), |progress| traits.is_affordable(progress, budget))
}

impl Progress {
    /// Whether the misses so far are few enough for the encoder's own profile, on `len` bytes of content.
    pub(super) fn is_faithful(&self, len: usize) -> bool {
        // gzip compares past the end of its input, so its last match is anyone's guess.
        self.misses <= self.blocks + self.tokens / TOKENS_PER_MISS + usize::from(self.at == len)
    }
}

/// What a stream's tokens give away about their encoder.
struct Traits {
    tokens: usize,
    shortest: usize,
    farthest: usize,
    /// zlib's `memLevel`, if a full block shows it.
    mem_level: Option<u8>,
}

impl Traits {
    fn of(parsed: &Parsed) -> Self {
        let mut traits = Self { tokens: 0, shortest: MAX_MATCH, farthest: 0, mem_level: None };
        for block in parsed.blocks.iter().filter(|block| !matches!(block.coding, Coding::Stored { .. })) {
            for token in &block.tokens {
                traits.shortest = traits.shortest.min(if token.is_match() { token.len() } else { MAX_MATCH });
                traits.farthest = traits.farthest.max(token.distance());
            }
            let count = block.symbol_count();
            traits.tokens += count;
            if block.range.end < parsed.content.len() {
                traits.mem_level = traits.mem_level.or((1..=9).find(|level| count + 1 == 64 << level));
            }
        }
        traits
    }

    /// A window that reaches every match predicts as well as the real one, if that was larger.
    fn base(&self) -> Profile {
        Profile { window_bits: Profile::window_for(self.farthest), ..Profile::USUAL }
    }

    /// The settings of zlib and its close kin that could have made these tokens, likeliest first.
    fn zlib_profiles(&self, hint: Option<u8>) -> Vec<Profile> {
        let base = self.base();
        let mut profiles = match self.farthest {
            0 => vec![Profile { level: Profile::LITERALS, ..base }],
            1 => vec![Profile { level: Profile::RUNS, ..base }],
            _ => Vec::new(),
        };
        let keys = match self.mem_level {
            // gzip has the blocks of memLevel 9 with the hash of 8.
            None | Some(9) => vec![Key::USUAL, Key::Zlib(9)],
            Some(mem_level) => vec![Key::Zlib(mem_level)],
        };
        let mut families = Vec::new();
        for min_len in [FILTERED_MIN_LEN, MIN_MATCH].into_iter().filter(|&len| len <= self.shortest) {
            families.extend(keys.iter().map(|&key| Profile { key, min_len, ..base }));
        }
        if self.shortest > MIN_MATCH {
            families.push(Profile { key: Key::Wide, min_len: Key::Wide.len(), ..base });
        }
        for level in hint.into_iter().chain(ZLIB_LEVELS.into_iter().filter(|&level| Some(level) != hint)) {
            profiles.extend(families.iter().map(|&family| Profile { level, ..family }));
        }
        profiles
    }

    fn other_profile(&self, level: u8) -> Profile {
        let key = if self.shortest > MIN_MATCH { Key::Wide } else { Key::USUAL };
        Profile { level, key, min_len: self.shortest.min(Profile::MAX_MIN_LEN), ..self.base() }
    }

    /// Whether the corrections may yet fit in `budget` bytes.
    fn is_affordable(&self, progress: &Progress, budget: usize) -> bool {
        let max_misses = budget * 8 / BITS_PER_MISS;
        // Past its first eighth, a stream that is at twice its share of the budget will not recover.
        let share = (progress.tokens * 2 + self.tokens / 4).min(self.tokens);
        progress.misses as u64 * self.tokens as u64 <= max_misses as u64 * share as u64
    }
}
