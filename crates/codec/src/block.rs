//! The input of an encoder: bytes, and what each run of them holds.

use crate::{Content, Kind};

/// A run of bytes of one content.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    /// Its length in bytes.
    pub len: usize,
    /// What it holds.
    pub content: Content,
}

/// Bytes to encode, with spans that cover them exactly.
#[derive(Clone, Copy, Debug)]
pub struct Block<'a> {
    data: &'a [u8],
    spans: &'a [Span],
}

impl<'a> Block<'a> {
    /// Describes `data` by `spans`.
    ///
    /// # Panics
    /// If the spans' lengths do not add up to the data's.
    pub fn new(data: &'a [u8], spans: &'a [Span]) -> Self {
        assert_eq!(spans.iter().map(|span| span.len).sum::<usize>(), data.len(), "spans must cover the data");
        Self { data, spans }
    }

    /// All of the bytes.
    pub fn data(self) -> &'a [u8] {
        self.data
    }

    /// The spans, in order.
    pub fn spans(self) -> &'a [Span] {
        self.spans
    }

    /// Each span's content and bytes, in order.
    pub fn parts(self) -> impl Iterator<Item = (Content, &'a [u8])> {
        self.spans.iter().scan(self.data, |rest, span| Some((span.content, rest.split_off(..span.len)?)))
    }

    /// Whether any span is of `kind`.
    pub fn holds(self, kind: Kind) -> bool {
        self.spans.iter().any(|span| span.content.kind() == kind)
    }
}

/// A [`Block`] that owns its bytes, built span by span.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct OwnedBlock {
    data: Vec<u8>,
    spans: Vec<Span>,
}

impl OwnedBlock {
    /// A block of one span.
    pub fn new(data: Vec<u8>, content: Content) -> Self {
        Self { spans: vec![Span { len: data.len(), content }], data }
    }

    /// An empty block with room for `capacity` bytes.
    pub fn with_capacity(capacity: usize) -> Self {
        Self { data: Vec::with_capacity(capacity), spans: Vec::new() }
    }

    /// Makes room for `additional` bytes, and no more.
    pub fn reserve_exact(&mut self, additional: usize) {
        self.data.reserve_exact(additional);
    }

    /// Appends a span.
    pub fn push(&mut self, data: &[u8], content: Content) {
        self.data.extend_from_slice(data);
        self.spans.push(Span { len: data.len(), content });
    }

    /// Appends bytes that continue the last span, or start one of unknown content.
    pub fn extend(&mut self, data: &[u8]) {
        let Some(last) = self.spans.last_mut() else { return self.push(data, Content::Unknown) };
        last.len += data.len();
        self.data.extend_from_slice(data);
    }

    /// Borrows the block.
    pub fn as_block(&self) -> Block<'_> {
        Block { data: &self.data, spans: &self.spans }
    }

    /// All of the bytes.
    pub fn data(&self) -> &[u8] {
        &self.data
    }

    /// Gives up the bytes.
    pub fn into_data(self) -> Vec<u8> {
        self.data
    }

    /// Describes `data` by `spans`.
    ///
    /// # Panics
    /// If the spans' lengths do not add up to the data's.
    pub fn from_parts(data: Vec<u8>, spans: Vec<Span>) -> Self {
        let Block { .. } = Block::new(&data, &spans);
        Self { data, spans }
    }
}
