//! Backlog: what has been split, waiting in order behind whatever is being coded as a delta.
//!
//! Its length depends only on what it holds, never on how many tasks there are or on which has finished. So the
//! same chunks are known to be stored whenever a base is looked for.

use std::collections::VecDeque;

use cinch_engine::Plan;
use cinch_engine::split::{Node, Parts};
use cinch_format::file_digest::{FileDigest, HashedRun};
use cinch_tree::{Entry, Result};

use super::intake::Marker;
use crate::delta::Search;

/// It holds up to this many segments' worth of bytes, and this many items. More would keep more cores busy.
const MAX_SEGMENTS: usize = 4;
const MAX_ITEMS: usize = 256;
/// Its bytes are no more than this share of the memory limit.
const MEMORY_SHARES: usize = 16;

/// Something that is ready to be placed, but for its delta.
pub enum Item {
    File(Box<Entry>, Parts, FileDigest),
    /// A run of a large file, and the length that it should have.
    Segment(Result<(Parts, HashedRun)>, u64),
    Marker(Marker),
}

impl Item {
    pub fn nodes(&mut self) -> Option<&mut Vec<Node>> {
        match self {
            Self::File(_, parts, _) | Self::Segment(Ok((parts, _)), _) => Some(&mut parts.nodes),
            _ => None,
        }
    }
}

pub struct Backlog {
    /// Each with the bytes that it holds.
    items: VecDeque<(Item, Search, usize)>,
    len: usize,
    max_len: usize,
    /// Whether a segment of the large file at hand has come short, or failed.
    is_cut: bool,
}

impl Backlog {
    pub fn new(plan: &Plan, memory: usize) -> Self {
        let max_len = (MAX_SEGMENTS * plan.segment_len()).min(memory / MEMORY_SHARES);
        Self { items: VecDeque::new(), len: 0, max_len, is_cut: false }
    }

    /// Adds `item`, which holds `len` bytes.
    pub fn push(&mut self, item: Item, search: Search, len: usize) {
        let item = self.close_file(item);
        self.len += len;
        self.items.push_back((item, search, len));
    }

    /// Makes a large file's last check as soon as it has been read, so that no file is held open here.
    fn close_file(&mut self, item: Item) -> Item {
        match item {
            Item::Segment(ref segment, len) => {
                self.is_cut |= !segment.as_ref().is_ok_and(|(parts, _)| parts.input.len() as u64 >= len);
                item
            }
            Item::Marker(Marker::End(entry, check)) => {
                let outcome = check(std::mem::take(&mut self.is_cut));
                Item::Marker(Marker::End(entry, Box::new(|_| outcome)))
            }
            other => other,
        }
    }

    /// The oldest item, if it has no delta to wait for or too much waits behind it.
    pub fn due(&mut self) -> Option<(Item, Search)> {
        let is_full = self.len > self.max_len || self.items.len() > MAX_ITEMS;
        let (_, search, _) = self.items.front()?;
        if is_full || search.task.is_none() { self.next() } else { None }
    }

    /// The oldest item, once it has its nodes back.
    pub fn next(&mut self) -> Option<(Item, Search)> {
        let (mut item, mut search, len) = self.items.pop_front()?;
        self.len -= len;
        if let Some(nodes) = item.nodes() {
            search.finish(nodes);
        }
        Some((item, search))
    }
}
