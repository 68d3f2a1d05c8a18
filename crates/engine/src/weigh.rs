//! Weigh: whether splitting a file pays, where the file has its blocks to itself.
//!
//! Each kind opens a block, and an expanded stream may pack worse than it came. Among other files that evens
//! out. Alone, it could leave a file larger than `store` would, so both ways are tried.

use std::collections::BTreeMap;

use cinch_codec::{Content, Kind, OwnedBlock, Span};
use cinch_format::digest::Digest;

use crate::choose::{self, Choice};
use crate::engine::Engine;
use crate::split::{Node, Parts, split};

/// What a block costs beside its stages and data: its frame, digest and line in the commit.
const BLOCK_COST: usize = 52;
/// What a piece costs in a page and in that page's spare.
const PIECE_COST: usize = 16;

/// A block that was encoded to weigh it, and need not be again if it is stored as it was.
pub struct EncodedBlock {
    /// What it holds.
    pub kind: Kind,
    /// The digest of its bytes.
    pub digest: Digest,
    /// Its encoding.
    pub choice: Choice,
}

/// Splits a whole file, or leaves it in one piece if that comes out smaller.
pub fn split_file(engine: &Engine, bytes: Vec<u8>) -> Parts {
    let len = bytes.len();
    let split_as = |bytes, content| split(engine, bytes, &[Span { len, content }]);
    if !engine.plan().weighs_splitting() {
        return split_as(bytes, Content::Nested);
    }
    let parts = split_as(bytes.clone(), Content::Nested);
    let plain = split_as(bytes, Content::Unknown);
    if parts.nodes.iter().all(is_plain) {
        return plain;
    }
    let weighed =
        engine.executor().map([plain, parts], |mut parts| (encode_blocks(engine, &mut parts), parts));
    weighed.into_iter().min_by_key(|&(cost, _)| cost).map(|(_, parts)| parts).expect("there are two")
}

/// Whether the splitters said no more of `node` than the probe would.
fn is_plain(node: &Node) -> bool {
    matches!(node, Node::Chunk(chunk) if chunk.content == Content::probe(chunk.bytes()))
}

/// Encodes the blocks of `parts`, and returns about how many bytes an archive would spend on them.
fn encode_blocks(engine: &Engine, parts: &mut Parts) -> usize {
    let mut blocks = BTreeMap::new();
    let mut cost = gather(&parts.nodes, &mut blocks);
    for (kind, block) in blocks {
        let digest = Digest::of(block.data());
        let choice = choose::encode(engine, kind, block);
        cost += BLOCK_COST + choose::stored_len(&choice.packed);
        parts.encoded.push(EncodedBlock { kind, digest, choice });
    }
    cost
}

/// Adds the chunks of `nodes` to `blocks`, and returns what their pieces cost.
fn gather(nodes: &[Node], blocks: &mut BTreeMap<Kind, OwnedBlock>) -> usize {
    let mut cost = PIECE_COST * nodes.len();
    for node in nodes {
        match node {
            Node::Chunk(chunk) => {
                blocks.entry(chunk.content.kind()).or_default().push(chunk.bytes(), chunk.content)
            }
            Node::Rebuilt(stage, inputs) => cost += 2 * stage.params.len() + gather(inputs, blocks),
            Node::Held { .. } => {}
        }
    }
    cost
}
