//! Pieces: a long compressed stream into runs that threads can expand, and later rebuild, apart from one another.
//!
//! A piece's input is whole spans of the stream's content: its own, its history, and the rest of any file that
//! straddles either end. Neighbours thus overlap, and deduplication stores what they share once.

use std::collections::VecDeque;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use cinch_codec::{Content, Cutting, MethodId, OwnedBlock, Piece, Scanner, Span};

use crate::engine::Engine;
use crate::input::{Feed, ReadRange, Window, peek};
use crate::recognise::StreamSpans;

/// A piece, and the content that it is to be expanded to.
pub struct LoadedPiece {
    pub(crate) method: MethodId,
    pub(crate) piece: Box<dyn Piece>,
    pub(crate) window: OwnedBlock,
    /// Where its own content starts in the window.
    pub(crate) start: usize,
}

/// Passes the pieces of the stream in `range` of `file` to `emit`, each with its length there, until that fails or
/// the stream can be followed no further. `content` is what the stream is known to hold.
pub(crate) fn cut<E>(
    engine: &Engine,
    file: &dyn ReadRange,
    range: Range<u64>,
    scanner: Box<dyn Scanner>,
    content: Content,
    mut emit: impl FnMut(usize, LoadedPiece) -> Result<(), E>,
) -> Result<(), E> {
    let read_len = engine.plan().segment_len();
    let scan =
        Scan { scanner, file, unread: range, read_len, packed: Vec::new(), used: 0, steps: VecDeque::new() };
    let window = Window::new(scan, 0);
    let mut cutter = Cutter {
        engine,
        window: &window,
        coming: StreamSpans::new(engine.registry(), &window, 0, content, engine.plan().content_sight()),
        leftover: None,
        spans: VecDeque::new(),
        covered: 0..0,
        start: 0,
    };
    while let Some((len, piece)) = cutter.next_piece() {
        emit(len, piece)?;
    }
    Ok(())
}

/// A scanner on its way through a file.
struct Scan<'a> {
    scanner: Box<dyn Scanner>,
    file: &'a dyn ReadRange,
    unread: Range<u64>,
    /// How much is read at a time. The scanner is shown at least half as much.
    read_len: usize,
    /// Bytes that have been read, of which the scanner is done with `used`.
    packed: Vec<u8>,
    used: usize,
    /// The steps that are in no piece yet.
    steps: VecDeque<Step>,
}

struct Step {
    packed_len: usize,
    content_len: usize,
}

impl Scan<'_> {
    fn refill(&mut self) {
        if self.packed.len() - self.used >= self.read_len / 2 || self.unread.is_empty() {
            return;
        }
        let len = (self.unread.end - self.unread.start).min(self.read_len as u64) as usize;
        let bytes = peek(self.file, self.unread.start, 0..len);
        self.unread.start = if bytes.len() < len { self.unread.end } else { self.unread.start + len as u64 };
        self.packed.drain(..self.used);
        self.packed.extend(bytes);
        self.used = 0;
    }

    /// Joins steps until they hold `wanted` bytes of content, or there are no more.
    fn take_piece(&mut self, wanted: usize) -> Option<(Step, Box<dyn Piece>)> {
        let mut joined = Step { packed_len: 0, content_len: 0 };
        let mut count = 0;
        while joined.content_len < wanted
            && let Some(step) = self.steps.pop_front()
        {
            joined.packed_len += step.packed_len;
            joined.content_len += step.content_len;
            count += 1;
        }
        (joined.packed_len > 0).then(|| (joined, self.scanner.take_piece(count)))
    }
}

impl Feed for Scan<'_> {
    fn feed(&mut self, content: &mut Vec<u8>) -> bool {
        self.refill();
        let packed = &self.packed[self.used..];
        let len_before = content.len();
        let step = catch_unwind(AssertUnwindSafe(|| self.scanner.step(packed, content)));
        let Some(packed_len) = step.ok().flatten().filter(|&len| len <= packed.len()) else {
            content.truncate(len_before);
            return false;
        };
        self.used += packed_len;
        self.steps.push_back(Step { packed_len, content_len: content.len() - len_before });
        true
    }
}

struct Cutter<'a> {
    engine: &'a Engine,
    window: &'a Window<Scan<'a>>,
    coming: StreamSpans<'a>,
    /// What is left of a long span that has been started on.
    leftover: Option<Span>,
    /// The spans that the next piece needs so far, and where they lie in the content.
    spans: VecDeque<Span>,
    covered: Range<u64>,
    /// Where the next piece's own content starts.
    start: u64,
}

impl Cutter<'_> {
    fn next_piece(&mut self) -> Option<(usize, LoadedPiece)> {
        let full_len = self.engine.plan().segment_len();
        self.cover(self.start + full_len as u64);
        // A long file that must stay whole ends in this piece, or many would hold it.
        let wanted = full_len.max((self.covered.end - self.start) as usize);
        let (step, piece) = self.window.feed().take_piece(wanted)?;
        let end = self.start + step.content_len as u64;
        self.cover(end);

        let method = self.window.feed().scanner.method();
        let history_start = end.saturating_sub(self.window.feed().scanner.history_len() as u64);
        self.cut_before(history_start);
        let start = (self.start - self.covered.start) as usize;
        let piece = LoadedPiece { method, piece, window: self.load(), start };
        self.forget_before(history_start);
        self.start = end;
        Some((step.packed_len, piece))
    }

    /// Takes spans until they reach `end`, or the content's.
    fn cover(&mut self, end: u64) {
        while self.covered.end < end
            && let Some(span) = self.leftover.take().or_else(|| self.coming.next())
        {
            let front = self.front_of(span, (end - self.covered.end) as usize);
            if front.len == 0 {
                return;
            }
            self.spans.push_back(front);
            self.covered.end += front.len as u64;
            let leftover = Span { len: span.len - front.len, content: front.content.after(front.len) };
            self.leftover = Some(leftover).filter(|leftover| leftover.len > 0);
        }
    }

    /// As little of `span`, which comes next, as holds `wanted` bytes and loses nothing by the cut.
    fn front_of(&self, span: Span, wanted: usize) -> Span {
        let Span { len, content } = span;
        let longest = self.engine.plan().content_sight();
        let up_to = |limit: usize| self.window.available(self.covered.end, len.min(limit));
        match content.unit().filter(|&unit| unit <= longest) {
            Some(unit) if is_cut_freely(content) => {
                Span { len: up_to(wanted.next_multiple_of(unit)), content }
            }
            Some(unit) => Span { len: up_to(longest - longest % unit), content },
            None if up_to(longest + 1) <= longest => Span { len: up_to(longest), content },
            None => Span { len: up_to(wanted), content: Content::Unknown },
        }
    }

    /// Cuts the span that `offset` lies in, as near before that as it may be.
    fn cut_before(&mut self, offset: u64) {
        let mut start = self.covered.end;
        for (position, span) in self.spans.iter_mut().enumerate().rev() {
            start -= span.len as u64;
            let Some(within) = offset.checked_sub(start) else { continue };
            let Some(unit) = span.content.unit().filter(|_| is_cut_freely(span.content)) else { return };
            let front_len = within as usize / unit * unit;
            if (1..span.len).contains(&front_len) {
                let back = Span { len: span.len - front_len, content: span.content.after(front_len) };
                span.len = front_len;
                self.spans.insert(position + 1, back);
            }
            return;
        }
    }

    fn load(&self) -> OwnedBlock {
        let bytes = self.window.read_range(self.covered.clone()).unwrap_or_default();
        OwnedBlock::from_parts(bytes, self.spans.iter().copied().collect())
    }

    fn forget_before(&mut self, offset: u64) {
        while let Some(span) = self.spans.pop_front_if(|span| self.covered.start + span.len as u64 <= offset)
        {
            self.covered.start += span.len as u64;
        }
        self.window.release(self.covered.start);
    }
}

fn is_cut_freely(content: Content) -> bool {
    content.kind().spec().cutting() != Cutting::Seldom
}
