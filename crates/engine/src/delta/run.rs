//! Coding one run of chunks against a base.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use cinch_codec::{Block, ChainError, Content, Level, MethodId, Span, Stage};
use cinch_delta::{DELTA, INSTRUCTIONS, Match, Matcher, Params};
use cinch_format::entry::Piece;

use super::Base;
use super::label::label_of;
use super::select::{self, covered_len, is_cut_anywhere};
use crate::engine::{Engine, Notice};
use crate::split::{Chunk, Node};

/// A chunk with no matches ends a delta if it is this long. A shorter one costs less as literals.
const MIN_DIVIDING_LEN: usize = 4 << 10;
/// Parts of the base that are this near are named as one.
const MAX_BASE_GAP: usize = 4 << 10;
/// About what a delta, and each extent of it, cost in the index.
const PIECE_COST: usize = 12;
const EXTENT_COST: usize = 5;
/// A delta must cost this many times less than a quick codec makes of what it copies. The margin allows for better
/// codecs, and stores a file whole again once it has drifted far from its base.
const MIN_SAVING: usize = 3;
/// A delta that copies this many times its cost is taken with no trial.
const SURE_SAVING: usize = 256;

pub struct Coder<'a> {
    pub engine: &'a Engine,
    pub base: &'a Base,
    pub matcher: Matcher<'a>,
    pub is_labelled: bool,
}

/// Chunks that are to be one delta.
struct Run<'a> {
    chunks: &'a [Chunk],
    bytes: &'a [u8],
    /// Each lies in one chunk, and in one extent of the base.
    matches: Vec<Match>,
}

impl Coder<'_> {
    /// Appends the nodes that stand for `chunks`.
    pub fn code(&self, chunks: Vec<Chunk>, out: &mut Vec<Node>) {
        if chunks.is_empty() {
            return;
        }
        match catch_unwind(AssertUnwindSafe(|| self.nodes_for(&chunks))) {
            Ok(mut nodes) => out.append(&mut nodes),
            Err(_) => {
                self.engine.notify(Notice::DeltaFailed(ChainError::Panicked("delta")));
                out.extend(plain(&chunks));
            }
        }
    }

    fn nodes_for(&self, chunks: &[Chunk]) -> Vec<Node> {
        let mut target = Vec::new();
        let mut ranges = Vec::new();
        for chunk in chunks {
            ranges.push(target.len()..target.len() + chunk.bytes().len());
            target.extend_from_slice(chunk.bytes());
        }
        let matches = select::by_chunk(self.base, &target, chunks, &ranges, &self.matcher.find(&target));
        let divides = |at: usize| matches[at].is_empty() && ranges[at].len() >= MIN_DIVIDING_LEN;
        let mut nodes = Vec::new();
        for group in Vec::from_iter(0..chunks.len()).chunk_by(|&a, &b| !divides(a) && !divides(b)) {
            let (first, last) = (group[0], group[group.len() - 1]);
            let start = ranges[first].start;
            let within = |found: &Match| Match { start: found.start - start, ..*found };
            let run = Run {
                chunks: &chunks[first..=last],
                bytes: &target[start..ranges[last].end],
                matches: matches[first..=last].iter().flatten().map(within).collect(),
            };
            match self.as_extents(&run).or_else(|| Some(vec![self.as_delta(&run)?])) {
                Some(mut coded) => nodes.append(&mut coded),
                None => nodes.extend(plain(run.chunks)),
            }
        }
        nodes
    }

    /// A run that the base holds exactly, and in few parts, needs no delta.
    fn as_extents(&self, run: &Run) -> Option<Vec<Node>> {
        let is_exact =
            |found: &Match| run.bytes[found.start..found.end()] == self.base.bytes()[sources_of(found)];
        let is_whole = covered_len(&run.matches) == run.bytes.len();
        if !is_whole || run.matches.len() > run.chunks.len() + 1 || !run.matches.iter().all(is_exact) {
            return None;
        }
        let mut share = run.chunks.iter().map(|chunk| chunk.share).sum();
        let held = |found| Node::Held {
            piece: Piece::Stored(self.base.locate(sources_of(found))),
            share: std::mem::take(&mut share),
        };
        Some(run.matches.iter().map(held).collect())
    }

    /// The delta for `run`, if it pays and decodes to the run's bytes.
    fn as_delta(&self, run: &Run) -> Option<Node> {
        if run.matches.is_empty() {
            return None;
        }
        let used = self.used_ranges(&run.matches);
        let (mut data, matches) = self.narrow(&used, &run.matches);
        let instructions = cinch_delta::instructions(&data, run.bytes, &matches);
        let label = if self.is_labelled { label_of(run.chunks) } else { Vec::new() };
        if !self.pays(run, &instructions, PIECE_COST + label.len() + used.len() * EXTENT_COST) {
            return None;
        }

        let base_len = data.len();
        let mut chunks = literals(run);
        let literals_len = run.bytes.len() - covered_len(&matches);
        let share = run.chunks.iter().map(|chunk| chunk.share).sum();
        chunks.push(Chunk::new(instructions, INSTRUCTIONS, share));
        chunks.iter().for_each(|chunk| data.extend_from_slice(chunk.bytes()));
        let params = Params { base_len, literals_len, label: &label }.to_bytes();
        let stage = Stage { method: DELTA, params, decoded_len: run.bytes.len() as u64 };
        let workers = self.engine.executor().workers();
        let decoded = self.engine.registry().decode(std::slice::from_ref(&stage), &data, usize::MAX, workers);
        if decoded.as_deref() != Ok(run.bytes) {
            self.engine.notify(Notice::DeltaFailed(ChainError::Mismatch("delta")));
            return None;
        }
        let held = |range| Node::Held { piece: Piece::Stored(self.base.locate(range)), share: 0 };
        let inputs = used.into_iter().map(held).chain(chunks.into_iter().map(Node::Chunk));
        Some(Node::Rebuilt(stage, inputs.collect()))
    }

    /// Rising ranges of the base that hold all that `matches` copy, each in one extent.
    fn used_ranges(&self, matches: &[Match]) -> Vec<Range<usize>> {
        let mut sources: Vec<_> = matches.iter().map(sources_of).collect();
        sources.sort_by_key(|range| range.start);
        sources.dedup_by(|next, last| {
            let joins =
                next.start <= last.end + MAX_BASE_GAP && next.start < self.base.extent_end(last.start);
            if joins {
                last.end = last.end.max(next.end);
            }
            joins
        });
        sources
    }

    /// The `used` ranges of the base end to end, and `matches` as they lie in those.
    fn narrow(&self, used: &[Range<usize>], matches: &[Match]) -> (Vec<u8>, Vec<Match>) {
        let mut bytes = Vec::new();
        let mut starts = Vec::new();
        for range in used {
            starts.push(bytes.len());
            bytes.extend_from_slice(&self.base.bytes()[range.clone()]);
        }
        let moved = |found: &Match| {
            let at = used.partition_point(|range| range.end <= found.source);
            Match { source: starts[at] + found.source - used[at].start, ..*found }
        };
        (bytes, matches.iter().map(moved).collect())
    }

    fn pays(&self, run: &Run, instructions: &[u8], index_cost: usize) -> bool {
        if (instructions.len() + index_cost) * SURE_SAVING <= covered_len(&run.matches) {
            return true;
        }
        let copied: Vec<_> = run.matches.iter().map(|found| &run.bytes[found.start..found.end()]).collect();
        (self.quick_len(instructions) + index_cost) * MIN_SAVING <= self.quick_len(&copied.concat())
    }

    /// How long a quick codec makes `bytes`.
    fn quick_len(&self, bytes: &[u8]) -> usize {
        let spans = [Span { len: bytes.len(), content: Content::Binary }];
        let workers = self.engine.executor().workers();
        let zstd = self.engine.registry().get(MethodId::ZSTD);
        let encoded = zstd.and_then(|zstd| zstd.encode(Block::new(bytes, &spans), Level::Fast, workers));
        encoded.map_or(bytes.len(), |encoded| encoded.block().data().len().min(bytes.len()))
    }
}

/// What no match covers of each chunk of `run`.
fn literals(run: &Run) -> Vec<Chunk> {
    let mut literals = Vec::new();
    let mut matches = run.matches.iter().peekable();
    let mut at = 0;
    for chunk in run.chunks {
        let end = at + chunk.bytes().len();
        let mut bytes = Vec::new();
        while let Some(found) = matches.next_if(|found| found.start < end) {
            bytes.extend_from_slice(&run.bytes[at..found.start]);
            at = found.end();
        }
        bytes.extend_from_slice(&run.bytes[at..end]);
        at = end;
        let keeps_content = is_cut_anywhere(chunk) || bytes.len() == chunk.bytes().len();
        if !bytes.is_empty() {
            literals.push(Chunk::new(bytes, if keeps_content { chunk.content } else { Content::Binary }, 0));
        }
    }
    literals
}

fn sources_of(found: &Match) -> Range<usize> {
    found.source..found.source_end()
}

fn plain(chunks: &[Chunk]) -> impl Iterator<Item = Node> {
    chunks.iter().cloned().map(Node::Chunk)
}
