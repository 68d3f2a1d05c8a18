//! From a name to the archive that it stands for: one object, or a set of parts.

use std::sync::Arc;

use cinch_format::frame::SIGNATURE;
use cinch_tree::{ErrorKind, ReadAt, Result, Volumes};

use super::incoming;
use super::set::Set;
use super::shelf::{Shelf, is_refusal, list};
use super::sighting::{Sighting, is_whole_archive, starts_with};
use crate::{Location, is_absent};

/// How often a set is surveyed while its parts keep coming and going.
const ATTEMPTS: usize = 4;

/// What a name stands for.
pub enum Found {
    /// One object, of any format.
    Object(Arc<dyn ReadAt>),
    /// A cinch archive in parts.
    Set(Arc<Set>),
}

impl Found {
    /// The archive's bytes.
    pub fn bytes(self) -> Arc<dyn ReadAt> {
        match self {
            Self::Object(object) => object,
            Self::Set(set) => set,
        }
    }
}

/// Opens what `location` names: an object, a set of which that is a part, or a set of that name.
pub fn find(location: &Location) -> Result<Found> {
    find_with(location, |_| {})
}

/// As [`find`]. A whole cinch archive is shown to `prepare` before further parts are looked for, which may take a request.
pub fn find_with(location: &Location, prepare: fn(&Arc<dyn ReadAt>)) -> Result<Found> {
    for _ in 1..ATTEMPTS {
        match find_once(location, prepare) {
            Ok(Found::Set(set)) if !set.faults().is_empty() && has_changed(&set.shelf)? => {}
            Err(error) if error.kind() == ErrorKind::Changed => {}
            outcome => return outcome,
        }
    }
    find_once(location, prepare)
}

/// A listing may show only some of the parts that appear while it is made.
fn has_changed(shelf: &Shelf) -> Result<bool> {
    Ok(list(&incoming::seen_through(&shelf.location))? != shelf.listing)
}

fn find_once(location: &Location, prepare: fn(&Arc<dyn ReadAt>)) -> Result<Found> {
    let own = incoming::seen_through(location);
    let shelf = match own.store.open(&own.name) {
        Ok(object) => match shelf_with(own, &object, prepare)? {
            Some(shelf) => shelf,
            None => return Ok(Found::Object(object)),
        },
        Err(error) if is_absent(&error) => shelf_without(own)?.ok_or(error)?,
        Err(error) if is_refusal(&error) && own.path().is_none() => {
            shelf_without(own).ok().flatten().ok_or(error)?
        }
        Err(error) => return Err(error),
    };
    Ok(Found::Set(Set::open(shelf)?))
}

/// The set that `object`, which is at `location`, is a part of.
fn shelf_with(
    location: Location,
    object: &Arc<dyn ReadAt>,
    prepare: fn(&Arc<dyn ReadAt>),
) -> Result<Option<Shelf>> {
    let is_whole = is_whole_archive(object)?;
    if is_whole {
        prepare(object);
    } else {
        let is_sound_part = Sighting::of(object, false)?.trailer.is_some();
        let named = if is_sound_part { behind_link(&location) } else { location.clone() };
        if let Some(shelf) = shelf_of_part(&named, Some(object))? {
            return Ok(Some(shelf));
        }
    }
    // Nothing is added to other formats, and a server is not asked on the chance that this is a damaged archive.
    if !is_whole && (location.path().is_none() || !starts_with(object, &SIGNATURE)?) {
        return Ok(None);
    }
    shelf_after_plain(location, object)
}

/// The set that is called as `location` is, or that lacks a part of that name.
fn shelf_without(location: Location) -> Result<Option<Shelf>> {
    let mut shelf = Shelf::new(location.clone())?;
    match shelf.last()? {
        Some((_, last)) if last.has_plain_first => shelf.start_with_plain(None)?,
        Some(_) => {}
        None if is_broken_first_part(&mut shelf)? => {}
        None => return shelf_of_part(&location, None),
    }
    Ok(Some(shelf))
}

fn is_broken_first_part(shelf: &mut Shelf) -> Result<bool> {
    let Some(first) = shelf.look(1)?.map(|_| shelf.open(1)).transpose()?.flatten() else { return Ok(false) };
    Ok(starts_with(&first, &SIGNATURE)? && !is_whole_archive(&first)?)
}

/// The set in which `part` has its place, sound or not.
fn shelf_of_part(part: &Location, object: Option<&Arc<dyn ReadAt>>) -> Result<Option<Shelf>> {
    let Some((set, number)) = part.as_part() else { return Ok(None) };
    let mut shelf = Shelf::new(incoming::seen_through(&set))?;
    // On disk, what was opened may be about to make way for a part that is incoming.
    if let Some(object) = object.filter(|_| set.path().is_none()) {
        shelf.note(number, object)?;
    }
    let Some((last_number, last)) = shelf.last()? else { return Ok(None) };
    // A name past the end is no way to an earlier snapshot.
    let is_next = number == last_number + 1 && (object.is_some() || !last.is_last);
    if number > last_number && !is_next {
        return Ok(None);
    }
    if last.has_plain_first && number > 1 {
        shelf.start_with_plain(None)?;
    }
    Ok(Some(shelf))
}

/// The set of which the archive `plain` is the first part. Finding that there is none takes one request.
fn shelf_after_plain(location: Location, plain: &Arc<dyn ReadAt>) -> Result<Option<Shelf>> {
    let mut shelf = Shelf::new(location)?;
    if shelf.listing.is_none() && shelf.look(2)?.is_none() {
        return Ok(None);
    }
    let has_more = match shelf.last()? {
        Some((_, last)) => last.has_plain_first,
        None => shelf.has_broken_second()?,
    };
    if !has_more {
        return Ok(None);
    }
    shelf.start_with_plain(Some(plain))?;
    Ok(Some(shelf))
}

/// Where `location` leads, if it is a symbolic link that is not itself named as a part.
fn behind_link(location: &Location) -> Location {
    let link = location.path().filter(|path| path.is_symlink() && location.as_part().is_none());
    link.and_then(|link| link.canonicalize().ok()).map_or(location.clone(), |path| Location::on_disk(&path))
}
