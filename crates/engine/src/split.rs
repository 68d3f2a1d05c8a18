//! Split: bytes into chunks of one content each, with compressed streams expanded.

use std::ops::Range;
use std::sync::Arc;

use cinch_codec::{Block, ChainError, Content, Encoded, MethodId, Source, Span, Stage};
use cinch_format::digest::Digest;
use cinch_format::entry::Piece;
pub use cinch_format::limits::MAX_NESTING;

use crate::dedupe;
use crate::engine::{Engine, Notice};
use crate::pieces::LoadedPiece;
use crate::recognise::{Leaves, judge};
use crate::segment::Segment;
use crate::weigh::EncodedBlock;

/// What expands to more than this many times its length is left as it is.
const MAX_EXPANSION: usize = 256;
/// Expanding a piece holds its content, a copy, and what is rebuilt from that.
const PIECE_MEMORY_PER_BYTE: usize = 3;

/// A run of a file, split.
pub struct Parts {
    /// Its parts, in order.
    pub nodes: Vec<Node>,
    /// Its bytes, as they were read.
    pub input: Arc<Vec<u8>>,
    /// The CRC-32 of those bytes.
    pub crc32: u32,
    /// The blocks that the parts make on their own, if they have been weighed.
    pub encoded: Vec<EncodedBlock>,
}

/// A part of a file, ready to be deduplicated and grouped.
pub enum Node {
    /// Bytes that are stored as they are.
    Chunk(Chunk),
    /// A compressed stream, as the method that rebuilds it and that method's input.
    Rebuilt(Stage, Vec<Node>),
    /// Bytes that the archive holds already.
    Held {
        /// Where they are.
        piece: Piece,
        /// How many bytes of the input they stand for, for showing progress.
        share: u64,
    },
}

impl Node {
    /// How many bytes it stands for.
    pub fn size(&self) -> u64 {
        match self {
            Self::Chunk(chunk) => chunk.range.len() as u64,
            Self::Rebuilt(stage, _) => stage.decoded_len,
            Self::Held { piece, .. } => piece.size(),
        }
    }

    /// Calls `visit` on every chunk of `nodes`, those inside streams too, in order.
    pub fn visit_chunks<'a>(nodes: &'a [Self], visit: &mut impl FnMut(&'a Chunk)) {
        for node in nodes {
            match node {
                Self::Chunk(chunk) => visit(chunk),
                Self::Rebuilt(_, inputs) => Self::visit_chunks(inputs, visit),
                Self::Held { .. } => {}
            }
        }
    }

    /// How many bytes the chunks of `nodes` hold.
    pub fn chunks_len(nodes: &[Self]) -> usize {
        let mut len = 0;
        Self::visit_chunks(nodes, &mut |chunk| len += chunk.range.len());
        len
    }
}

/// Bytes of one content.
#[derive(Clone)]
pub struct Chunk {
    buffer: Arc<Vec<u8>>,
    range: Range<usize>,
    /// What they hold.
    pub content: Content,
    /// Their digest.
    pub digest: Digest,
    /// How many bytes of the input they stand for, for showing progress.
    pub share: u64,
}

impl Chunk {
    pub(crate) fn new(bytes: Vec<u8>, content: Content, share: u64) -> Self {
        Self { range: 0..bytes.len(), digest: Digest::of(&bytes), buffer: Arc::new(bytes), content, share }
    }

    /// The bytes.
    pub fn bytes(&self) -> &[u8] {
        &self.buffer[self.range.clone()]
    }

    /// The memory that is kept for as long as it is.
    pub(crate) fn buffer_len(&self) -> usize {
        self.buffer.capacity() + size_of::<Self>()
    }

    pub(crate) fn shares_buffer_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.buffer, &other.buffer)
    }
}

/// Splits `bytes`, of which `spans` say what is known. The spans may run past the end.
pub fn split(engine: &Engine, bytes: Vec<u8>, spans: &[Span]) -> Parts {
    let input = Layer::of_input(bytes);
    let mut nodes = Vec::new();
    for (range, content) in ranges(spans, input.bytes.len()) {
        Descent::new(engine, range.len()).add_span(&input, range, content, 0, &mut nodes);
    }
    input.into_parts(nodes)
}

/// Splits the `bytes` that were read for `segment`.
pub fn split_segment(engine: &Engine, bytes: Vec<u8>, segment: Segment) -> Parts {
    let expanded = segment.piece.and_then(|piece| Some((piece.method, expand_piece(engine, piece, &bytes)?)));
    let Some((method, expanded)) = expanded else { return split(engine, bytes, &segment.spans) };
    let len = bytes.len();
    let input = Layer::of_input(bytes);
    let node = Descent::new(engine, len).stream_node(&input, len, method, expanded, 0);
    input.into_parts(vec![node])
}

fn expand_piece(engine: &Engine, loaded: LoadedPiece, packed: &[u8]) -> Option<Encoded> {
    let LoadedPiece { method, piece, window, start } = loaded;
    let needed = window.data().len() * PIECE_MEMORY_PER_BYTE;
    if !engine.affords(needed) {
        return None;
    }
    let _reservation = engine.executor().reserve(needed);
    let expand = || piece.expand(window, start, engine.plan().level());
    accepted(engine, engine.registry().expand_piece(method, expand, packed, engine.executor().workers()))
}

/// What a codec expanded a stream to. A fault, unlike a refusal, gets a notice.
fn accepted(engine: &Engine, outcome: Result<Encoded, ChainError>) -> Option<Encoded> {
    match outcome {
        Ok(expanded) => Some(expanded),
        Err(ChainError::Declined(_)) => None,
        Err(fault) => {
            engine.notify(Notice::ExpansionFailed(fault));
            None
        }
    }
}

/// Where each of `spans` lies when they are laid end to end over `len` bytes.
fn ranges(spans: &[Span], len: usize) -> impl Iterator<Item = (Range<usize>, Content)> {
    let mut end: usize = 0;
    let laid = spans.iter().map(move |span| {
        let start = end;
        end = start.saturating_add(span.len).min(len);
        (start..end, span.content)
    });
    laid.filter(|(range, _)| !range.is_empty())
}

/// The input, or what a stream inside it expanded to.
struct Layer {
    bytes: Arc<Vec<u8>>,
    /// How many compressed streams it lies inside.
    nesting: usize,
    /// How many bytes of the input it stands for.
    share: u64,
}

impl Layer {
    fn of_input(bytes: Vec<u8>) -> Self {
        Self { share: bytes.len() as u64, bytes: Arc::new(bytes), nesting: 0 }
    }

    fn into_parts(self, nodes: Vec<Node>) -> Parts {
        Parts { nodes, crc32: crc32fast::hash(&self.bytes), input: self.bytes, encoded: Vec::new() }
    }

    fn share_of(&self, len: usize) -> u64 {
        let share = len as u128 * u128::from(self.share) / self.bytes.len().max(1) as u128;
        share as u64
    }
}

/// The way down through one span of the input, and the files and streams inside it.
struct Descent<'a> {
    engine: &'a Engine,
    /// How many more bytes expanding may produce.
    allowance: usize,
}

impl<'a> Descent<'a> {
    /// The way down through `len` bytes of the input.
    fn new(engine: &'a Engine, len: usize) -> Self {
        Self { engine, allowance: len.saturating_mul(MAX_EXPANSION).min(engine.plan().expanded_len()) }
    }

    /// Adds the nodes of `range` of `layer`, which lies inside `depth` files, to `out`.
    fn add_span(
        &mut self,
        layer: &Layer,
        range: Range<usize>,
        content: Content,
        depth: usize,
        out: &mut Vec<Node>,
    ) {
        let plan = self.engine.plan();
        match content {
            Content::Nested if plan.splits() => self.add_file(layer, range, depth, out),
            Content::Nested => self.add_chunks(layer, range, Content::Unknown, out),
            Content::Packed { method, .. } => match self.expand(layer, range.clone(), content, method) {
                Some(expanded) => out.push(self.stream_node(layer, range.len(), method, expanded, depth)),
                None => self.add_chunks(layer, range, Content::Unknown, out),
            },
            _ if content.unit().unwrap_or(range.len()) > plan.whole_span_len() => {
                self.add_chunks(layer, range, Content::Unknown, out);
            }
            _ => self.add_chunks(layer, range, content, out),
        }
    }

    fn add_file(&mut self, layer: &Layer, range: Range<usize>, depth: usize, out: &mut Vec<Node>) {
        let source = Source::new(&layer.bytes[range.clone()]);
        let whole = vec![Span { len: range.len(), content: Content::Nested }];
        for leaf in Leaves::new(self.engine.registry(), &source, whole, depth) {
            let start = range.start + leaf.offset;
            self.add_span(layer, start..start + leaf.span.len, leaf.span.content, leaf.depth, out);
        }
    }

    fn add_chunks(&self, layer: &Layer, range: Range<usize>, content: Content, out: &mut Vec<Node>) {
        let span = &layer.bytes[range.clone()];
        for cut in dedupe::chunks(span, content, self.engine.plan()) {
            let bytes = &span[cut.clone()];
            out.push(Node::Chunk(Chunk {
                buffer: Arc::clone(&layer.bytes),
                range: range.start + cut.start..range.start + cut.end,
                content: judge(content.after(cut.start), bytes),
                digest: Digest::of(bytes),
                share: layer.share_of(bytes.len()),
            }));
        }
    }

    /// What the stream in `range` expands to, if it rebuilds exactly and keeps within every limit.
    fn expand(
        &mut self,
        layer: &Layer,
        range: Range<usize>,
        content: Content,
        method: MethodId,
    ) -> Option<Encoded> {
        let engine = self.engine;
        let level = engine.plan().level();
        let longest = engine.plan().packed_len(method).min(self.allowance);
        if layer.nesting == MAX_NESTING || range.len() > longest {
            return None;
        }
        let spans = [Span { len: range.len(), content }];
        let stream = Block::new(&layer.bytes[range], &spans);
        let needed = engine.registry().get(method)?.encode_memory(stream, level);
        if !engine.affords(needed) {
            return None;
        }
        let _reservation = engine.executor().reserve(needed);
        let expanded = engine.registry().expand(method, stream, level, engine.executor().workers());
        let expanded = accepted(engine, expanded)?;
        let Some(left) = self.allowance.checked_sub(expanded.block().data().len()) else {
            // A refusal spends the allowance too, so that a file of many bombs is given up on after one.
            self.allowance = 0;
            return None;
        };
        self.allowance = left;
        Some(expanded)
    }

    /// Splits what a stream of `len` bytes in `layer` has `expanded` to.
    fn stream_node(
        &mut self,
        layer: &Layer,
        len: usize,
        method: MethodId,
        expanded: Encoded,
        depth: usize,
    ) -> Node {
        let stage = Stage { method, params: expanded.params().to_vec(), decoded_len: len as u64 };
        let spans = expanded.block().spans().to_vec();
        let inside = Layer {
            bytes: Arc::new(expanded.into_data()),
            nesting: layer.nesting + 1,
            share: layer.share_of(len),
        };
        let mut inputs = Vec::new();
        for (range, content) in ranges(&spans, inside.bytes.len()) {
            self.add_span(&inside, range, content, depth, &mut inputs);
        }
        Node::Rebuilt(stage, inputs)
    }
}
