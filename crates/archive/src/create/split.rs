//! Split: bytes into chunks of one content each, with compressed streams expanded.

use std::ops::Range;
use std::sync::Arc;

use cinch_codec::{Block, ChainError, Content, MethodId, Source, Span, Stage};
use cinch_format::digest::Digest;
use cinch_format::limits::MAX_NESTING;

use super::dedupe;
use super::plan::Plan;
use crate::job::Job;

/// How deep files may lie inside files and still be split. Fewer of them may be compressed: [`MAX_NESTING`].
pub const MAX_DEPTH: usize = 8;
/// What expands to more than this many times its length is left as it is.
const MAX_EXPANSION: usize = 256;

/// A part of a file, ready to be deduplicated and grouped.
pub enum Node {
    Chunk(Chunk),
    /// A compressed stream, as the method that rebuilds it and that method's input.
    Rebuilt(Stage, Vec<Node>),
}

/// Bytes of one content.
pub struct Chunk {
    buffer: Arc<Vec<u8>>,
    range: Range<usize>,
    pub content: Content,
    pub digest: Digest,
    /// How many bytes of the input it stands for, for showing progress.
    pub share: u64,
}

impl Chunk {
    pub fn bytes(&self) -> &[u8] {
        &self.buffer[self.range.clone()]
    }
}

/// A run of a file, split.
pub struct Parts {
    pub nodes: Vec<Node>,
    pub len: u64,
    pub crc32: u32,
}

/// Splits `bytes`, of which `spans` say what is known. The spans may run past the end.
pub fn split(job: &Job, plan: &Plan, bytes: Vec<u8>, spans: &[Span]) -> Parts {
    let (len, crc32) = (bytes.len(), crc32fast::hash(&bytes));
    let mut splitter = Splitter { job, plan, allowance: 0 };
    let mut nodes = Vec::new();
    let top = Place { buffer: &Arc::new(bytes), depth: 0, nesting: 0, share: (1, 1) };
    for (range, content) in ranges(spans, 0..len) {
        splitter.allowance = range.len().saturating_mul(MAX_EXPANSION).min(plan.expanded_len());
        splitter.span(top, range, content, &mut nodes);
    }
    Parts { nodes, len: len as u64, crc32 }
}

/// Where each of `spans` lies when they are laid end to end in `within`.
fn ranges(spans: &[Span], within: Range<usize>) -> impl Iterator<Item = (Range<usize>, Content)> {
    let laid = spans.iter().scan(within.start, move |at, span| {
        let start = std::mem::replace(at, at.saturating_add(span.len).min(within.end));
        Some((start..*at, span.content))
    });
    laid.filter(|(range, _)| !range.is_empty())
}

struct Splitter<'a> {
    job: &'a Job,
    plan: &'a Plan,
    /// How many more bytes expanding may produce.
    allowance: usize,
}

#[derive(Clone, Copy)]
struct Place<'a> {
    buffer: &'a Arc<Vec<u8>>,
    depth: usize,
    nesting: usize,
    /// Bytes of input for so many bytes of this buffer.
    share: (u64, u64),
}

impl Place<'_> {
    fn share_of(self, len: usize) -> u64 {
        len as u64 * self.share.0 / self.share.1
    }
}

impl Splitter<'_> {
    fn span(&mut self, place: Place, range: Range<usize>, content: Content, out: &mut Vec<Node>) {
        let bytes = &place.buffer[range.clone()];
        match content {
            Content::Nested => match self.recognise(bytes, place.depth) {
                Some(spans) => {
                    for (range, content) in ranges(&spans, range) {
                        self.span(Place { depth: place.depth + 1, ..place }, range, content, out);
                    }
                }
                None => self.span(place, range, Content::Unknown, out),
            },
            Content::Packed { method, .. } => match self.expand(place, bytes, content, method) {
                Some(node) => out.push(node),
                None => self.span(place, range, Content::Unknown, out),
            },
            _ if content.unit().unwrap_or(bytes.len()) > self.plan.whole_span_len() => {
                self.span(place, range, Content::Unknown, out);
            }
            _ => {
                for cut in dedupe::chunks(bytes, content, self.plan) {
                    let bytes = &bytes[cut.clone()];
                    out.push(Node::Chunk(Chunk {
                        buffer: Arc::clone(place.buffer),
                        range: range.start + cut.start..range.start + cut.end,
                        content: if content == Content::Unknown {
                            Content::probe(bytes)
                        } else {
                            content.after(cut.start)
                        },
                        digest: Digest::of(bytes),
                        share: place.share_of(bytes.len()),
                    }));
                }
            }
        }
    }

    fn recognise(&self, bytes: &[u8], depth: usize) -> Option<Vec<Span>> {
        (self.plan.splits && depth < MAX_DEPTH).then(|| self.job.registry().split(&Source::new(bytes)))?
    }

    fn expand(&mut self, place: Place, bytes: &[u8], content: Content, method: MethodId) -> Option<Node> {
        let len = bytes.len();
        if place.nesting == MAX_NESTING || len > self.plan.packed_len(method).min(self.allowance) {
            return None;
        }
        let spans = [Span { len, content }];
        let (block, registry) = (Block::new(bytes, &spans), self.job.registry());
        let needed = registry.get(method)?.encode_memory(block, self.plan.level);
        let permit = self.plan.affords(self.job, needed).then(|| self.plan.reserve(needed))?;
        let expanded = match registry.expand(method, block, self.plan.level, &self.job.workers) {
            Ok(expanded) => expanded,
            Err(ChainError::Declined(_)) => return None,
            Err(fault) => {
                self.job.notice(format!("{fault}, so that stream is stored as plain bytes"));
                return None;
            }
        };
        drop(permit);
        let expanded_len = expanded.block().data().len();
        let is_allowed = expanded_len <= self.allowance;
        // A refusal spends the allowance too, so that a file of many bombs is given up on after one.
        self.allowance = self.allowance.saturating_sub(expanded_len);
        if !is_allowed {
            return None;
        }
        let stage = Stage { method, params: expanded.params().to_vec(), decoded_len: len as u64 };
        let spans = expanded.block().spans().to_vec();
        let share = (place.share_of(len), expanded_len.max(1) as u64);
        let inside =
            Place { buffer: &Arc::new(expanded.into_data()), nesting: place.nesting + 1, share, ..place };
        let mut inputs = Vec::new();
        for (range, content) in ranges(&spans, 0..expanded_len) {
            self.span(inside, range, content, &mut inputs);
        }
        Some(Node::Rebuilt(stage, inputs))
    }
}
