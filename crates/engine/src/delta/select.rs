//! Which of a run's matches are worth keeping.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use cinch_codec::Content;
use cinch_delta::Match;

use super::Base;
use crate::split::Chunk;

/// Matches make a chain while each starts within this many bytes of where the last one would have gone on.
const MAX_CHAIN_JUMP: usize = 512;
/// A shorter chain is a common phrase, which a block's codec does better with, and not an earlier version.
const MIN_CHAIN_LEN: usize = 48;
const MIN_TEXT_CHAIN_LEN: usize = 256;
/// A chunk is left whole unless matches cover this share of it, or the second if its literals would lose their kind.
const MIN_COVERED_SHARE: usize = 8;
const MIN_STRUCTURED_COVERED_SHARE: usize = 2;
/// The most blocks that a delta's base lies in. It bounds what restoring decodes, however long the history.
const MAX_BASE_BLOCKS: usize = 24;

/// The matches to keep for each of `chunks`, which lie at `ranges` of `target`. None crosses two extents of `base`.
pub fn by_chunk(
    base: &Base,
    target: &[u8],
    chunks: &[Chunk],
    ranges: &[Range<usize>],
    matches: &[Match],
) -> Vec<Vec<Match>> {
    let min_len = if Content::probe(target) == Content::Text { MIN_TEXT_CHAIN_LEN } else { MIN_CHAIN_LEN };
    let is_near = |a: &Match, b: &Match| (a.source + b.start - a.start).abs_diff(b.source) <= MAX_CHAIN_JUMP;
    let chains = matches.chunk_by(is_near).filter(|chain| covered_len(chain) >= min_len.min(target.len()));
    let mut by_chunk = vec![Vec::new(); chunks.len()];
    let mut chunk = 0;
    for mut rest in chains.flatten().copied() {
        while rest.len > 0 {
            while ranges[chunk].end <= rest.start {
                chunk += 1;
            }
            let len =
                rest.len.min(ranges[chunk].end - rest.start).min(base.extent_end(rest.source) - rest.source);
            by_chunk[chunk].push(Match { len, ..rest });
            rest = Match { start: rest.start + len, len: rest.len - len, source: rest.source + len };
        }
    }
    bound_blocks(base, &mut by_chunk);
    for (chunk, matches) in chunks.iter().zip(&mut by_chunk) {
        let share = if is_cut_anywhere(chunk) { MIN_COVERED_SHARE } else { MIN_STRUCTURED_COVERED_SHARE };
        if covered_len(matches) * share < chunk.bytes().len() {
            matches.clear();
        }
    }
    by_chunk
}

/// Whether any bytes of `chunk` are still of its content.
pub fn is_cut_anywhere(chunk: &Chunk) -> bool {
    chunk.content.unit() == Some(1)
}

pub fn covered_len(matches: &[Match]) -> usize {
    matches.iter().map(|found| found.len).sum()
}

/// Past the bound, keeps half as many blocks, so that the next snapshots have room. The rest becomes literals.
fn bound_blocks(base: &Base, by_chunk: &mut [Vec<Match>]) {
    let block_of = |found: &Match| base.locate(found.source..found.source_end()).block;
    let mut lens = BTreeMap::<u64, usize>::new();
    for found in by_chunk.iter().flatten() {
        *lens.entry(block_of(found)).or_default() += found.len;
    }
    if lens.len() <= MAX_BASE_BLOCKS {
        return;
    }
    let mut ranked = Vec::from_iter(lens);
    ranked.sort_by_key(|&(_, len)| Reverse(len));
    let kept: BTreeSet<_> = ranked[..MAX_BASE_BLOCKS / 2].iter().map(|&(block, _)| block).collect();
    for matches in by_chunk {
        matches.retain(|found| kept.contains(&block_of(found)));
    }
}
