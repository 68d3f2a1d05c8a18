//! The trait that recognises a file format, and its view of a file.

use std::borrow::Cow;
use std::ops::Range;

use crate::{Content, Level, Span};

/// Recognises one file format and says where its parts lie.
///
/// A splitter only advises the encoder: nothing of it is recorded, and no answer can lose a byte.
pub trait Splitter: Send + Sync {
    /// The format's name.
    fn name(&self) -> &'static str;

    /// How far its claims can be trusted. A file goes to the most confident splitter that knows it, and among
    /// equals to the one that was added first. If this depends on the file, add a splitter for each answer.
    fn confidence(&self) -> Confidence {
        Confidence::Likely
    }

    /// The quickest level that asks this splitter. Name one below the default only if a codec that
    /// it offers gains by the answers.
    fn lowest_level(&self) -> Level {
        Level::Default
    }

    /// The parts of `source`, or `None` if it is not of this format. Every file is offered to every
    /// splitter, so say no from [`Source::head`] alone. Regions may come in any order; gaps between them
    /// are [`Content::Unknown`]; what overlaps an earlier region or passes the end is dropped.
    fn split(&self, source: &Source) -> Option<Vec<Region>>;

    /// Small valid files of this format, for the conformance kit and the fuzzers to start from.
    fn specimens(&self) -> Vec<Vec<u8>>;
}

/// How far a [`Splitter`]'s claims can be trusted, least first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Confidence {
    /// It goes by statistics, or by a few bits that other files have by chance.
    Guess,
    /// It goes by a signature.
    Likely,
    /// It checks enough to overrule a signature, as for a format that is also a valid zip.
    Sure,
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
    pub fn cover(mut regions: Vec<Self>, len: usize) -> Vec<Span> {
        regions.sort_by_key(|region| region.range.start);
        let mut spans = Vec::new();
        let mut covered = 0;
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
    /// Where this source starts among the bytes of `reader`.
    start: usize,
}

impl<'a> Source<'a> {
    /// How much of the start [`Source::head`] gives.
    pub const HEAD_LEN: usize = 4096;

    /// A source that is all in memory.
    pub fn new(data: &'a [u8]) -> Self {
        Self { len: data.len(), held: Cow::Borrowed(data), reader: None, start: 0 }
    }

    /// A source of `len` bytes that `reader` fetches on demand. It may return fewer than were asked for.
    pub fn on_demand(len: usize, reader: &'a dyn Fn(Range<usize>) -> Vec<u8>) -> Self {
        let head = reader(0..len.min(Self::HEAD_LEN));
        Self { len, held: Cow::Owned(head), reader: Some(reader), start: 0 }
    }

    /// Up to `len` bytes from `offset`, as a source of their own.
    pub fn part(&self, offset: usize, len: usize) -> Source<'_> {
        let offset = offset.min(self.len);
        let len = len.min(self.len - offset);
        let held_len = if self.reader.is_some() { len.min(Self::HEAD_LEN) } else { len };
        Source { len, held: self.read(offset, held_len), reader: self.reader, start: self.start + offset }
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
            (None, Some(reader)) => Cow::Owned(reader(self.start + range.start..self.start + range.end)),
            (held, _) => Cow::Borrowed(held.unwrap_or_default()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_of_a_part_reads_the_same_from_memory_and_on_demand() {
        let file = crate::conformance::prose(30_000);
        let fetch = |range: Range<usize>| file[range].to_vec();
        for source in [Source::new(&file), Source::on_demand(file.len(), &fetch)] {
            let outer = source.part(1000, 20_000);
            let inner = outer.part(5000, usize::MAX);
            assert_eq!(inner.len(), 15_000);
            assert_eq!(inner.head(), &file[6000..6000 + Source::HEAD_LEN]);
            assert_eq!(inner.read(14_000, 5000), &file[20_000..21_000]);
        }
    }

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
