//! Finding approximate matches.
//!
//! An *alignment* pairs each byte of the target with the one at a fixed distance in the base. The scan keeps its
//! alignment through mismatches, until the index offers an exact match that does clearly better. The target is
//! then divided among the alignments, and the stretches where one mostly fails are left as literals.

use std::ops::Range;

use crate::index::Index;

/// Short grams find short matches, and long ones tell apart the places that short ones confuse.
const SHORT_GRAM: usize = 8;
const SHORT_STRIDE: usize = 4;
const LONG_GRAM: usize = 32;
const LONG_STRIDE: usize = 8;
/// The strides double for a base of over this length, and again at twice it, to save time and memory.
const DENSE_LEN: usize = 4 << 20;
const MAX_SPARSENESS: usize = 4;
/// So many equal bytes are skipped with no look at the index.
const MIN_RUN: usize = 8;
/// So many equal bytes settle that an alignment holds up to there, and make it worth returning to.
const SURE_RUN: usize = 32;
/// An offer is judged by at most this many bytes, which keeps the time linear.
const MAX_JUDGED_LEN: usize = 256;
/// Another alignment must match this many bytes more, to pay for the jump.
const MIN_GAIN: usize = 8;
const MIN_ANCHOR_LEN: usize = 12;
/// Where nothing matches, the step grows by two for every so many bytes. It stays odd, to meet every stride.
const MISSES_PER_STEP: usize = 512;
const MAX_STEP: usize = 31;
/// A match ends where its mismatches outnumber its matches by this many.
const MAX_DROP: isize = 8;
/// The lead of matches over mismatches that pays for a copy: one that jumps, and one that keeps its alignment.
const MIN_SCORE: isize = 24;
const MIN_RESUMED_SCORE: isize = 8;

/// A run of the target that is much like a run of the base.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Match {
    /// Where it starts in the target.
    pub start: usize,
    /// Its length.
    pub len: usize,
    /// Where it starts in the base.
    pub source: usize,
}

impl Match {
    /// Where it ends in the target.
    pub fn end(self) -> usize {
        self.start + self.len
    }

    /// Where it ends in the base.
    pub fn source_end(self) -> usize {
        self.source + self.len
    }
}

/// A byte's place in the base, less its place in the target.
type Alignment = isize;

/// An alignment, and the part of the target that is surely its own.
struct Anchor {
    alignment: Alignment,
    held: Range<usize>,
}

/// A base that is ready to be searched. Only its first 4 GiB are found.
pub struct Matcher<'a> {
    base: &'a [u8],
    short: Index<SHORT_GRAM>,
    long: Index<LONG_GRAM>,
}

impl<'a> Matcher<'a> {
    /// The most memory that it takes for each byte of the base.
    pub const MEMORY_PER_BYTE: usize = 2;

    /// Indexes `base`.
    pub fn new(base: &'a [u8]) -> Self {
        let sparseness = base.len().div_ceil(DENSE_LEN).next_power_of_two().min(MAX_SPARSENESS);
        let short = Index::new(base, SHORT_STRIDE * sparseness);
        let long = Index::new(base, LONG_STRIDE * sparseness);
        Self { base, short, long }
    }

    /// The matches of `target`, in order and apart.
    pub fn find(&self, target: &[u8]) -> Vec<Match> {
        let anchors = self.anchors(target);
        let mut matches = Vec::new();
        let mut start = 0;
        for (at, anchor) in anchors.iter().enumerate() {
            let end = anchors.get(at + 1).map_or(target.len(), |next| self.border(target, anchor, next));
            self.add_matches(target, start..end, anchor.alignment, &mut matches);
            start = end;
        }
        matches
    }

    fn anchors(&self, target: &[u8]) -> Vec<Anchor> {
        let mut anchors = Vec::new();
        let mut current = Anchor { alignment: 0, held: 0..0 };
        let mut last_sure = 0;
        let mut at = 0;
        let mut last_hit = 0;
        while at < target.len() {
            let run = common_len(self.aligned(at, current.alignment), &target[at..]);
            if run >= MIN_RUN {
                at += run;
                last_hit = at;
                if run >= SURE_RUN {
                    current.held.end = at;
                    last_sure = current.alignment;
                }
            } else if let Some(alignment) = self.better(target, at, current.alignment, last_sure) {
                anchors.push(std::mem::replace(&mut current, Anchor { alignment, held: at..at }));
            } else {
                at += MAX_STEP.min(1 + (at - last_hit) / MISSES_PER_STEP * 2);
            }
        }
        anchors.push(current);
        anchors
    }

    /// An alignment that does clearly better than the `current` one from `at` on.
    fn better(&self, target: &[u8], at: usize, current: Alignment, earlier: Alignment) -> Option<Alignment> {
        let ahead = &target[at..target.len().min(at + MAX_JUDGED_LEN)];
        let found = [self.short.find(ahead), self.long.find(ahead)].into_iter().flatten();
        let offers = found.map(|place| place as isize - at as isize).chain([earlier]);
        let judged = offers.map(|offer| (common_len(self.aligned(at, offer), ahead), offer));
        let (len, offer) = judged.max_by_key(|&(len, _)| len).filter(|&(len, _)| len >= MIN_ANCHOR_LEN)?;
        let kept = ahead[..len].iter().zip(self.aligned(at, current)).filter(|(new, old)| new == old).count();
        (len > kept + MIN_GAIN).then_some(offer)
    }

    /// Where `next` best takes over from `anchor`.
    fn border(&self, target: &[u8], anchor: &Anchor, next: &Anchor) -> usize {
        let agrees =
            |at: usize, alignment| isize::from(self.aligned(at, alignment).first() == Some(&target[at]));
        let mut border = next.held.start;
        let mut lead = 0;
        let mut best_lead = 0;
        for at in (anchor.held.end..next.held.start).rev() {
            lead += agrees(at, next.alignment) - agrees(at, anchor.alignment);
            if lead > best_lead {
                best_lead = lead;
                border = at;
            }
        }
        border
    }

    /// Adds the parts of `range` of the target that mostly agree with the base at `alignment`.
    fn add_matches(&self, target: &[u8], range: Range<usize>, alignment: Alignment, out: &mut Vec<Match>) {
        let mut start = range.start.max(usize::try_from(-alignment).unwrap_or(0));
        while start < range.end {
            let old = self.aligned(start, alignment);
            let new = &target[start..range.end];
            let Some(skipped) = old.iter().zip(new).position(|(old, new)| old == new) else { return };
            start += skipped;
            let (len, score) = best_prefix(&old[skipped..], &new[skipped..]);
            let is_resumed =
                out.last().is_some_and(|last| last.source as isize - last.start as isize == alignment);
            if score >= if is_resumed { MIN_RESUMED_SCORE } else { MIN_SCORE } {
                out.push(Match { start, len, source: start.wrapping_add_signed(alignment) });
            }
            start += len;
        }
    }

    /// The base from the byte that `alignment` pairs with the target's byte `at`, if there is one.
    fn aligned(&self, at: usize, alignment: Alignment) -> &[u8] {
        self.base.get(at.wrapping_add_signed(alignment)..).unwrap_or_default()
    }
}

/// The length at which equal bytes lead unequal ones by most, before that lead first collapses, and the lead.
fn best_prefix(old: &[u8], new: &[u8]) -> (usize, isize) {
    let end = old.len().min(new.len());
    let mut best = (0, 0);
    let mut score = 0;
    let mut at = 0;
    while at < end && score >= 0 && best.1 - score <= MAX_DROP {
        let run = common_len(&old[at..], &new[at..]);
        at += run;
        score += run as isize;
        if score > best.1 {
            best = (at, score);
        }
        at += 1;
        score -= 1;
    }
    best
}

/// How many bytes `a` and `b` start with in common.
pub fn common_len(a: &[u8], b: &[u8]) -> usize {
    let mut len = 0;
    for (&a, &b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
        let different = u64::from_le_bytes(a) ^ u64::from_le_bytes(b);
        if different != 0 {
            return len + different.trailing_zeros() as usize / 8;
        }
        len += 8;
    }
    len + a[len..].iter().zip(&b[len..]).take_while(|(a, b)| a == b).count()
}
