//! Putting a set's parts in order, and saying which are missing, broken or out of place.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use cinch_format::digest::Digest;
use cinch_format::volume::{MAX_PARTS, Trailer, UNLIMITED};
use cinch_tree::{Error, ErrorKind, Result, escape};

use super::shelf::Shelf;
use super::sighting::{Sighting, is_whole_archive};

/// More parts than this that are missing in a row are named together.
const MAX_NAMED: usize = 8;

pub const MISSING: &str = "this part is missing";
pub const BROKEN: &str = "this part is cut short, or its end is damaged";
pub const FOREIGN: &str = "this is a part of another set";

/// Bytes of the archive, which are the first of one object.
pub struct Span {
    /// The number in the object's name.
    pub number: u32,
    pub range: Range<u64>,
    pub sighting: Sighting,
}

/// A set, as far as it is there.
#[derive(Default)]
pub struct Survey {
    /// In order, with a gap wherever bytes are lost.
    pub spans: Vec<Span>,
    /// Those of the parts that belong, in order.
    pub trailers: Vec<Trailer>,
    /// By the number of the part that each is about.
    pub faults: BTreeMap<u32, Error>,
    /// The last part of a run that is left out, as it is marked as unfinished.
    pub unfinished: Option<(u32, Sighting)>,
}

/// A sound part, under the number in its name.
#[derive(Clone, Copy)]
struct Part {
    named: u32,
    trailer: Trailer,
}

struct Surveyor<'a> {
    shelf: &'a Shelf,
    found: BTreeMap<u32, Sighting>,
    survey: Survey,
}

impl Survey {
    pub fn of(shelf: &mut Shelf) -> Result<Self> {
        let found = shelf.all()?;
        let mut surveyor = Surveyor { shelf, found, survey: Self::default() };
        surveyor.doubt_plain_first()?;
        let parts = surveyor.parts_of_the_set();
        let mut chain = surveyor.chain(&parts);
        surveyor.leave_out_unfinished(&mut chain)?;
        chain.into_iter().for_each(|part| surveyor.take(part));
        surveyor.take_rest()?;
        Ok(surveyor.survey)
    }

    /// Where the last byte that is there ends.
    pub fn end(&self) -> u64 {
        self.spans.last().map_or(0, |span| span.range.end)
    }

    /// Where each run but the first is known to start, and the number of its first part.
    pub fn run_starts(&self) -> BTreeMap<u64, u32> {
        let after_ends =
            self.trailers.iter().filter(|it| it.is_last).map(|last| (last.end(), last.number + 1));
        let stated = self.trailers.iter().filter(|it| it.after > 0).map(|it| (it.run_start(), it.first));
        after_ends.chain(stated).collect()
    }
}

impl Surveyor<'_> {
    fn blame(&mut self, number: u32, cause: impl Into<String>) {
        self.survey.faults.entry(number).or_insert_with(|| fault(self.shelf, number, cause));
    }

    fn spelt(&self, number: u32) -> String {
        escape(self.shelf.name_of(number).as_encoded_bytes()).into_owned()
    }

    /// A first part with no trailer is known only by its end. Damage there must not cut it off from the rest.
    fn doubt_plain_first(&mut self) -> Result<()> {
        let trailer = |number| self.found.get(&number)?.trailer;
        if let (Some(plain), Some(next)) = (trailer(1), trailer(2))
            && plain.has_plain_first
            && plain.set != next.set
            && let Some(object) = self.shelf.open(1)?
            && (plain.len == next.offset || !is_whole_archive(&object)?)
        {
            self.found.entry(1).and_modify(|sighting| sighting.trailer = None);
        }
        Ok(())
    }

    /// The sound parts of the set whose first run is whole, or else of the one that has the most, in order.
    fn parts_of_the_set(&mut self) -> Vec<Part> {
        let as_part =
            |(&named, sighting): (&u32, &Sighting)| Some(Part { named, trailer: sighting.trailer? });
        let mut parts: Vec<_> = self.found.iter().filter_map(as_part).collect();
        let mut sets = HashMap::<_, Vec<_>>::new();
        for part in &parts {
            sets.entry(set_of(&part.trailer)).or_default().push(part);
        }
        let rank = |parts: &[&Part]| {
            let ends_first_run = |(part, count): (&&Part, u32)| part.trailer.is_last && part.named == count;
            (parts.iter().zip(1..).any(ends_first_run), parts.len(), Reverse(parts[0].named))
        };
        let set = sets.iter().max_by_key(|(_, parts)| rank(parts)).map(|(&set, _)| set);
        for stranger in parts.extract_if(.., |part| Some(set_of(&part.trailer)) != set) {
            self.blame(stranger.named, FOREIGN);
        }
        for part in parts.iter().filter(|part| part.named != part.trailer.number) {
            let name = self.spelt(part.trailer.number);
            self.blame(part.named, format!("this part has the wrong name: it is '{name}'"));
        }
        parts.sort_by_key(|part| (part.trailer.number, part.named != part.trailer.number));
        parts.dedup_by_key(|part| part.trailer.number);
        parts
    }

    /// Those of `parts` that follow one another. Two sets that start alike differ only in their links.
    fn chain(&mut self, parts: &[Part]) -> Vec<Part> {
        let mut chain: Vec<Part> = Vec::new();
        for (at, part) in parts.iter().enumerate() {
            let Trailer { first, after, .. } = part.trailer;
            while chain.pop_if(|abandoned| (after + 1..first).contains(&abandoned.trailer.number)).is_some() {
            }
            let Some((last, earlier)) = chain.split_last().filter(|(last, _)| !follows(last, part)) else {
                chain.push(*part);
                continue;
            };
            let is_confirmed = parts.get(at + 1).is_some_and(|next| follows(part, next))
                && earlier.last().is_none_or(|earlier| follows(earlier, part));
            let is_left_from_longer_set = last.trailer.is_last && first <= last.trailer.number;
            if is_confirmed && !is_left_from_longer_set {
                self.blame(last.named, FOREIGN);
                chain.pop();
                chain.push(*part);
            } else {
                self.blame(part.named, FOREIGN);
            }
        }
        chain
    }

    fn leave_out_unfinished(&mut self, chain: &mut Vec<Part>) -> Result<()> {
        let Some(&Part { named, trailer: last }) = chain.last() else { return Ok(()) };
        if last.is_last || last.after == 0 {
            return Ok(());
        }
        // The writer may have finished since, and taken its marker away.
        let has_gone_on = || {
            Ok::<_, Error>(!self.found.contains_key(&(named + 1)) && self.shelf.open(named + 1)?.is_some())
        };
        if self.shelf.is_marked(last.first)? || has_gone_on()? {
            chain.retain(|part| part.trailer.number <= last.after);
            self.survey.unfinished = Some((named, self.found[&named]));
        }
        Ok(())
    }

    /// Adds `part`, and what there is of those that should lie between it and the one before.
    fn take(&mut self, Part { named, trailer }: Part) {
        let before = self.survey.trailers.last().copied().unwrap_or_default();
        let mut missing = Vec::new();
        let mut guess = before.end();
        for number in before.number + 1..trailer.number {
            if (trailer.after + 1..trailer.first).contains(&number) {
                continue;
            }
            let is_in_run = number >= trailer.first;
            let start = if is_in_run { trailer.offset_of(number) } else { guess };
            let limit = if is_in_run { trailer.offset } else { trailer.run_start() };
            guess = start.saturating_add(trailer.capacity()).min(limit);
            match self.found.get(&number) {
                None => missing.push(number),
                Some(&sighting) if sighting.trailer.is_none() => {
                    self.take_broken(number, sighting, start..guess)
                }
                Some(_) => {}
            }
        }
        self.name_missing(&missing);
        let sighting = self.found[&named];
        self.survey.spans.push(Span { number: named, range: trailer.offset..trailer.end(), sighting });
        self.survey.trailers.push(trailer);
    }

    /// Adds what there is of a part that belongs in `room`. Its frames will tell how much of that is sound.
    fn take_broken(&mut self, number: u32, sighting: Sighting, room: Range<u64>) {
        self.blame(number, BROKEN);
        let range = room.start..room.end.min(room.start.saturating_add(sighting.size));
        self.survey.spans.push(Span { number, range, sighting });
    }

    fn name_missing(&mut self, missing: &[u32]) {
        for row in missing.chunk_by(|a, b| a + 1 == *b) {
            if row.len() > MAX_NAMED {
                let last = self.spelt(row[row.len() - 1]);
                self.blame(row[0], format!("{MISSING}, as are all up to '{last}'"));
            } else {
                row.iter().for_each(|&number| self.blame(number, MISSING));
            }
        }
    }

    /// Adds the broken parts after the last sound one, and says if the set does not end there.
    fn take_rest(&mut self) -> Result<()> {
        let none = Trailer { volume_size: UNLIMITED, ..Trailer::default() };
        let last = self.survey.trailers.last().copied().unwrap_or(none);
        let mut is_ended = last.is_last;
        let mut start = last.end();
        for number in last.number + 1..=MAX_PARTS {
            let Some(&sighting) = self.found.get(&number).filter(|found| found.trailer.is_none()) else {
                if !is_ended {
                    self.blame(number, format!("{MISSING}, and so is any after it"));
                }
                break;
            };
            if is_ended && !self.shelf.may_be_part(number)? {
                break;
            }
            let end = self.shelf.end_of_snapshot_in(number, start)?;
            let limit = end.unwrap_or(start.saturating_add(last.capacity()));
            self.take_broken(number, sighting, start..limit);
            if end.is_none() && sighting.size < last.capacity() {
                break;
            }
            is_ended = end.is_some();
            start = limit;
        }
        Ok(())
    }
}

/// The damage that `cause` says the part with `number` has.
pub fn fault(shelf: &Shelf, number: u32, cause: impl Into<String>) -> Error {
    shelf.about(number, Error::new(ErrorKind::Damaged, cause))
}

fn set_of(trailer: &Trailer) -> (Digest, u64, bool) {
    (trailer.set, trailer.volume_size, trailer.has_plain_first)
}

/// Whether `later` was written right after `earlier`, as far as their digests are known.
pub fn is_linked(earlier: &Trailer, later: &Trailer) -> bool {
    earlier.digest == later.link || [earlier.digest, later.link].contains(&Digest::default())
}

/// Whether `later` can come after `earlier` in one set, at once or after some that are missing.
fn follows(Part { trailer: earlier, .. }: &Part, Part { trailer: later, .. }: &Part) -> bool {
    let is_linked = is_linked(earlier, later);
    if later.first <= earlier.number {
        let is_same_run = (earlier.first, earlier.run_start()) == (later.first, later.run_start());
        is_same_run && !earlier.is_last && (is_linked || later.number > earlier.number + 1)
    } else if later.after == earlier.number {
        earlier.is_last && earlier.end() == later.run_start() && (is_linked || later.number > later.first)
    } else {
        later.after > earlier.number && later.run_start() > earlier.end()
    }
}
