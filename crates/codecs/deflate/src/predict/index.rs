//! Finds the match that zlib would, without walking zlib's chains.
//!
//! zlib visits every earlier position with the same three-byte hash, up to a depth. Here each position
//! has a rank among those with its hash, so a subtraction says how deep a match lies, and matches can be
//! sought in any way. A match of some length contains every shorter string within it, so it lies on the
//! chain of each: following the rarest one takes a few steps where zlib takes hundreds.

use std::ops::Range;

use super::chains::{Chains, for_each_word, ring_len};
use super::match_len;
use super::profile::{Key, Reach, Search};
use crate::stream::{MAX_MATCH, MIN_MATCH, Token, WINDOW};

/// The bytes that the second set of chains hashes. More makes its chains shorter, and leaves more
/// searches to the first set's long ones.
const LONG_GRAM: usize = 5;
/// The same for a third set, which only content of few distinct strings needs.
const EXTRA_GRAM: usize = 12;
/// The third set is added once a batch has taken this many steps a byte. It is then kept, so a
/// lower number has one crowded batch slow down ordinary text for good.
const CROWDED_STEPS: usize = 20;
/// Positions recorded at a time: enough for a tight loop, and few enough that a wrong profile fails cheaply.
const BATCH: usize = 2048;
/// An odd multiplier whose bits are well mixed.
const SPREAD: u64 = 0x9E37_79B9_7F4A_7C15;

/// The matches of some content, at positions that must not go back by more than two.
pub struct Index<'a> {
    content: &'a [u8],
    key: Key,
    hash_bits: u32,
    short: Chains,
    long: Chains,
    extra: Option<Chains>,
    /// How many positions have had each key so far.
    tallies: Vec<u16>,
    /// A ring of each position's tally.
    ranks: Vec<u16>,
    recorded: usize,
    steps: usize,
    /// What `steps` was when the last batch was recorded.
    steps_before_batch: usize,
}

impl<'a> Index<'a> {
    /// Nothing is allocated until a match is sought.
    pub fn new(content: &'a [u8], key: Key) -> Self {
        Self {
            content,
            key,
            hash_bits: (ring_len(content.len()).ilog2() + 1).min(16),
            short: Chains::default(),
            long: Chains::default(),
            extra: None,
            tallies: Vec::new(),
            ranks: Vec::new(),
            recorded: 0,
            steps: 0,
            steps_before_batch: 0,
        }
    }

    /// The work done so far, in candidates looked at.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// The match of `min_len` or more that an encoder finds at `at`: the nearest of the longest, unless it
    /// gives up first.
    #[inline]
    pub(super) fn search(
        &mut self,
        at: usize,
        min_len: usize,
        search: Search,
        reach: Reach,
    ) -> Option<Token> {
        self.prepare(at);
        let mut room = MAX_MATCH.min(self.content.len() - at);
        if self.extra.is_some() && search.nice >= EXTRA_GRAM {
            let found = self.climb(at, min_len.max(EXTRA_GRAM), room, search, reach);
            if found.is_some() {
                return found;
            }
            room = room.min(EXTRA_GRAM - 1);
        }
        // Most matches are long, and then the short chains are not needed at all.
        let long = self.climb(at, min_len.max(LONG_GRAM), room, search, reach);
        if long.is_some() || min_len >= LONG_GRAM {
            return long;
        }
        self.climb(at, min_len, room.min(LONG_GRAM - 1), search, reach)
    }

    /// The length of the longest match at `at`, if there is any.
    pub fn longest(&mut self, at: usize) -> Option<usize> {
        let search = Search { nice: MAX_MATCH, depth: usize::MAX };
        self.search(at, MIN_MATCH, search, Reach::whole(at)).map(Token::len)
    }

    /// The distances of the matches of `len` or more at `at`, nearest first.
    pub fn distances(&mut self, at: usize, len: usize) -> impl Iterator<Item = usize> {
        self.prepare(at);
        let mut distance = 0;
        std::iter::from_fn(move || {
            distance = self.next_match(at, len, distance, at.min(WINDOW), usize::MAX)?.distance();
            Some(distance)
        })
    }

    /// Goes from match to longer match, starting at `wanted` bytes and content with `enough`.
    #[inline]
    fn climb(
        &mut self,
        at: usize,
        mut wanted: usize,
        enough: usize,
        search: Search,
        reach: Reach,
    ) -> Option<Token> {
        let mut best = None;
        while wanted <= enough {
            let Some(found) = self.next_match(at, wanted, 0, reach.farthest, search.depth) else { break };
            let depth = if found.len() < self.key.len() { 1 } else { self.depth(at, found.distance()) };
            if depth > search.depth || !reach.allows(found.distance(), depth) {
                break;
            }
            (best, wanted) = (Some(found), found.len() + 1);
            if found.len() >= search.nice {
                break;
            }
        }
        best
    }

    /// The nearest match of `len` or more past the one at `distance` (or none, at zero), up to `farthest`.
    /// May give up on one that lies deeper than `max_depth`.
    #[inline(always)]
    fn next_match(
        &mut self,
        at: usize,
        len: usize,
        mut distance: usize,
        farthest: usize,
        max_depth: usize,
    ) -> Option<Token> {
        let (chains, gram) = match (len, &self.extra) {
            (EXTRA_GRAM.., Some(extra)) => (extra, EXTRA_GRAM),
            (LONG_GRAM.., _) => (&self.long, LONG_GRAM),
            _ => (&self.short, MIN_MATCH),
        };
        // The string whose last occurrence is farthest back is likely the rarest.
        let anchor = chains.far_link(at - distance, at - distance + len - gram) + distance;
        let last_byte = self.content[at + len - 1];
        self.steps += 1 + len / 16;
        loop {
            distance += chains.link(anchor - distance);
            if distance > farthest {
                return None;
            }
            self.steps += 1;
            if self.content[at + len - 1 - distance] == last_byte {
                let found = match_len(self.content, at, distance);
                if found >= len {
                    return Some(Token::new(found, distance));
                } else if found >= self.key.len() && self.depth(at, distance) > max_depth {
                    return None;
                }
                self.steps += found / 16;
            }
        }
    }

    #[inline]
    fn depth(&self, at: usize, distance: usize) -> usize {
        let mask = self.ranks.len() - 1;
        self.ranks[at & mask].wrapping_sub(self.ranks[(at - distance) & mask]).into()
    }

    /// Records every position that a match at `at` can cover.
    #[inline]
    fn prepare(&mut self, at: usize) {
        if self.recorded < self.content.len().min(at + MAX_MATCH) {
            self.record_batch(at);
        }
    }

    #[inline(never)]
    fn record_batch(&mut self, at: usize) {
        let (content, key, bits) = (self.content, self.key, self.hash_bits);
        if self.recorded == 0 {
            (self.short, self.long) = (Chains::new(bits, content.len()), Chains::new(bits, content.len()));
            (self.tallies, self.ranks) = (vec![0; 1 << key.bits()], vec![0; ring_len(content.len())]);
        }
        let range = self.recorded.max(at.saturating_sub(WINDOW))..content.len().min(at + MAX_MATCH + BATCH);
        self.recorded = range.end;
        self.short.record(content, range.clone(), |word| hash::<MIN_MATCH>(word, bits));
        self.long.record(content, range.clone(), |word| hash::<LONG_GRAM>(word, bits));
        self.record_extra(at, range.clone());
        // With the usual key as a constant, its shifts are too.
        match self.key {
            Key::USUAL => self.rank(range, |word| Key::USUAL.hash(word)),
            key => self.rank(range, |word| key.hash(word)),
        }
    }

    /// Records `range` in the third set of chains, which it starts if the last batch was slow to search.
    fn record_extra(&mut self, at: usize, mut range: Range<usize>) {
        let (content, bits) = (self.content, self.hash_bits);
        let is_crowded = self.steps - self.steps_before_batch > CROWDED_STEPS * BATCH;
        self.steps_before_batch = self.steps;
        if is_crowded && self.extra.is_none() {
            self.extra = Some(Chains::new(bits, content.len()));
            // A search may go back by two positions.
            range.start = at.saturating_sub(WINDOW + 2);
        }
        let Some(extra) = &mut self.extra else { return };
        extra.record_by_position(content, range, |at, word| {
            let tail = content.get(at + EXTRA_GRAM - 8..).and_then(<[u8]>::first_chunk);
            let tail = tail.map_or(0, |&tail| u64::from_le_bytes(tail));
            hash::<8>(word ^ tail.wrapping_mul(SPREAD).rotate_left(32), bits)
        });
    }

    fn rank(&mut self, range: Range<usize>, key: impl Fn(u64) -> usize) {
        let (tallies, ranks) = (&mut self.tallies[..], &mut self.ranks[..]);
        let mask = ranks.len() - 1;
        for_each_word(self.content, range, |at, word| {
            let tally = &mut tallies[key(word)];
            *tally = tally.wrapping_add(1);
            ranks[at & mask] = *tally;
        });
    }
}

#[inline]
fn hash<const LEN: usize>(word: u64, bits: u32) -> usize {
    (word.wrapping_mul(SPREAD << (64 - 8 * LEN)) >> (64 - bits)) as usize
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::{Rng, prose};

    use super::*;
    use crate::predict::Profile;

    /// The search as the spec words it: every distance in turn.
    fn plain_search(
        content: &[u8],
        at: usize,
        mut wanted: usize,
        search: Search,
        profile: Profile,
    ) -> Option<Token> {
        let key_at = |at: usize| {
            profile.key.hash(u64::from_le_bytes(std::array::from_fn(|n| *content.get(at + n).unwrap_or(&0))))
        };
        let (reach, mut best, mut same_key) = (profile.reach(at), None, 0);
        for distance in 1..=reach.farthest {
            same_key += usize::from(key_at(at - distance) == key_at(at));
            let len = match_len(content, at, distance);
            if len >= wanted {
                let depth = if len < profile.key.len() { 1 } else { same_key };
                if depth > search.depth || !reach.allows(distance, depth) {
                    break;
                }
                (best, wanted) = (Some(Token::new(len, distance)), len + 1);
                if len >= search.nice {
                    break;
                }
            }
        }
        best
    }

    #[test]
    fn two_valued_noise_takes_few_steps_and_gives_the_same_matches() {
        let content: Vec<u8> = Rng::new(6).bytes(200_000).iter().map(|byte| byte % 2).collect();
        let (profile, search) = (Profile::USUAL, Search { nice: MAX_MATCH, depth: 4096 });
        let mut index = Index::new(&content, profile.key);
        for at in (0..content.len()).step_by(8) {
            let found = index.search(at, MIN_MATCH, search, profile.reach(at));
            if at % 1000 == 0 {
                assert_eq!(found, plain_search(&content, at, MIN_MATCH, search, profile), "at {at}");
            }
        }
        assert!(index.steps() < 4 * content.len(), "{} steps", index.steps());
    }

    #[test]
    fn the_search_finds_what_trying_every_distance_finds() {
        let mut rng = Rng::new(5);
        let sparse: Vec<u8> =
            (0..70_000).map(|_| if rng.below(40) == 0 { rng.below(4) as u8 } else { 0 }).collect();
        let mut noise = |values: u8| rng.bytes(40_000).iter().map(|byte| byte % values).collect();
        let content = [prose(70_000), sparse, noise(24), noise(2)].concat();
        for (key, window_bits) in [(Key::USUAL, 15), (Key::Zlib(1), 9), (Key::Wide, 16)] {
            let (profile, mut index) =
                (Profile { key, window_bits, ..Profile::USUAL }, Index::new(&content, key));
            // The gap is longer than the window, as after a stored block.
            let positions =
                (0..20_000).chain(60_000..content.len()).step_by(397).chain(content.len() - 9..content.len());
            for at in positions {
                let search = Search { nice: 16 << rng.below(5), depth: 4 << rng.below(11) };
                let min_len = MIN_MATCH + rng.below(7);
                let expected = plain_search(&content, at, min_len, search, profile);
                assert_eq!(index.search(at, min_len, search, profile.reach(at)), expected, "{key:?} at {at}");
            }
        }
    }
}
