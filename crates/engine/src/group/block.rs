//! One block, and the chunks that are still to be copied into it.
//!
//! The one thread that keeps the order would spend most of its time at `fast` copying. So there it only notes
//! each chunk, and the task that encodes the block copies them.

use cinch_codec::{Kind, OwnedBlock, Span};
use cinch_format::entry::Extent;

use crate::split::Chunk;

/// A block that is filling, or full.
pub struct Group {
    /// The number that extents know it by.
    pub number: u64,
    /// What it holds.
    pub kind: Kind,
    /// How many bytes of the input to count as done once it is encoded.
    pub share: u64,
    block: OwnedBlock,
    /// The chunks that come after those bytes, each with whether it continues the span before it.
    uncopied: Vec<(Chunk, bool)>,
    /// The size of the buffers that those keep alive.
    pub(super) pinned_len: usize,
    len: usize,
    last_span: Option<Span>,
    /// How many of its last bytes are of the file at hand, whose next chunk may continue the last span.
    pub(super) file_len: usize,
}

impl Group {
    /// The group with this `number`, which holds `block` so far.
    pub fn new(number: u64, block: OwnedBlock, kind: Kind) -> Self {
        let len = block.data().len();
        Self {
            number,
            kind,
            share: 0,
            block,
            uncopied: Vec::new(),
            pinned_len: 0,
            len,
            last_span: None,
            file_len: 0,
        }
    }

    /// How many bytes it holds.
    pub fn size(&self) -> usize {
        self.len
    }

    /// Its bytes.
    pub fn into_block(mut self) -> OwnedBlock {
        self.block.reserve_exact(self.len - self.block.data().len());
        self.copy();
        self.block
    }

    /// Its bytes, once it has copied them.
    pub(super) fn copied(&self) -> &[u8] {
        self.block.data()
    }

    pub(super) fn push(&mut self, chunk: Chunk) -> Extent {
        let len = chunk.bytes().len();
        let extent = Extent { block: self.number, offset: self.len as u32, len: len as u32 };
        let may_continue = self.file_len > 0 && chunk.content.unit().is_some();
        let continued =
            self.last_span.filter(|last| may_continue && last.content.after(last.len) == chunk.content);
        let span = continued.unwrap_or(Span { len: 0, content: chunk.content });
        self.last_span = Some(Span { len: span.len + len, ..span });
        if !self.uncopied.last().is_some_and(|(last, _)| last.shares_buffer_with(&chunk)) {
            self.pinned_len += chunk.buffer_len();
        }
        self.uncopied.push((chunk, continued.is_some()));
        self.len += len;
        self.file_len += len;
        extent
    }

    pub(super) fn copy(&mut self) {
        for (chunk, continues) in self.uncopied.drain(..) {
            if continues {
                self.block.extend(chunk.bytes());
            } else {
                self.block.push(chunk.bytes(), chunk.content);
            }
        }
        self.pinned_len = 0;
    }
}
