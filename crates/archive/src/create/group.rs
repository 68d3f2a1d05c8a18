//! Group: chunks of one kind into one solid block.

use std::collections::BTreeMap;
use std::sync::Arc;

use cinch_codec::{Kind, OwnedBlock};
use cinch_format::entry::{Extent, Piece, Rebuilt};

use super::dedupe::Table;
use super::plan::Plan;
use super::split::{Chunk, Node};

/// A block that is filling, or full.
pub struct Group {
    pub number: u64,
    pub kind: Kind,
    pub block: OwnedBlock,
    /// How many bytes of the input it stands for, for showing progress.
    pub share: u64,
    /// Whether its last span is of the file at hand, so that the next chunk may continue that span.
    is_mid_file: bool,
}

pub struct Grouper {
    plan: Arc<Plan>,
    pub table: Table,
    next_number: u64,
    open: BTreeMap<Kind, Group>,
    /// Full blocks, for the caller to take.
    pub closed: Vec<Group>,
    /// Bytes of input to count as done, for the caller to take.
    pub done: u64,
}

impl Grouper {
    pub fn new(plan: Arc<Plan>, table: Table, next_number: u64) -> Self {
        Self { plan, table, next_number, open: BTreeMap::new(), closed: Vec::new(), done: 0 }
    }

    /// Stores what is new of `node`, and appends to `pieces` where its bytes are.
    pub fn place(&mut self, node: Node, pieces: &mut Vec<Piece>) {
        match node {
            Node::Rebuilt(stage, nodes) => {
                let mut inputs = Vec::new();
                nodes.into_iter().for_each(|node| self.place(node, &mut inputs));
                pieces.push(Piece::Rebuilt(Box::new(Rebuilt { stage, inputs })));
            }
            Node::Chunk(chunk) => {
                let known = self.table.find(&chunk.digest).inspect(|_| self.done += chunk.share);
                let extent = known.unwrap_or_else(|| self.store(&chunk));
                match pieces.last_mut() {
                    Some(Piece::Stored(last))
                        if (last.block, last.offset + last.len) == (extent.block, extent.offset) =>
                    {
                        last.len += extent.len;
                    }
                    _ => pieces.push(Piece::Stored(extent)),
                }
            }
        }
    }

    fn store(&mut self, chunk: &Chunk) -> Extent {
        let (kind, bytes) = (chunk.content.kind(), chunk.bytes());
        let full_len = self.plan.block_len(kind);
        if self.open.get(&kind).is_some_and(|group| group.block.data().len() + bytes.len() > full_len) {
            self.close(kind);
        }
        let group = self.open.entry(kind).or_insert_with(|| {
            self.next_number += 1;
            // Room that is never touched costs nothing, and growing would copy.
            let block = OwnedBlock::with_capacity(if self.plan.is_solid { full_len } else { 0 });
            Group { number: self.next_number - 1, kind, block, share: 0, is_mid_file: false }
        });
        let extent =
            Extent { block: group.number, offset: group.block.data().len() as u32, len: bytes.len() as u32 };
        let expected = group.block.as_block().spans().last().map(|last| last.content.after(last.len));
        if group.is_mid_file && expected == Some(chunk.content) && chunk.content.unit().is_some() {
            group.block.extend(bytes);
        } else {
            group.block.push(bytes, chunk.content);
        }
        // Some progress is shown for reading, or a bar would stand at nothing until the first block is done.
        self.done += chunk.share / 8;
        (group.share, group.is_mid_file) = (group.share + chunk.share - chunk.share / 8, true);
        self.table.insert(chunk.digest, extent);
        if group.block.data().len() >= full_len {
            self.close(kind);
        }
        self.keep_within_limit();
        extent
    }

    fn keep_within_limit(&mut self) {
        let len = |group: &Group| group.block.data().len();
        if self.open.values().map(len).sum::<usize>() > self.plan.open_limit()
            && let Some(fullest) =
                self.open.values().max_by_key(|group| len(group) * 100 / self.plan.block_len(group.kind))
        {
            self.close(fullest.kind);
        }
    }

    fn close(&mut self, kind: Kind) {
        self.closed.extend(self.open.remove(&kind));
    }

    pub fn end_file(&mut self) {
        self.open.values_mut().for_each(|group| group.is_mid_file = false);
        if !self.plan.is_solid {
            self.close_all();
            self.table.forget();
        }
    }

    /// Closes the longest first, so that the short ones fill the other cores at the end.
    pub fn close_all(&mut self) {
        let mut groups: Vec<_> = std::mem::take(&mut self.open).into_values().collect();
        groups.sort_by_key(|group| std::cmp::Reverse(group.block.data().len()));
        self.closed.append(&mut groups);
    }
}
