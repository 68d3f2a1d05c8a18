//! Reading across the parts of a set, as if they were one file.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock, Weak};

use cinch_format::digest::Digest;
use cinch_format::volume::{Trailer, UNLIMITED};
use cinch_tree::{Error, ErrorKind, Part, ReadAt, Remote, Result, Volumes, lock};

use super::prefetch::Plan;
use super::shelf::Shelf;
use super::sighting::Sighting;
use super::survey::{BROKEN, FOREIGN, MISSING, Span, Survey, fault, is_linked};
use crate::Location;

/// A set is not opened if it claims to be longer than both this and [`MAX_GROWTH`] times what is there.
const ANY_LEN: u64 = 64 << 30;
const MAX_GROWTH: u64 = 1000;

/// An archive in parts, of which few are open at a time.
pub struct Set {
    pub(super) shelf: Shelf,
    pub(super) survey: Survey,
    /// The first part that is there. Its mode and time stand for the set's.
    first: OnceLock<Arc<dyn ReadAt>>,
    /// The parts that were assumed to be sound and are not, by number.
    lost: Mutex<BTreeMap<u32, Error>>,
    /// The trailers of those that have turned out to be in place, by number.
    confirmed: Mutex<BTreeMap<u32, Trailer>>,
    pub(super) plan: Mutex<Plan>,
    pub(super) this: Weak<Self>,
}

impl Set {
    pub(super) fn open(mut shelf: Shelf) -> Result<Arc<Self>> {
        let survey = Survey::of(&mut shelf)?;
        let present: u64 = survey.spans.iter().map(|span| span.range.end - span.range.start).sum();
        if survey.end() > ANY_LEN.max(present.saturating_mul(MAX_GROWTH)) {
            let first_fault = survey.faults.into_values().next();
            return Err(first_fault.unwrap_or_else(|| Error::damaged("nearly all of the set is missing")));
        }
        let set = Arc::new_cyclic(|this| Self {
            shelf,
            survey,
            first: OnceLock::new(),
            lost: Mutex::default(),
            confirmed: Mutex::default(),
            plan: Mutex::default(),
            this: this.clone(),
        });
        if !set.survey.spans.is_empty()
            && let Some(first) = set.part(0)?
        {
            _ = set.first.set(first);
        }
        Ok(set)
    }

    /// Where it is, under its name with no number.
    pub fn location(&self) -> &Location {
        &self.shelf.location
    }

    /// Its files, if it is on disk.
    pub fn paths(&self) -> Vec<PathBuf> {
        let folder = self.location().store.folder();
        self.names().filter_map(|name| Some(folder?.join(name))).collect()
    }

    /// The names of the objects that it is read from.
    pub(super) fn names(&self) -> impl Iterator<Item = OsString> {
        self.survey.spans.iter().map(|span| self.shelf.name_of(span.number))
    }

    /// The spans that overlap `range`, each with its place.
    pub(super) fn spans_in(&self, range: &Range<u64>) -> impl Iterator<Item = (usize, &Span)> {
        let first = self.survey.spans.partition_point(|span| span.range.end <= range.start);
        (first..).zip(&self.survey.spans[first..]).take_while(|(_, span)| span.range.start < range.end)
    }

    /// The object that holds the span at `index`, unless it turns out to be lost.
    pub(super) fn part(&self, index: usize) -> Result<Option<Arc<dyn ReadAt>>> {
        let span = &self.survey.spans[index];
        if lock(&self.lost).contains_key(&span.number) {
            return Ok(None);
        }
        match self.shelf.handles.get(span.number, || self.reopen(span)) {
            Err(error) if error.kind() == ErrorKind::Damaged => {
                lock(&self.lost).insert(span.number, error);
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    fn reopen(&self, &Span { number, sighting: expected, .. }: &Span) -> Result<Arc<dyn ReadAt>> {
        let cause = match self.shelf.open(number)? {
            Some(part) => match self.shelf.sight(number, &part)? {
                actual if is_as_expected(actual, expected) => {
                    lock(&self.confirmed)
                        .extend(actual.trailer.filter(|_| expected.is_assumed).map(|it| (number, it)));
                    return Ok(part);
                }
                Sighting { trailer: None, .. } => BROKEN,
                Sighting { trailer: Some(_), .. } => FOREIGN,
            },
            None => MISSING,
        };
        if expected.is_assumed {
            return Err(fault(&self.shelf, number, cause));
        }
        Err(self.shelf.about(number, Error::new(ErrorKind::Changed, "it changed while the set was read")))
    }

    /// What the survey could not see among the parts that it assumed: two sets that start alike differ only in links.
    fn broken_links(&self) -> Vec<Error> {
        let confirmed = lock(&self.confirmed);
        let actual = |trailer: &Trailer| *confirmed.get(&trailer.number).unwrap_or(trailer);
        let pairs =
            self.survey.trailers.array_windows().map(|[earlier, later]| (actual(earlier), actual(later)));
        let broken =
            pairs.filter(|(earlier, later)| earlier.number + 1 == later.number && !is_linked(earlier, later));
        let cause = "this part and the one before it are of different sets";
        broken.map(|(_, later)| fault(&self.shelf, later.number, cause)).collect()
    }
}

fn is_as_expected(mut actual: Sighting, expected: Sighting) -> bool {
    if expected.is_assumed {
        let unknown = Digest::default();
        actual.trailer = actual.trailer.map(|trailer| Trailer { link: unknown, digest: unknown, ..trailer });
    }
    actual.size == expected.size && (expected.trailer.is_none() || actual.trailer == expected.trailer)
}

impl ReadAt for Set {
    fn size(&self) -> io::Result<u64> {
        Ok(self.survey.end())
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let end = offset.saturating_add(buffer.len() as u64);
        if end > self.survey.end() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let mut filled = 0;
        for (index, span) in self.spans_in(&(offset..end)) {
            let Some(part) = self.part(index)? else { continue };
            self.follow_plan(index, &part);
            let start = span.range.start.max(offset);
            let within = (start - offset) as usize..(span.range.end.min(end) - offset) as usize;
            buffer[filled..within.start].fill(0);
            filled = within.end;
            part.read_exact_at(&mut buffer[within], start - span.range.start)?;
        }
        buffer[filled..].fill(0);
        Ok(())
    }

    fn as_file(&self) -> Option<&File> {
        self.first.get()?.as_file()
    }

    fn as_remote(&self) -> Option<&dyn Remote> {
        self.first.get()?.as_remote().and(Some(self))
    }

    fn volumes(&self) -> Option<&dyn Volumes> {
        Some(self)
    }
}

impl Volumes for Set {
    fn volume_size(&self) -> Option<u64> {
        self.survey.trailers.last().map(|last| last.volume_size).filter(|&size| size != UNLIMITED)
    }

    fn parts(&self) -> Vec<Part> {
        let describe = |span: &Span| {
            let mut part = Part::default();
            part.name = self.shelf.name_of(span.number);
            part.bytes = span.sighting.size;
            part
        };
        self.survey.spans.iter().map(describe).collect()
    }

    fn faults(&self) -> Vec<Error> {
        let mut faults: Vec<_> =
            self.survey.faults.values().chain(lock(&self.lost).values()).cloned().collect();
        faults.append(&mut self.broken_links());
        faults
    }

    fn missing(&self) -> Vec<Range<u64>> {
        let lost = lock(&self.lost);
        let mut missing = Vec::new();
        let mut end = 0;
        for span in self.survey.spans.iter().filter(|span| !lost.contains_key(&span.number)) {
            if end < span.range.start {
                missing.push(end..span.range.start);
            }
            end = span.range.end;
        }
        missing
    }

    fn is_being_added_to(&self) -> bool {
        self.survey.unfinished.is_some()
    }
}
