//! Finds the profiles of many short streams that likely have one encoder, with no full search for each.

use super::detect::{find, find_near};
use super::encode::{Progress, encode, step_budget};
use crate::predict::Profile;
use crate::stream::Parsed;

/// libdeflate's levels, commonest first. htslib and libtiff ask for 7 by default.
const LIBDEFLATE_LEVELS: [u8; 8] = [7, 6, 5, 9, 8, 4, 3, 2];
/// A block that is shorter than this is too short for libdeflate to survey.
const SHORT_BLOCK_LEN: usize = 512;
/// The most streams that are taken on trust after a search that found no faithful profile. More is quicker,
/// and slower to notice that the encoder has changed.
const MAX_UNSEARCHED: usize = 32;

/// What the streams so far have shown of their encoder, which may be libdeflate.
#[derive(Default)]
pub struct Detector {
    skips_libdeflate: bool,
    /// What the last search found.
    last: Option<Profile>,
    /// How many streams to take on trust after the next search, if it finds no faithful profile.
    patience: usize,
    /// How many are still to be taken so.
    unsearched: usize,
}

impl Detector {
    /// One whose corrections [`rebuild`](super::rebuild) takes too.
    pub fn without_libdeflate() -> Self {
        Self { skips_libdeflate: true, ..Self::default() }
    }

    /// As [`find`], for the next stream.
    pub fn find(&mut self, parsed: &Parsed, level: Option<u8>, budget: usize) -> Option<Vec<u8>> {
        let corrections = if let (Some(last), 1..) = (self.last, self.unsearched) {
            self.unsearched -= 1;
            find_near(parsed, last.level, budget)
        } else {
            self.search(parsed, level, budget)
        };
        corrections.filter(|corrections| corrections.len() <= budget)
    }

    fn search(&mut self, parsed: &Parsed, level: Option<u8>, budget: usize) -> Option<Vec<u8>> {
        let corrections = self.find_faithful(parsed).or_else(|| find(parsed, level, budget));
        let found = corrections.as_ref().and_then(|bytes| Profile::from_bytes(*bytes.first_chunk()?).ok());
        if let Some(profile) = found {
            // A short stream shows only a part of its encoder's window.
            let window_bits = profile.window_bits.max(Profile::USUAL.window_bits);
            self.last = Some(Profile { window_bits, ..profile });
        }
        if found.is_some_and(|profile| profile.is_faithful) {
            self.patience /= 2;
        } else {
            self.unsearched = self.patience;
            self.patience = (4 * self.patience + 1).min(MAX_UNSEARCHED);
        }
        corrections
    }

    /// Tries the last profile, and those that [`find`] does not.
    fn find_faithful(&self, parsed: &Parsed) -> Option<Vec<u8>> {
        let len = parsed.content.len();
        let mut profiles = Vec::from_iter(self.last.filter(|last| last.is_faithful));
        if !self.skips_libdeflate {
            let others = LIBDEFLATE_LEVELS.map(Profile::libdeflate);
            profiles.extend(others.iter().filter(|&&other| Some(other) != self.last));
        }
        // Versions of libdeflate differ over a short last block.
        let excused_from = len.saturating_sub(SHORT_BLOCK_LEN).max(SHORT_BLOCK_LEN);
        let mut steps_left = step_budget(len);
        for profile in profiles {
            let holds = |progress: &Progress| {
                progress.is_faithful(len) || (profile.is_libdeflate() && progress.at > excused_from)
            };
            let mut reached = Progress::default();
            if let Some(corrections) = encode(parsed, profile, &mut reached, holds) {
                return Some(corrections);
            }
            steps_left = steps_left.checked_sub(reached.steps)?;
        }
        None
    }
}
