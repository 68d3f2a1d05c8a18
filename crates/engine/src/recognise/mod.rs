//! Recognise: what the parts of a file hold, down through the files inside it.

mod stream;

use std::vec;

use cinch_codec::{Content, Registry, Source, Span};

pub(crate) use self::stream::StreamSpans;

/// How deep files may lie inside files and still be split.
pub const MAX_DEPTH: usize = 8;

/// A run of a source that is not split further.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Leaf {
    /// Where it starts.
    pub offset: usize,
    /// Its length, and what it holds.
    pub span: Span,
    /// How many files it lies inside.
    pub depth: usize,
}

/// The spans of a source in order, with each nested file replaced by its own. A nested file is shown to the
/// splitters only when its turn comes, and is [`Content::Unknown`] if none of them knows it.
pub struct Leaves<'a> {
    registry: &'a Registry,
    source: &'a Source<'a>,
    /// The spans still to come of each file that is open, outermost first.
    open: Vec<vec::IntoIter<Span>>,
    offset: usize,
    base_depth: usize,
    skipped_len: usize,
    format: Option<&'static str>,
}

impl<'a> Leaves<'a> {
    /// The leaves of a file of which nothing is known.
    pub fn of_file(registry: &'a Registry, source: &'a Source<'a>) -> Self {
        Self::new(registry, source, vec![Span { len: source.len(), content: Content::Nested }], 0)
    }

    /// The leaves of `spans`, which cover `source` and lie inside `depth` files.
    pub fn new(registry: &'a Registry, source: &'a Source<'a>, spans: Vec<Span>, depth: usize) -> Self {
        let open = vec![spans.into_iter()];
        Self { registry, source, open, offset: 0, base_depth: depth, skipped_len: 0, format: None }
    }

    /// Leaves nested files of up to `len` bytes [nested](Content::Nested), to be split once they are read.
    pub fn skipping_files_up_to(self, len: usize) -> Self {
        Self { skipped_len: len, ..self }
    }

    /// The format of the first file that has been recognised so far.
    pub fn format(&self) -> Option<&'static str> {
        self.format
    }

    /// Opens the file of `len` bytes that comes next, if a splitter knows it.
    fn descend(&mut self, len: usize) -> bool {
        let Some(claim) = self.registry.claim(&self.source.part(self.offset, len)) else { return false };
        self.format.get_or_insert(claim.format);
        self.open.push(claim.spans.into_iter());
        true
    }
}

impl Iterator for Leaves<'_> {
    type Item = Leaf;

    fn next(&mut self) -> Option<Leaf> {
        loop {
            let Some(mut span) = self.open.last_mut()?.next() else {
                self.open.pop();
                continue;
            };
            if span.len == 0 {
                continue;
            }
            let depth = self.base_depth + self.open.len() - 1;
            if span.content == Content::Nested && span.len > self.skipped_len {
                if depth < MAX_DEPTH && self.descend(span.len) {
                    continue;
                }
                span.content = Content::Unknown;
            }
            let leaf = Leaf { offset: self.offset, span, depth };
            self.offset += span.len;
            return Some(leaf);
        }
    }
}

/// `content`, or if that is not known, what `bytes` look like.
pub fn judge(content: Content, bytes: &[u8]) -> Content {
    if content == Content::Unknown { Content::probe(bytes) } else { content }
}
