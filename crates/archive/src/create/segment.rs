//! Cutting a large file into segments that threads can read and split apart from one another.

use std::ops::Range;

use cinch_codec::{Content, Kind, Source, Span};

use super::dedupe;
use super::plan::Plan;
use super::read::{Origin, SMALL_FILE_LEN};
use super::split::MAX_DEPTH;
use crate::Result;
use crate::job::Job;

/// Expanding a byte takes about this many times as long as reading and hashing one.
pub const EXPANSION_EFFORT: usize = 16;

/// Consecutive spans of a file.
#[derive(Default)]
pub struct Segment {
    pub offset: u64,
    pub spans: Vec<Span>,
    /// Its length, with what may be expanded counted many times over.
    pub effort: usize,
}

impl Segment {
    pub fn range(&self) -> Range<u64> {
        self.offset..self.offset + self.spans.iter().map(|span| span.len as u64).sum::<u64>()
    }
}

/// Passes the segments of `range` of `origin` to `emit`, in order.
pub fn cut(
    job: &Job,
    plan: &Plan,
    origin: &Origin,
    range: Range<u64>,
    content: Content,
    emit: &mut dyn FnMut(Segment) -> Result<()>,
) -> Result<()> {
    let current = Segment { offset: range.start, ..Segment::default() };
    let mut cutter = Cutter { job, plan, origin, emit, current, at: range.start };
    cutter.span(range.end - range.start, content, 0)?;
    cutter.flush()
}

struct Cutter<'a> {
    job: &'a Job,
    plan: &'a Plan,
    origin: &'a Origin,
    emit: &'a mut dyn FnMut(Segment) -> Result<()>,
    current: Segment,
    /// Where the next span starts.
    at: u64,
}

impl Cutter<'_> {
    fn span(&mut self, len: u64, content: Content, depth: usize) -> Result<()> {
        let longest = match content {
            Content::Nested if len > SMALL_FILE_LEN => {
                let Some(spans) = self.recognise(len, depth) else {
                    return self.span(len, Content::Unknown, depth);
                };
                return spans.iter().try_for_each(|span| self.span(span.len as u64, span.content, depth + 1));
            }
            Content::Nested => SMALL_FILE_LEN as usize,
            Content::Packed { method, .. } => self.plan.packed_len(method),
            _ if matches!(content.kind(), Kind::Pixels | Kind::Jpeg) => self.plan.whole_span_len(),
            _ => self.plan.segment_len(),
        };
        if len <= longest as u64 {
            return self.push(len as usize, content);
        }
        let Some(unit) = content.unit().filter(|&unit| unit <= longest / 2) else {
            return self.span(len, Content::Unknown, depth);
        };
        let (mut left, mut content) = (len, content);
        while left > longest as u64 {
            let part = self.natural_cut(longest - longest % unit, unit, content);
            self.push(part, content)?;
            self.flush()?;
            (left, content) = (left - part as u64, content.after(part));
        }
        self.push(left as usize, content)
    }

    fn recognise(&self, len: u64, depth: usize) -> Option<Vec<Span>> {
        let len = usize::try_from(len).ok().filter(|_| self.plan.splits && depth < MAX_DEPTH)?;
        // A read that fails here fails again, and is reported, when its segment's turn comes.
        let fetch = |range: Range<usize>| {
            self.origin.read(self.at + range.start as u64..self.at + range.end as u64).unwrap_or_default()
        };
        self.job.registry().split(&Source::on_demand(len, &fetch))
    }

    /// A length a little under `longest` at which the chunker would likely have cut anyway, so that
    /// shifted copies of the data still share the chunks on both sides.
    fn natural_cut(&self, longest: usize, unit: usize, content: Content) -> usize {
        let start = longest.saturating_sub(dedupe::RESYNC_LEN).next_multiple_of(unit);
        let window = self.origin.read(self.at + start as u64..self.at + longest as u64).unwrap_or_default();
        let last_chunk = dedupe::chunks(&window, content, self.plan).last();
        last_chunk.filter(|chunk| chunk.start > 0).map_or(longest, |chunk| start + chunk.start)
    }

    fn push(&mut self, len: usize, content: Content) -> Result<()> {
        let may_expand = matches!(content, Content::Nested | Content::Packed { .. });
        let effort = len.saturating_mul(if may_expand { EXPANSION_EFFORT } else { 1 });
        if self.current.effort.saturating_add(effort) > self.plan.segment_len() {
            self.flush()?;
        }
        self.current.spans.push(Span { len, content });
        (self.at, self.current.effort) = (self.at + len as u64, self.current.effort.saturating_add(effort));
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let segment = std::mem::replace(&mut self.current, Segment { offset: self.at, ..Segment::default() });
        if segment.spans.is_empty() { Ok(()) } else { (self.emit)(segment) }
    }
}
