//! Segment: a large file into runs that threads can read and split apart from one another.

use std::ops::Range;
use std::{io, mem};

use cinch_codec::{Content, Cutting, Source, Span};

use crate::dedupe;
use crate::engine::Engine;
use crate::recognise::Leaves;

/// A file up to this long is read and split whole, whether it stands alone or lies inside another.
pub const SMALL_FILE_LEN: u64 = 1 << 20;
/// Expanding a byte takes about this many times as long as reading and hashing one.
pub const EXPANSION_EFFORT: usize = 16;

/// The bytes of a large file, wherever they are kept.
pub trait ReadRange {
    /// A copy of `range`: shorter, if the file has shrunk.
    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>>;
}

impl ReadRange for Vec<u8> {
    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let within = |at: u64| at.min(self.len() as u64) as usize;
        Ok(self.get(within(range.start)..within(range.end)).unwrap_or_default().to_vec())
    }
}

/// Consecutive spans of a file.
#[derive(Clone, Debug, Default)]
pub struct Segment {
    /// Where the first starts.
    pub offset: u64,
    /// What [`split`](crate::split::split) is to be told of its bytes.
    pub spans: Vec<Span>,
    /// Its length, with what may be expanded counted many times over.
    pub effort: usize,
}

impl Segment {
    /// Where it lies in the file.
    pub fn range(&self) -> Range<u64> {
        let len: u64 = self.spans.iter().map(|span| span.len as u64).sum();
        self.offset..self.offset + len
    }
}

/// Passes the segments of `range` of `file` to `emit`, in order, until that fails. `content` is
/// [`Content::Nested`] for a whole file, and [`Content::Unknown`] for a part of one.
///
/// What is read here only advises. If a read fails, it fails again when its segment's turn comes.
pub fn cut<E>(
    engine: &Engine,
    file: &dyn ReadRange,
    range: Range<u64>,
    content: Content,
    mut emit: impl FnMut(Segment) -> Result<(), E>,
) -> Result<(), E> {
    let current = Segment { offset: range.start, ..Segment::default() };
    let mut cutter = Cutter { engine, file, emit: &mut emit, current, at: range.start };
    let len = range.end - range.start;
    let is_recognised = content == Content::Nested && len > SMALL_FILE_LEN && engine.plan().splits();
    match usize::try_from(len) {
        Ok(len) if is_recognised => cutter.add_file(len)?,
        _ => cutter.add_span(len, content)?,
    }
    cutter.flush()
}

struct Cutter<'a, E> {
    engine: &'a Engine,
    file: &'a dyn ReadRange,
    emit: &'a mut dyn FnMut(Segment) -> Result<(), E>,
    current: Segment,
    /// Where the next span starts.
    at: u64,
}

impl<E> Cutter<'_, E> {
    fn add_file(&mut self, len: usize) -> Result<(), E> {
        let file = self.file;
        let start = self.at;
        let fetch = |range| peek(file, start, range);
        let source = Source::on_demand(len, &fetch);
        let leaves = Leaves::of_file(self.engine.registry(), &source);
        for leaf in leaves.skipping_files_up_to(SMALL_FILE_LEN as usize) {
            self.add_span(leaf.span.len as u64, leaf.span.content)?;
        }
        Ok(())
    }

    fn add_span(&mut self, mut len: u64, mut content: Content) -> Result<(), E> {
        let longest = self.longest_span(content);
        if len <= longest as u64 {
            return self.push(len as usize, content);
        }
        let Some(unit) = content.unit().filter(|&unit| unit <= longest / 2) else {
            return self.add_span(len, Content::Unknown);
        };
        while len > longest as u64 {
            let part_len = self.natural_cut(longest - longest % unit, unit, content);
            self.push(part_len, content)?;
            self.flush()?;
            len -= part_len as u64;
            content = content.after(part_len);
        }
        self.push(len as usize, content)
    }

    fn longest_span(&self, content: Content) -> usize {
        let plan = self.engine.plan();
        let is_best_whole = content.kind().spec().cutting() == Cutting::Seldom || content.unit().is_none();
        match content {
            Content::Nested => SMALL_FILE_LEN as usize,
            Content::Packed { method, .. } => plan.packed_len(method),
            _ if is_best_whole => plan.whole_span_len(),
            _ => plan.segment_len(),
        }
    }

    /// A length a little under `longest` at which the chunker would likely have cut anyway, so that
    /// shifted copies of the data still share the chunks on both sides.
    fn natural_cut(&self, longest: usize, unit: usize, content: Content) -> usize {
        let start = longest.saturating_sub(dedupe::RESYNC_LEN).next_multiple_of(unit);
        let window = peek(self.file, self.at, start..longest);
        match dedupe::chunks(&window, content, self.engine.plan()).last() {
            Some(chunk) if chunk.start > 0 => start + chunk.start,
            _ => longest,
        }
    }

    fn push(&mut self, len: usize, content: Content) -> Result<(), E> {
        let may_expand = matches!(content, Content::Nested | Content::Packed { .. });
        let effort = if may_expand { len.saturating_mul(EXPANSION_EFFORT) } else { len };
        if self.current.effort.saturating_add(effort) > self.engine.plan().segment_len() {
            self.flush()?;
        }
        self.current.spans.push(Span { len, content });
        self.current.effort = self.current.effort.saturating_add(effort);
        self.at += len as u64;
        Ok(())
    }

    fn flush(&mut self) -> Result<(), E> {
        let segment = mem::replace(&mut self.current, Segment { offset: self.at, ..Segment::default() });
        if segment.spans.is_empty() { Ok(()) } else { (self.emit)(segment) }
    }
}

/// `range` of the bytes from `start` on, or nothing if they cannot be read.
fn peek(file: &dyn ReadRange, start: u64, range: Range<usize>) -> Vec<u8> {
    file.read_range(start + range.start as u64..start + range.end as u64).unwrap_or_default()
}
