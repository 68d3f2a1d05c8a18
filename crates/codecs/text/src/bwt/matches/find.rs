//! Finds the repeats that cost less as matches than they would once sorted.
//!
//! Sorting scatters a repeat, and pays a little for each of its bytes. The more copies there are, the less
//! each one pays: a licence header is nearly free, while a paragraph that comes just twice is not. So a match
//! is valued by its length and by how rare its strings are in the whole block.

use cinch_coding::pages::Scratch;

use super::{Match, is_near};

/// The bytes at an anchor that are hashed: no shorter repeat is found.
const KEY_LEN: usize = 16;
/// Earlier anchors of the same key that are compared. More finds longer matches, at a cache miss each.
const CANDIDATES: usize = 4;
/// What a match costs, in bytes of a repeat that comes just twice: this, and half as much again as there
/// are bits in its distance.
const MATCH_COST: usize = 14;
/// An older candidate, being dearer to point at, must be longer by more than this.
const OLDER_PENALTY: usize = 2;
/// A match seldom pays without one key rarer than this, so most others are skipped.
const COMMON: u8 = 24;
const COMMON_STEP: usize = 8;
/// Bytes to move on after a match that did not pay, as the next anchors would only find it again.
const RETRY_GAP: usize = 24;
const GOLDEN_RATIO: u64 = 0x9E37_79B9_7F4A_7C15;

/// The worth of a repeated byte, in 256ths, by the number of copies: it falls with their square root.
const WORTH: [u16; 256] = {
    let (mut worth, mut copies) = ([256; _], 3);
    while copies < worth.len() {
        worth[copies] = (2 * 256 * 256 / copies).isqrt() as u16;
        copies += 1;
    }
    worth
};

/// The matches to cut out of `data`, in order.
pub(super) fn worthwhile(data: &[u8]) -> Vec<Match> {
    let anchors = Anchors::new(data);
    let mut matches: Vec<Match> = Vec::new();
    let (mut covered, mut resume, mut last_distance) = (0, 0, 0);
    for (anchor, (&at, &copies)) in anchors.positions.iter().zip(&anchors.copies).enumerate() {
        let at = at as usize;
        if at < resume || anchors.earlier[anchor] == 0 || (copies >= COMMON && anchor % COMMON_STEP != 0) {
            continue;
        }
        let Some(found) = anchors.longest(data, anchor, covered, last_distance) else { continue };
        let end = found.start + found.len;
        if anchors.worth(anchor, found) >= cost(found.distance, last_distance) {
            matches.push(found);
            (covered, resume, last_distance) = (end, end, found.distance);
        } else {
            resume = (at + RETRY_GAP).max(at.midpoint(end)).min(end - KEY_LEN);
        }
    }
    matches
}

fn cost(distance: usize, last_distance: usize) -> usize {
    let coded =
        if is_near(distance, last_distance) { 4 * distance.abs_diff(last_distance) } else { distance };
    MATCH_COST + 3 * (coded + 1).ilog2() as usize / 2
}

/// About one position in ten, chosen by the bytes there, so that copies have theirs in the same places.
/// Anchor 0 stands for none.
struct Anchors {
    positions: Vec<u32>,
    /// The last anchor before each whose key has the same hash.
    earlier: Vec<u32>,
    /// How many anchors in the block have that hash, up to 255.
    copies: Vec<u8>,
}

impl Anchors {
    /// Each loop does one thing, so that the processor overlaps the cache misses of many rounds.
    fn new(data: &[u8]) -> Self {
        let positions = choose_positions(data);
        let slot_bits = (positions.len() + 1).next_power_of_two().ilog2() + 1;
        let mut latest = Scratch::<u32>::new(1 << slot_bits);
        let latest = &mut latest[..];
        let mut earlier = vec![0; positions.len()];
        for (slot, &at) in earlier.iter_mut().zip(&positions).skip(1) {
            let hash = word(data, at as usize).wrapping_mul(GOLDEN_RATIO) ^ word(data, at as usize + 8);
            *slot = (hash.wrapping_mul(GOLDEN_RATIO) >> (64 - slot_bits)) as u32;
        }
        for (anchor, slot) in earlier.iter_mut().enumerate().skip(1) {
            *slot = std::mem::replace(&mut latest[*slot as usize], anchor as u32);
        }
        // Count along each chain, then hand the last count back along it.
        let mut copies = vec![0u8; positions.len()];
        for (anchor, &earlier) in earlier.iter().enumerate().skip(1) {
            copies[anchor] = copies[earlier as usize].saturating_add(1);
        }
        for (anchor, &earlier) in earlier.iter().enumerate().rev() {
            copies[earlier as usize] = copies[anchor];
        }
        Self { positions, earlier, copies }
    }

    /// The longest match that holds the key of `anchor` and starts no sooner than `floor`.
    fn longest(&self, data: &[u8], anchor: usize, floor: usize, last_distance: usize) -> Option<Match> {
        let at = self.positions[anchor] as usize;
        let chain = std::iter::successors(Some(anchor), |&later| Some(self.earlier[later] as usize));
        let sources = chain.skip(1).take_while(|&earlier| earlier != 0).take(CANDIDATES);
        let distances = sources.map(|earlier| at - self.positions[earlier] as usize);
        let mut best: Option<Match> = None;
        for distance in (last_distance > 0).then_some(last_distance).into_iter().chain(distances) {
            let ahead = common_prefix(&data[at..], &data[at - distance..]);
            if ahead < KEY_LEN {
                continue;
            }
            let before = data[floor..at].iter().rev().zip(data[..at - distance].iter().rev());
            let behind = before.take_while(|(a, b)| a == b).count();
            if best.is_none_or(|best| behind + ahead > best.len + OLDER_PENALTY) {
                best = Some(Match { start: at - behind, len: behind + ahead, distance });
            }
        }
        best
    }

    /// The length of a match found at `anchor`, weighed by the mean worth of the keys in it.
    fn worth(&self, anchor: usize, found: Match) -> usize {
        let inside = |&&at: &&u32| (found.start..=found.start + found.len - KEY_LEN).contains(&(at as usize));
        let first = anchor - self.positions[1..anchor].iter().rev().take_while(inside).count();
        let count = self.positions[first..].iter().take_while(inside).count();
        let total: u64 =
            self.copies[first..][..count].iter().map(|&n| u64::from(WORTH[usize::from(n)])).sum();
        (total / count as u64 * found.len as u64 / 256) as usize
    }
}

/// A quarter of all positions qualify by their hash. Of those, the ones with no other among the three before
/// are kept, which bounds their number whatever the data is.
fn choose_positions(data: &[u8]) -> Vec<u32> {
    const GROUP: usize = 64;
    let mut positions = vec![0];
    let mut before = 0u64;
    for start in (0..data.len().saturating_sub(GROUP + KEY_LEN)).step_by(GROUP) {
        let bytes = &data[start..][..GROUP + KEY_LEN];
        let qualifies = |at| u64::from(word(bytes, at).wrapping_mul(GOLDEN_RATIO) >> 62 == 3);
        let qualified = (0..GROUP).fold(0, |mask, at| mask | qualifies(at) << at);
        let crowded = (1..=3).fold(0, |mask, by| mask | qualified << by | before >> (GROUP - by));
        let mut chosen = qualified & !crowded;
        while chosen != 0 {
            positions.push(start as u32 + chosen.trailing_zeros());
            chosen &= chosen - 1;
        }
        before = qualified;
    }
    positions.shrink_to_fit();
    positions
}

#[inline(always)]
fn word(data: &[u8], at: usize) -> u64 {
    data[at..].first_chunk().map_or(0, |&bytes| u64::from_le_bytes(bytes))
}

fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let mut len = 0;
    for (&a, &b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
        let differing = u64::from_le_bytes(a) ^ u64::from_le_bytes(b);
        if differing != 0 {
            return len + differing.trailing_zeros() as usize / 8;
        }
        len += 8;
    }
    len + a[len..].iter().zip(&b[len..]).take_while(|(a, b)| a == b).count()
}
