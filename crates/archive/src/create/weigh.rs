//! Whether splitting a file pays, where the file has its blocks to itself.
//!
//! Each kind opens a block, and an expanded stream may pack worse than it came. Among other files that evens
//! out. Alone, it could leave a file larger than `store` would, so both ways are tried.

use std::collections::BTreeMap;

use cinch_codec::{Content, Kind, OwnedBlock, Span};

use super::choose;
use super::plan::Plan;
use super::split::{Node, Parts, split};
use crate::job::Job;

/// What a block costs beside its stages and data: its frame, digest and line in the commit.
const BLOCK_COST: usize = 52;
/// What a piece costs in a page and in that page's spare.
const PIECE_COST: usize = 16;

/// Splits a whole file, or leaves it in one piece if that comes out smaller.
pub fn split_file(job: &Job, plan: &Plan, bytes: Vec<u8>) -> Parts {
    let split_as = |bytes, content| split(job, plan, bytes, &[Span { len: usize::MAX, content }]);
    if !plan.weighs_splitting {
        return split_as(bytes, Content::Nested);
    }
    let (parts, plain) = (split_as(bytes.clone(), Content::Nested), split_as(bytes, Content::Unknown));
    let is_plain =
        |node: &Node| matches!(node, Node::Chunk(chunk) if chunk.content == Content::probe(chunk.bytes()));
    if parts.nodes.iter().all(is_plain) || cost(job, plan, &plain) <= cost(job, plan, &parts) {
        plain
    } else {
        parts
    }
}

fn cost(job: &Job, plan: &Plan, parts: &Parts) -> usize {
    let mut blocks = BTreeMap::new();
    let index_cost = gather(&parts.nodes, &mut blocks);
    let block_cost =
        |(kind, block)| BLOCK_COST + choose::stored_len(&choose::encode(job, plan, kind, block).packed);
    index_cost + blocks.into_iter().map(block_cost).sum::<usize>()
}

/// Adds the chunks of `nodes` to `blocks`, and returns what their pieces cost.
fn gather(nodes: &[Node], blocks: &mut BTreeMap<Kind, OwnedBlock>) -> usize {
    let gather_one = |node: &Node| match node {
        Node::Rebuilt(stage, inputs) => PIECE_COST + 2 * stage.params.len() + gather(inputs, blocks),
        Node::Chunk(chunk) => {
            blocks.entry(chunk.content.kind()).or_default().push(chunk.bytes(), chunk.content);
            PIECE_COST
        }
    };
    nodes.iter().map(gather_one).sum()
}
