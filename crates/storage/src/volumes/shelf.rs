//! What a store holds under the names of a set's parts, found out with few requests.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::io;
use std::sync::Arc;

use cinch_format::frame::MARKER;
use cinch_format::volume::{MAX_PARTS, Trailer};
use cinch_tree::{Error, ErrorKind, ReadAt, Result};

use super::handles::Handles;
use super::sighting::{Sighting, end_of_snapshot, implied_by, is_whole_archive, starts_with};
use crate::{Location, is_absent};

/// With no listing, so many names in a row may be missing inside a run, and the parts after them still be found.
const PROBES_IN_RUN: u32 = 16;
/// The same after a run's end, where nearly always nothing follows and each look is a request wasted.
const PROBES_AFTER_RUN: u32 = 2;

/// The objects that may be parts of one set. Each is looked at once.
pub struct Shelf {
    /// Of the set: its name has no number.
    pub location: Location,
    /// The size of each object whose name starts with the set's, if the store can say.
    pub listing: Option<BTreeMap<OsString, u64>>,
    pub has_plain_first: bool,
    pub handles: Handles,
    seen: BTreeMap<u32, Option<Sighting>>,
}

impl Shelf {
    pub fn new(location: Location) -> Result<Self> {
        Ok(Self {
            listing: list(&location)?,
            has_plain_first: false,
            handles: Handles::new(&*location.store),
            seen: BTreeMap::new(),
            location,
        })
    }

    pub fn name_of(&self, number: u32) -> OsString {
        self.location.name_in_set(number, self.has_plain_first)
    }

    /// Names the part with `number` in `error`.
    pub fn about(&self, number: u32, error: Error) -> Error {
        error.about_file(self.location.shown_for(&self.name_of(number)))
    }

    /// Takes the object with the set's own name for its first part. `plain` is that, if it is open already.
    pub fn start_with_plain(&mut self, plain: Option<&Arc<dyn ReadAt>>) -> Result<()> {
        self.has_plain_first = true;
        self.seen.remove(&1);
        plain.map_or(Ok(()), |plain| self.note(1, plain))
    }

    /// Enters `object` as the one with `number`.
    pub fn note(&mut self, number: u32, object: &Arc<dyn ReadAt>) -> Result<()> {
        self.seen.insert(number, Some(self.sight(number, object)?));
        self.handles.keep(number, object);
        Ok(())
    }

    pub fn sight(&self, number: u32, object: &dyn ReadAt) -> Result<Sighting> {
        Sighting::of(object, number == 1 && self.has_plain_first).map_err(|error| self.about(number, error))
    }

    /// Opens the object with `number`, if there is one.
    pub fn open(&self, number: u32) -> Result<Option<Arc<dyn ReadAt>>> {
        self.open_named(&self.name_of(number)).map_err(|error| self.about(number, error))
    }

    fn open_named(&self, name: &OsStr) -> Result<Option<Arc<dyn ReadAt>>> {
        if self.listing.as_ref().is_some_and(|listing| !listing.contains_key(name)) {
            return Ok(None);
        }
        match self.location.store.open(name) {
            Err(error) if is_absent(&error) => Ok(None),
            // A bucket that may not be listed does not say what it lacks either.
            Err(error) if self.listing.is_none() && is_refusal(&error) => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    pub fn look(&mut self, number: u32) -> Result<Option<Sighting>> {
        if !self.seen.contains_key(&number) {
            match self.open(number)? {
                Some(object) => self.note(number, &object)?,
                None => _ = self.seen.insert(number, None),
            }
        }
        Ok(self.seen[&number])
    }

    pub fn trailer(&mut self, number: u32) -> Result<Option<Trailer>> {
        Ok(self.look(number)?.and_then(|sighting| sighting.trailer))
    }

    /// The numbers in the listing, in order.
    pub fn listed(&self) -> Vec<u32> {
        let names = self.listing.iter().flat_map(BTreeMap::keys);
        let mut numbers: Vec<_> = names.filter_map(|name| self.location.number_in(name)).collect();
        numbers.sort_unstable();
        numbers
    }

    /// The highest number that has a sound trailer, and that trailer.
    pub fn last(&mut self) -> Result<Option<(u32, Trailer)>> {
        if self.listing.is_none() {
            return self.probe_for_last();
        }
        for number in self.listed().into_iter().rev() {
            if let Some(trailer) = self.trailer(number)? {
                return Ok(Some((number, trailer)));
            }
        }
        Ok(None)
    }

    /// Goes on from the highest part that has been seen, in steps that double and then halve.
    fn probe_for_last(&mut self) -> Result<Option<(u32, Trailer)>> {
        let mut last = self.seen.iter().rev().find_map(|(&number, seen)| Some((number, (*seen)?.trailer?)));
        while let Some(mut found) = self.probe_after(last)? {
            let mut step = 1;
            let mut is_rising = true;
            while step > 0 {
                let number = found.0 + step;
                match self.trailer(number.min(MAX_PARTS))?.filter(|_| number <= MAX_PARTS) {
                    Some(trailer) => found = (number, trailer),
                    None => is_rising = false,
                }
                step = if is_rising { step * 2 } else { step / 2 };
            }
            last = Some(found);
        }
        Ok(last)
    }

    fn probe_after(&mut self, last: Option<(u32, Trailer)>) -> Result<Option<(u32, Trailer)>> {
        let start = last.map_or(0, |(number, _)| number);
        let is_in_run = last.is_some_and(|(_, trailer)| !trailer.is_last);
        let count = if is_in_run { PROBES_IN_RUN } else { PROBES_AFTER_RUN };
        for number in start + 1..=MAX_PARTS.min(start + count) {
            if let Some(trailer) = self.trailer(number)? {
                return Ok(Some((number, trailer)));
            }
        }
        Ok(None)
    }

    /// Every object that may be a part. A server is asked only about the first and the last of each run, if those
    /// agree with each other and with the listing.
    pub fn all(&mut self) -> Result<BTreeMap<u32, Sighting>> {
        let last = self.last()?.map_or(1, |(number, _)| number);
        let mut all = BTreeMap::new();
        if self.location.store.folder().is_none() {
            all = self.assume_regular(last)?.unwrap_or_default();
        }
        let numbers = match self.listing {
            Some(_) => [vec![1], self.listed()].concat(),
            None => (1..=MAX_PARTS.min(last + 1)).collect(),
        };
        for number in numbers {
            if !all.contains_key(&number) {
                all.extend(self.look(number)?.map(|sighting| (number, sighting)));
            }
        }
        Ok(all)
    }

    /// The parts up to `number` that have not been seen, as the last of each run implies them.
    fn assume_regular(&mut self, mut number: u32) -> Result<Option<BTreeMap<u32, Sighting>>> {
        let Some(first) = self.trailer(1)? else { return Ok(None) };
        let mut assumed = BTreeMap::new();
        while number > 0 {
            let is_in_place = |last: &Trailer| last.number == number && last.set == first.set;
            let Some(last) = self.trailer(number)?.filter(is_in_place) else { return Ok(None) };
            for earlier in (last.first..number).filter(|earlier| !self.seen.contains_key(earlier)) {
                let size = self.listing.as_ref().map(|listing| listing.get(&self.name_of(earlier)));
                if size.is_some_and(|size| size != Some(&last.volume_size)) {
                    return Ok(None);
                }
                assumed.insert(earlier, implied_by(&last, earlier));
            }
            number = last.after;
        }
        Ok(Some(assumed))
    }

    /// Whether the run that starts at `first` is marked as unfinished.
    pub fn is_marked(&self, first: u32) -> Result<bool> {
        Ok(self.open_named(&self.location.marker_name(first))?.is_some())
    }

    /// Whether there is an object with `number` that may be a part, though it has no trailer. A server with no listing
    /// may answer any name with a page of its own.
    pub fn may_be_part(&self, number: u32) -> Result<bool> {
        let Some(object) = self.open(number)? else { return Ok(false) };
        Ok(!is_whole_archive(&object)? && (self.listing.is_some() || starts_with(&object, &MARKER)?))
    }

    /// Whether, with no sound part to go by, it looks as if one had been added to a whole archive.
    pub fn has_broken_second(&mut self) -> Result<bool> {
        let Some(second) = self.open(2)? else { return Ok(false) };
        Ok(starts_with(&second, &MARKER)? && self.look(1)?.is_none())
    }

    /// Where a snapshot ends near the end of the object with `number`, whose content starts at `offset`.
    pub fn end_of_snapshot_in(&self, number: u32, offset: u64) -> Result<Option<u64>> {
        let Some(object) = self.open(number)? else { return Ok(None) };
        end_of_snapshot(&object, offset)
    }
}

/// The size of each object whose name starts with that of `location`, if its store can say.
pub fn list(location: &Location) -> Result<Option<BTreeMap<OsString, u64>>> {
    let listed = location.store.list(&location.name)?;
    Ok(listed.map(|listed| listed.into_iter().map(|object| (object.name, object.size)).collect()))
}

pub fn is_refusal(error: &Error) -> bool {
    error.kind() == ErrorKind::Io(io::ErrorKind::PermissionDenied)
}
