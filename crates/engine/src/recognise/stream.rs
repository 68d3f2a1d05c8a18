//! Recognises a stream as it goes by, with no more of it in sight than a window holds.

use std::ops::Range;

use cinch_codec::{Content, Registry, Source, Span};

use super::MAX_DEPTH;
use crate::input::{ReadRange, peek};
use crate::segment::SMALL_FILE_LEN;

/// What the splitters are told of a file whose end is out of sight: long enough for most to fit, and no more,
/// as a splitter's work may grow with it.
const ASSUMED_LEN: usize = u32::MAX as usize;

/// The spans of a stream in order, with each large nested file replaced by its own. They run on past its end.
pub struct StreamSpans<'a> {
    registry: &'a Registry,
    stream: &'a dyn ReadRange,
    /// How far ahead the splitters see.
    sight: usize,
    /// The spans to come, last first, each with how many files it lies inside.
    pending: Vec<(Span, usize)>,
    offset: u64,
}

impl<'a> StreamSpans<'a> {
    /// The spans of what `stream` has from `offset` on, which is known to be `content`.
    pub fn new(
        registry: &'a Registry,
        stream: &'a dyn ReadRange,
        offset: u64,
        content: Content,
        sight: usize,
    ) -> Self {
        Self { registry, stream, sight, pending: vec![(Span { len: usize::MAX, content }, 0)], offset }
    }

    /// Replaces the nested file of up to `len` bytes that comes next with what it holds.
    fn open(&mut self, len: usize, depth: usize) {
        let visible_len = self.stream.available(self.offset, len.min(self.sight));
        let len = if visible_len < self.sight { visible_len } else { len };
        if len <= SMALL_FILE_LEN as usize {
            return self.pending.push((Span { len, content: Content::Nested }, depth));
        }
        let claim = |len| self.claim(len, visible_len).filter(|_| depth < MAX_DEPTH);
        // A guesser samples all over a file, so it must be shown one that is all in sight.
        let assumed = if len > visible_len { claim(len.min(ASSUMED_LEN)) } else { None };
        let mut spans = assumed.or_else(|| claim(visible_len)).unwrap_or_default();
        let last = spans.pop().map_or(Content::Unknown, |span| span.content);
        let known_len: usize = spans.iter().map(|span| span.len).sum();
        // A tar, say, is followed as far as can be seen, and is recognised afresh where that ends.
        let goes_on = last == Content::Unknown && len > visible_len && known_len >= visible_len / 2;
        let (content, last_depth) = if goes_on { (Content::Nested, depth) } else { (last, depth + 1) };
        self.pending.push((Span { len: len - known_len, content }, last_depth));
        self.pending.extend(spans.into_iter().rev().map(|span| (span, depth + 1)));
    }

    /// What the splitters make of the next file, when told that it has `len` bytes.
    fn claim(&self, len: usize, visible_len: usize) -> Option<Vec<Span>> {
        let fetch = |range: Range<usize>| {
            peek(self.stream, self.offset, range.start.min(visible_len)..range.end.min(visible_len))
        };
        self.registry.split(&Source::on_demand(len, &fetch))
    }
}

impl Iterator for StreamSpans<'_> {
    type Item = Span;

    fn next(&mut self) -> Option<Span> {
        loop {
            let (span, depth) = self.pending.pop()?;
            if self.stream.available(self.offset, 1) == 0 {
                return None;
            }
            if span.content == Content::Nested && span.len > SMALL_FILE_LEN as usize {
                self.open(span.len, depth);
            } else if span.len > 0 {
                self.offset = self.offset.saturating_add(span.len as u64);
                return Some(span);
            }
        }
    }
}
