//! Parts that are read as one file.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use cinch_storage::Handles;
use cinch_tree::{Error, ErrorContext, ErrorKind, Part, ReadAt, Remote, Result, Volumes, escape};

use super::Siblings;
use crate::failure::changed;

/// Files one after another, of which few are open at a time. A read that touches a missing one fails, and names it.
pub struct Joined {
    siblings: Siblings,
    spans: Vec<Span>,
    handles: Handles,
    /// The first part that is there. Its mode and time stand for the set's.
    first: Option<Arc<dyn ReadAt>>,
}

struct Span {
    name: OsString,
    range: Range<u64>,
    is_missing: bool,
}

impl Joined {
    /// No parts yet.
    pub fn new(siblings: &Siblings) -> Self {
        Self { siblings: siblings.clone(), spans: Vec::new(), handles: siblings.handles(), first: None }
    }

    /// Adds the part called `name`, if there is one, and returns where its bytes are.
    pub fn push(&mut self, name: &OsStr) -> Result<Option<Range<u64>>> {
        let Some(part) = self.siblings.open(name)? else { return Ok(None) };
        let len = part.size().context("read").map_err(|error| error.about_file(self.siblings.shown(name)))?;
        self.handles.keep(self.spans.len() as u32, &part);
        self.first.get_or_insert(part);
        Ok(Some(self.push_span(name, len, false)))
    }

    /// Adds a gap of `len` bytes for the missing part called `name`, and returns where that is.
    pub fn push_missing(&mut self, name: &OsStr, len: u64) -> Range<u64> {
        self.push_span(name, len.max(1), true)
    }

    fn push_span(&mut self, name: &OsStr, len: u64, is_missing: bool) -> Range<u64> {
        let range = self.len()..self.len().saturating_add(len);
        self.spans.push(Span { name: name.to_owned(), range: range.clone(), is_missing });
        range
    }

    fn len(&self) -> u64 {
        self.spans.last().map_or(0, |span| span.range.end)
    }

    /// The spans that overlap `range`, each with its place and its share of `range`.
    fn spans_in(&self, range: Range<u64>) -> impl Iterator<Item = (usize, Range<u64>)> {
        let first = self.spans.partition_point(|span| span.range.end <= range.start);
        let spans =
            (first..).zip(&self.spans[first..]).take_while(move |(_, span)| span.range.start < range.end);
        spans.map(move |(index, Span { range: whole, .. })| {
            (index, range.start.max(whole.start) - whole.start..range.end.min(whole.end) - whole.start)
        })
    }

    fn part(&self, index: usize) -> Result<Arc<dyn ReadAt>> {
        let span = &self.spans[index];
        if span.is_missing {
            let name = escape(span.name.as_encoded_bytes());
            return Err(Error::new(ErrorKind::Damaged, format!("it needs {name}, which is missing")));
        }
        self.handles.get(index as u32, || match self.siblings.open(&span.name)? {
            Some(part) if part.size().context("read")? == span.range.end - span.range.start => Ok(part),
            _ => Err(changed().about_file(self.siblings.shown(&span.name))),
        })
    }
}

impl ReadAt for Joined {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len())
    }

    fn read_exact_at(&self, mut buffer: &mut [u8], offset: u64) -> io::Result<()> {
        for (index, share) in self.spans_in(offset..offset.saturating_add(buffer.len() as u64)) {
            let (piece, rest) = buffer.split_at_mut((share.end - share.start) as usize);
            self.part(index)?.read_exact_at(piece, share.start)?;
            buffer = rest;
        }
        if buffer.is_empty() { Ok(()) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
    }

    fn as_file(&self) -> Option<&File> {
        self.first.as_ref()?.as_file()
    }

    fn as_remote(&self) -> Option<&dyn Remote> {
        self.first.as_ref()?.as_remote().and(Some(self))
    }

    fn volumes(&self) -> Option<&dyn Volumes> {
        Some(self)
    }
}

impl Remote for Joined {
    /// Only the parts that are open are told.
    fn prefetch(&self, ranges: &[Range<u64>], slack: u64) {
        let mut shares = Vec::from_iter(ranges.iter().flat_map(|range| self.spans_in(range.clone())));
        shares.sort_by_key(|(index, _)| *index);
        for of_part in shares.chunk_by(|a, b| a.0 == b.0) {
            if let Some(part) = self.handles.recall(of_part[0].0 as u32)
                && let Some(remote) = part.as_remote()
            {
                remote.prefetch(&Vec::from_iter(of_part.iter().map(|(_, share)| share.clone())), slack);
            }
        }
    }

    fn check_unchanged(&self) -> Result<()> {
        self.handles.all().iter().filter_map(|part| part.as_remote()).try_for_each(Remote::check_unchanged)
    }
}

impl Volumes for Joined {
    fn volume_size(&self) -> Option<u64> {
        self.parts().iter().map(|part| part.bytes).max()
    }

    fn parts(&self) -> Vec<Part> {
        let describe = |span: &Span| {
            let mut part = Part::default();
            part.name.clone_from(&span.name);
            part.bytes = span.range.end - span.range.start;
            part
        };
        self.spans.iter().filter(|span| !span.is_missing).map(describe).collect()
    }

    /// One for each run of missing parts.
    fn faults(&self) -> Vec<Error> {
        let runs = self.spans.chunk_by(|a, b| a.is_missing == b.is_missing);
        let fault = |run: &[Span]| match run {
            [first, .., last] => {
                let last = escape(last.name.as_encoded_bytes());
                Error::new(ErrorKind::Damaged, format!("the parts from this one to {last} are missing"))
                    .about_file(self.siblings.shown(&first.name))
            }
            _ => self.siblings.missing(&run[0].name),
        };
        runs.filter(|run| run[0].is_missing).map(fault).collect()
    }

    fn missing(&self) -> Vec<Range<u64>> {
        self.spans.iter().filter(|span| span.is_missing).map(|span| span.range.clone()).collect()
    }

    fn is_being_added_to(&self) -> bool {
        false
    }
}
