//! The trait that recognises a file format, and its view of a file.

use std::borrow::Cow;
use std::ops::Range;

use crate::{Content, Span};

/// Recognises one file format and says where its parts lie.
///
/// A splitter only advises the encoder: nothing of it is recorded, and no answer can lose a byte.
pub trait Splitter: Send + Sync {
    /// The format's name.
    fn name(&self) -> &'static str;

    /// The parts of `source`, or `None` if it is not of this format. Every file is offered to every
    /// splitter, so say no from [`Source::head`] alone. Regions may come in any order; gaps between them
    /// are [`Content::Unknown`]; what overlaps an earlier region or passes the end is dropped.
    fn split(&self, source: &Source) -> Option<Vec<Region>>;

    /// Small valid files of this format, for the conformance kit and the fuzzers to start from.
    fn specimens(&self) -> Vec<Vec<u8>>;
}

/// A part of a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Region {
    /// Where it lies.
    pub range: Range<usize>,
    /// What it holds.
    pub content: Content,
}

impl Region {
    /// The `len` bytes at `offset`. Neither number need have been checked.
    pub fn new(offset: usize, len: usize, content: Content) -> Self {
        Self { range: offset..offset.saturating_add(len), content }
    }

    /// Turns a splitter's answer into spans that cover exactly `len` bytes.
    #[doc(hidden)]
    pub fn cover(mut regions: Vec<Self>, len: usize) -> Vec<Span> {
        regions.sort_by_key(|region| region.range.start);
        let (mut spans, mut covered) = (Vec::new(), 0);
        for Self { range, content } in regions {
            let end = range.end.min(len);
            if range.start < covered || range.start >= end {
                continue;
            }
            if range.start > covered {
                spans.push(Span { len: range.start - covered, content: Content::Unknown });
            }
            spans.push(Span { len: end - range.start, content });
            covered = end;
        }
        if covered < len {
            spans.push(Span { len: len - covered, content: Content::Unknown });
        }
        spans
    }
}

/// A file, or a part of one, that may be far too large to hold in memory.
pub struct Source<'a> {
    len: usize,
    /// All of the bytes, or only the head when there is a `reader` for the rest.
    held: Cow<'a, [u8]>,
    reader: Option<&'a dyn Fn(Range<usize>) -> Vec<u8>>,
}

impl<'a> Source<'a> {
    /// How much of the start [`Source::head`] gives.
    pub const HEAD_LEN: usize = 4096;

    /// A source that is all in memory.
    pub fn new(data: &'a [u8]) -> Self {
        Self { len: data.len(), held: Cow::Borrowed(data), reader: None }
    }

    /// A source of `len` bytes that `reader` fetches on demand. It may return fewer than were asked for.
    #[doc(hidden)]
    pub fn on_demand(len: usize, reader: &'a dyn Fn(Range<usize>) -> Vec<u8>) -> Self {
        Self { len, held: Cow::Owned(reader(0..len.min(Self::HEAD_LEN))), reader: Some(reader) }
    }

    /// The length in bytes.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no bytes.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The first [`Source::HEAD_LEN`] bytes, or all if there are fewer, at no cost.
    pub fn head(&self) -> &[u8] {
        &self.held[..self.held.len().min(Self::HEAD_LEN)]
    }

    /// Up to `len` bytes from `offset`: fewer, or none, past the end or if the file has shrunk. This may
    /// allocate what it returns, so cap a length that came from the file, at 64 MiB or less.
    pub fn read(&self, offset: usize, len: usize) -> Cow<'_, [u8]> {
        let range = offset.min(self.len)..offset.saturating_add(len).min(self.len);
        match (self.held.get(range.clone()), self.reader) {
            (None, Some(reader)) => Cow::Owned(reader(range)),
            (held, _) => Cow::Borrowed(held.unwrap_or_default()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn regions_that_overlap_or_overrun_still_cover_the_file_exactly() {
        let regions = vec![
            Region::new(8, usize::MAX, Content::Noise),
            Region::new(2, 3, Content::Text),
            Region::new(4, 2, Content::Jpeg),
            Region::new(50, 1, Content::Jpeg),
        ];
        let spans: Vec<_> = Region::cover(regions, 10).iter().map(|span| (span.len, span.content)).collect();
        assert_eq!(
            spans,
            [(2, Content::Unknown), (3, Content::Text), (3, Content::Unknown), (2, Content::Noise)]
        );
    }
}
