//! Segment: a large file into runs that threads can read and split apart from one another.

use std::mem;
use std::ops::Range;

use cinch_codec::{Content, Cutting, Payload, Scanner, Source, Span};

use crate::dedupe;
use crate::engine::Engine;
use crate::input::{ReadRange, peek};
use crate::pieces::{self, LoadedPiece};
use crate::recognise::{Leaves, StreamSpans};

/// A file up to this long is read and split whole, whether it stands alone or lies inside another.
pub const SMALL_FILE_LEN: u64 = 1 << 20;
/// Expanding a byte takes about this many times as long as reading and hashing one.
pub const EXPANSION_EFFORT: usize = 16;

/// Consecutive spans of a file.
#[derive(Default)]
pub struct Segment {
    /// Where the first starts.
    pub offset: u64,
    /// What [`split`](crate::split::split) is to be told of its bytes.
    pub spans: Vec<Span>,
    /// Its length, with what may be expanded counted many times over.
    pub effort: usize,
    /// What it expands to, if it is a piece of a long stream.
    pub piece: Option<LoadedPiece>,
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
    let mut cutter = Cutter::new(engine, file, range.start, &mut emit);
    let len = range.end - range.start;
    let is_recognised = content == Content::Nested && len > SMALL_FILE_LEN && engine.plan().splits();
    match usize::try_from(len) {
        Ok(len) if is_recognised => cutter.add_file(len)?,
        _ => cutter.add_span(len, content)?,
    }
    cutter.flush()
}

/// As [`cut`], for all that `stream` has from `start` on. No bytes are read again once their segment is emitted.
pub fn cut_stream<E>(
    engine: &Engine,
    stream: &dyn ReadRange,
    start: u64,
    content: Content,
    mut emit: impl FnMut(Segment) -> Result<(), E>,
) -> Result<(), E> {
    let mut cutter = Cutter::new(engine, stream, start, &mut emit);
    let content = if engine.plan().splits() { content } else { Content::Unknown };
    for span in StreamSpans::new(engine.registry(), stream, start, content, engine.plan().stream_sight()) {
        cutter.add_span(span.len as u64, span.content)?;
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

impl<'a, E> Cutter<'a, E> {
    fn new(
        engine: &'a Engine,
        file: &'a dyn ReadRange,
        at: u64,
        emit: &'a mut dyn FnMut(Segment) -> Result<(), E>,
    ) -> Self {
        Self { engine, file, emit, current: Segment { offset: at, ..Segment::default() }, at }
    }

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

    /// Adds the next `len` bytes, or as many as a stream has.
    fn add_span(&mut self, mut len: u64, mut content: Content) -> Result<(), E> {
        if let Some((scanner, holds)) = self.scanner_for(len, content) {
            len -= self.add_pieces(len, scanner, holds)?;
            content = Content::Unknown;
        }
        let longest = self.longest_span(content);
        loop {
            let available = self.file.available(self.at, len.min(longest as u64 + 1) as usize);
            if available <= longest {
                return self.push(available, content);
            }
            let Some(unit) = content.unit().filter(|&unit| unit <= longest / 2) else {
                return self.add_span(len, Content::Unknown);
            };
            let part_len = self.natural_cut(longest - longest % unit, unit, content);
            self.push(part_len, content)?;
            self.flush()?;
            len -= part_len as u64;
            content = content.after(part_len);
        }
    }

    /// What cuts a span into pieces, and what they hold, if it is a long stream that may be expanded.
    fn scanner_for(&self, len: u64, content: Content) -> Option<(Box<dyn Scanner>, Content)> {
        let Content::Packed { method, payload } = content else { return None };
        if len <= SMALL_FILE_LEN {
            return None;
        }
        let scanner = self.engine.registry().get(method)?.scanner()?;
        let is_allowed = |method| self.engine.plan().packed_len(method) > 0;
        let holds = payload.map_or(Content::Nested, Payload::content);
        (is_allowed(method) || is_allowed(scanner.method())).then_some((scanner, holds))
    }

    /// Adds the stream in the next `len` bytes, piece by piece, and returns how many of them that took.
    fn add_pieces(&mut self, len: u64, scanner: Box<dyn Scanner>, holds: Content) -> Result<u64, E> {
        self.flush()?;
        let start = self.at;
        pieces::cut(
            self.engine,
            self.file,
            start..start.saturating_add(len),
            scanner,
            holds,
            |len, piece| {
                self.push(len, Content::Unknown)?;
                self.current.effort = self.engine.plan().segment_len();
                self.current.piece = Some(piece);
                self.flush()
            },
        )?;
        Ok(self.at - start)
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
        if len == 0 {
            return Ok(());
        }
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
