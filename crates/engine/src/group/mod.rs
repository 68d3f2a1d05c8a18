//! Group: chunks of one kind into one solid block.
//!
//! A block has one chain, so what may want another is kept out of it: records of another stride, and a large file
//! that has little in common with it.

mod block;
mod likeness;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::mem;

use cinch_codec::{Content, Kind, OwnedBlock};
use cinch_format::entry::{Extent, Piece, Rebuilt};

pub use self::block::Group;
use self::likeness::are_alike;
use crate::dedupe::ChunkTable;
use crate::plan::Plan;
use crate::split::{Chunk, Node};

/// One byte of progress in this many is shown for reading, or a bar would stand at nothing until the first
/// block is done.
const READING_SHARE: u64 = 8;
/// A file has blocks of a kind to itself if it fills this share of one.
const LARGE_SHARE: usize = 8;
/// One that has put this share in a shared block stays there, as its parts would lose by being apart.
const SETTLED_SHARE: usize = 64;
/// Shorter blocks hold few large files as it is.
const MIN_DIVIDED_LEN: usize = 8 << 20;

/// What the chunks of an open block have in common.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Lane {
    kind: Kind,
    /// That of records, or 0.
    stride: u32,
    is_for_large_files: bool,
}

impl Lane {
    /// Where `content` goes if it is of a small file.
    fn shared(content: Content) -> Self {
        let stride = if let Content::Records { stride } = content { stride } else { 0 };
        Self { kind: content.kind(), stride, is_for_large_files: false }
    }

    fn for_large_files(self) -> Self {
        Self { is_for_large_files: true, ..self }
    }
}

/// Keeps a block open in each lane. The blocks depend only on the order in which nodes are placed.
pub struct Grouper {
    plan: Plan,
    /// The chunks that are stored already.
    pub table: ChunkTable,
    next_number: u64,
    open: BTreeMap<Lane, Group>,
    /// The shared lanes that the file at hand has too much for.
    outgrown: BTreeSet<Lane>,
    closed: Vec<Group>,
    progress: u64,
    stored_len: u64,
}

impl Grouper {
    /// A grouper that stores no chunk of `table` again, and numbers its blocks from `next_number`.
    pub fn new(plan: &Plan, table: ChunkTable, next_number: u64) -> Self {
        Self {
            plan: plan.clone(),
            table,
            next_number,
            open: BTreeMap::new(),
            outgrown: BTreeSet::new(),
            closed: Vec::new(),
            progress: 0,
            stored_len: 0,
        }
    }

    /// Says that `nodes`, of a large file, are to be placed next.
    pub fn expect_large(&mut self, nodes: &[Node]) {
        if !self.plan.is_solid() {
            return;
        }
        let mut by_lane = BTreeMap::<_, Vec<_>>::new();
        Node::visit_chunks(nodes, &mut |chunk| {
            if self.table.find(&chunk.digest).is_none() {
                by_lane.entry(Lane::shared(chunk.content)).or_default().push(chunk.bytes());
            }
        });
        for (lane, chunks) in by_lane {
            let len: usize = chunks.iter().map(|chunk| chunk.len()).sum();
            let full_len = self.plan.block_len(lane.kind);
            let is_large = full_len >= MIN_DIVIDED_LEN && len >= full_len / LARGE_SHARE;
            let has_settled =
                self.open.get(&lane).is_some_and(|group| group.file_len >= full_len / SETTLED_SHARE);
            if !is_large || has_settled || self.outgrown.contains(&lane) || self.holds_the_like(lane, &chunks)
            {
                continue;
            }
            self.outgrown.insert(lane);
            if !self.holds_the_like(lane.for_large_files(), &chunks) {
                self.close(lane.for_large_files());
            }
        }
    }

    /// Replaces each chunk of `nodes` that is stored already by where it is.
    pub fn hold_known(&self, nodes: &mut [Node]) {
        for node in nodes {
            match node {
                Node::Chunk(chunk) => {
                    if let Some(extent) = self.table.find(&chunk.digest) {
                        *node = Node::Held { piece: Piece::Stored(extent), share: chunk.share };
                    }
                }
                Node::Rebuilt(_, inputs) => self.hold_known(inputs),
                Node::Held { .. } => {}
            }
        }
    }

    /// Whether the block with this `number` is open, and can take `len` more bytes.
    pub fn has_room_in(&self, number: u64, len: usize) -> bool {
        let has_room = |group: &Group| group.size() + len <= self.plan.block_len(group.kind);
        self.open.values().any(|group| group.number == number && has_room(group))
    }

    fn holds_the_like(&self, lane: Lane, chunks: &[&[u8]]) -> bool {
        self.open.get(&lane).is_some_and(|group| are_alike(chunks, group.copied()))
    }

    /// Stores what is new of `node`, and appends to `pieces` where its bytes are.
    pub fn place(&mut self, node: Node, pieces: &mut Vec<Piece>) {
        match node {
            Node::Chunk(chunk) => append(pieces, self.find_or_store(chunk)),
            Node::Held { piece, share } => {
                self.progress += share;
                match piece {
                    Piece::Stored(extent) => append(pieces, extent),
                    other => pieces.push(other),
                }
            }
            Node::Rebuilt(stage, nodes) => {
                let mut inputs = Vec::new();
                for node in nodes {
                    self.place(node, &mut inputs);
                }
                pieces.push(Piece::Rebuilt(Box::new(Rebuilt { stage, inputs })));
            }
        }
    }

    /// Says that the next node is of another file.
    pub fn end_file(&mut self) {
        self.outgrown.clear();
        for group in self.open.values_mut() {
            group.file_len = 0;
        }
        if !self.plan.is_solid() {
            self.close_all();
            self.table.forget();
        }
    }

    /// Closes every block: the longest first, so that the short ones fill the other cores at the end.
    pub fn close_all(&mut self) {
        let mut groups: Vec<_> = mem::take(&mut self.open).into_values().collect();
        groups.sort_by_key(|group| Reverse(group.size()));
        self.closed.append(&mut groups);
    }

    /// The blocks that have closed since this was last called.
    pub fn take_closed(&mut self) -> Vec<Group> {
        mem::take(&mut self.closed)
    }

    /// The bytes of input that have come to count as done since this was last called.
    pub fn take_progress(&mut self) -> u64 {
        mem::take(&mut self.progress)
    }

    /// How many bytes have gone into blocks.
    pub fn stored_len(&self) -> u64 {
        self.stored_len
    }

    fn find_or_store(&mut self, chunk: Chunk) -> Extent {
        if let Some(extent) = self.table.find(&chunk.digest) {
            self.progress += chunk.share;
            return extent;
        }
        let shared = Lane::shared(chunk.content);
        let lane = if self.outgrown.contains(&shared) { shared.for_large_files() } else { shared };
        let full_len = self.plan.block_len(lane.kind);
        if self.open.get(&lane).is_some_and(|group| group.size() + chunk.bytes().len() > full_len) {
            self.close(lane);
        }
        self.stored_len += chunk.bytes().len() as u64;
        let for_reading = chunk.share / READING_SHARE;
        self.progress += for_reading;
        // Only a block that has its bytes can be compared with a large file.
        let max_pinned_len = if full_len < MIN_DIVIDED_LEN { self.plan.max_pinned_len() } else { 0 };
        let digest = chunk.digest;
        let group = self.open_group(lane);
        group.share += chunk.share - for_reading;
        let extent = group.push(chunk);
        if group.pinned_len > max_pinned_len {
            group.copy();
        }
        if group.size() >= full_len {
            self.close(lane);
        }
        self.table.insert(digest, extent);
        self.keep_within_limit();
        extent
    }

    fn open_group(&mut self, lane: Lane) -> &mut Group {
        self.open.entry(lane).or_insert_with(|| {
            let number = self.next_number;
            self.next_number += 1;
            // Room that is never touched costs nothing, and growing would copy. But strides are many.
            let is_one_of_few = self.plan.is_solid() && (lane.stride == 0 || lane.is_for_large_files);
            let capacity = if is_one_of_few && self.plan.max_pinned_len() == 0 {
                self.plan.block_len(lane.kind)
            } else {
                0
            };
            Group::new(number, OwnedBlock::with_capacity(capacity), lane.kind)
        })
    }

    fn keep_within_limit(&mut self) {
        let open_len: usize = self.open.values().map(Group::size).sum();
        if open_len <= self.plan.open_limit() {
            return;
        }
        let percent_full = |group: &Group| group.size() as u64 * 100 / self.plan.block_len(group.kind) as u64;
        if let Some((&fullest, _)) = self.open.iter().max_by_key(|(_, group)| percent_full(group)) {
            self.close(fullest);
        }
    }

    fn close(&mut self, lane: Lane) {
        if let Some(group) = self.open.remove(&lane) {
            self.closed.push(group);
        }
    }
}

/// Appends `extent`, as more of the last piece if it runs on from that.
fn append(pieces: &mut Vec<Piece>, extent: Extent) {
    if let Some(Piece::Stored(last)) = pieces.last_mut()
        && last.block == extent.block
        && last.offset + last.len == extent.offset
    {
        last.len += extent.len;
    } else {
        pieces.push(Piece::Stored(extent));
    }
}
