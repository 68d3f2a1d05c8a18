//! Finds the match that zlib would, without walking zlib's chains.
//!
//! zlib visits every earlier position with the same three-byte hash, up to a depth. Here each position
//! has a rank among those with its hash, so a subtraction says how deep a match lies, and matches can be
//! sought in any way. A match of some length contains every shorter string within it, so it lies on the
//! chain of each: following the rarest one takes a few steps where zlib takes hundreds.

use std::borrow::Cow;

use cinch_coding::mix::{self, Kernel, Portable, Task};

use super::chains::{Chains, ring_len};
use super::match_len_with;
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
/// Batches start at multiples of this.
const BATCH: usize = 2048;
/// What each byte of a string is multiplied by for its hash: odd numbers with no small relation between them.
const SPREAD: [u16; EXTRA_GRAM] =
    [0x9E37, 0x7F4B, 0xF39D, 0x5CED, 0xC835, 0x2D69, 0xB5A3, 0x4A1F, 0xE2C9, 0x6B87, 0x1D53, 0xA7F1];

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
    #[inline(always)]
    pub(super) fn search_with(
        &mut self,
        kernel: impl Kernel,
        at: usize,
        min_len: usize,
        search: Search,
        reach: Reach,
    ) -> Option<Token> {
        self.prepare(at);
        // Most literals are known by this alone.
        if min_len < LONG_GRAM && self.short.link(at) > reach.farthest {
            return None;
        }
        let mut room = MAX_MATCH.min(self.content.len() - at);
        let mut wanted = min_len.max(LONG_GRAM);
        if self.extra.is_some() && search.nice >= EXTRA_GRAM {
            wanted = wanted.max(EXTRA_GRAM);
        }
        // The chains of longer strings are quicker to walk, and a match there leaves no need for the others.
        loop {
            let found = self.climb(kernel, at, wanted, room, search, reach);
            if found.is_some() || wanted == min_len {
                return found;
            }
            room = room.min(wanted - 1);
            wanted = if wanted > LONG_GRAM { min_len.max(LONG_GRAM) } else { min_len };
        }
    }

    /// The same, for a caller that has no kernel.
    pub(super) fn search(
        &mut self,
        at: usize,
        min_len: usize,
        search: Search,
        reach: Reach,
    ) -> Option<Token> {
        mix::dispatch(Query { index: self, at, min_len, search, reach })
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
            distance = self.next_match(Portable, at, len, distance, at.min(WINDOW), usize::MAX)?.distance();
            Some(distance)
        })
    }

    /// Goes from match to longer match, starting at `wanted` bytes and content with `enough`.
    #[inline(always)]
    fn climb(
        &mut self,
        kernel: impl Kernel,
        at: usize,
        mut wanted: usize,
        enough: usize,
        search: Search,
        reach: Reach,
    ) -> Option<Token> {
        let mut best = None;
        while wanted <= enough {
            let Some(found) = self.next_match(kernel, at, wanted, 0, reach.farthest, search.depth) else {
                break;
            };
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
        kernel: impl Kernel,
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
        let (first, last) = (at - distance, at - distance + len - gram);
        let (anchor, link) = if first == last {
            (first, chains.link(first))
        } else {
            chains.far_link(kernel, first, last, farthest)
        };
        let anchor = anchor + distance;
        let last_byte = self.content[at + len - 1];
        self.steps += 1 + len / 16;
        distance += link;
        while distance <= farthest {
            self.steps += 1;
            if self.content[at + len - 1 - distance] == last_byte {
                let found = match_len_with(kernel, self.content, at, distance);
                if found >= len {
                    return Some(Token::new(found, distance));
                } else if found >= self.key.len() && self.depth(at, distance) > max_depth {
                    return None;
                }
                self.steps += found / 16;
            }
            distance += chains.link(anchor - distance);
        }
        None
    }

    #[inline(always)]
    fn depth(&self, at: usize, distance: usize) -> usize {
        let mask = self.ranks.len() - 1;
        self.ranks[at & mask].wrapping_sub(self.ranks[(at - distance) & mask]).into()
    }

    /// Records every position that a match at `at` can cover.
    #[inline(always)]
    fn prepare(&mut self, at: usize) {
        if self.recorded < self.content.len().min(at + MAX_MATCH) {
            self.record(at);
        }
    }

    #[inline(never)]
    fn record(&mut self, at: usize) {
        mix::dispatch(Record { index: self, at });
    }

    #[inline(always)]
    fn record_ahead_of(&mut self, at: usize) {
        let (len, bits) = (self.content.len(), self.hash_bits);
        if self.recorded == 0 {
            (self.short, self.long) = (Chains::new(bits, len), Chains::new(bits, len));
            (self.tallies, self.ranks) = (vec![0; 1 << self.key.bits()], vec![0; ring_len(len)]);
        }
        // A search may go back by two positions.
        let oldest = at.saturating_sub(WINDOW + 2) / BATCH * BATCH;
        let (first, end) = (self.recorded.max(oldest), len.min((at + MAX_MATCH).next_multiple_of(BATCH)));
        let is_crowded = self.steps - self.steps_before_batch > CROWDED_STEPS * BATCH;
        let starts_extra = is_crowded && self.extra.is_none();
        if starts_extra {
            self.extra = Some(Chains::new(bits, len));
        }
        self.steps_before_batch = self.steps;
        self.recorded = end;

        let mut hashes = [0; BATCH];
        for start in (if starts_extra { oldest } else { first }..end).step_by(BATCH) {
            let hashes = &mut hashes[..BATCH.min(len - start)];
            let bytes = &padded(&self.content[start..], hashes.len() + EXTRA_GRAM)[..];
            if let Some(extra) = &mut self.extra {
                hash::<EXTRA_GRAM>(bytes, bits, hashes);
                extra.record_batch(start, hashes);
            }
            if start >= first {
                hash::<MIN_MATCH>(bytes, bits, hashes);
                self.short.record_batch(start, hashes);
                hash::<LONG_GRAM>(bytes, bits, hashes);
                self.long.record_batch(start, hashes);
                self.key.hash_each(bytes, hashes);
                self.rank(start, hashes);
            }
        }
    }

    #[inline(always)]
    fn rank(&mut self, start: usize, keys: &[u16]) {
        let first_slot = start & (self.ranks.len() - 1);
        let tallies = &mut self.tallies[..];
        for (rank, &key) in self.ranks[first_slot..].iter_mut().zip(keys) {
            let tally = &mut tallies[usize::from(key)];
            *tally = tally.wrapping_add(1);
            *rank = *tally;
        }
    }
}

/// The first `len` of `bytes`, with zeros for any that it lacks.
fn padded(bytes: &[u8], len: usize) -> Cow<'_, [u8]> {
    match bytes.get(..len) {
        Some(bytes) => bytes.into(),
        None => [bytes, &vec![0; len - bytes.len()]].concat().into(),
    }
}

/// Hashes the `LEN` bytes at each position. Sums of 16 bits let one vector take many positions.
#[inline(always)]
fn hash<const LEN: usize>(bytes: &[u8], bits: u32, hashes: &mut [u16]) {
    for (hash, gram) in hashes.iter_mut().zip(bytes.array_windows::<LEN>()) {
        let mut sum = 0_u16;
        for (&byte, spread) in gram.iter().zip(SPREAD) {
            sum = sum.wrapping_add(spread.wrapping_mul(byte.into()));
        }
        *hash = sum >> (u16::BITS - bits);
    }
}

struct Record<'a, 'b> {
    index: &'a mut Index<'b>,
    at: usize,
}

impl Task for Record<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<K: Kernel>(self, _: K) {
        self.index.record_ahead_of(self.at);
    }
}

struct Query<'a, 'b> {
    index: &'a mut Index<'b>,
    at: usize,
    min_len: usize,
    search: Search,
    reach: Reach,
}

impl Task for Query<'_, '_> {
    type Output = Option<Token>;

    #[inline(always)]
    fn run<K: Kernel>(self, kernel: K) -> Option<Token> {
        self.index.search_with(kernel, self.at, self.min_len, self.search, self.reach)
    }
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::{Rng, prose};

    use super::*;
    use crate::predict::{Profile, match_len};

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
