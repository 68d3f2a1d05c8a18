//! Taking an archive's name, to put new objects there.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;

use cinch_tree::{Cancel, Error, ErrorKind, Remedy, Result};

use super::incoming;
use super::shelf::Shelf;
use super::sighting::Sighting;
use super::staging::Staging;
use super::upload::Upload;
use super::writer::{PartSink, SetWriter};
use crate::new_file::busy;
use crate::{Location, Locked, claim, open_locked};

/// The right to put a new archive at a name, in one object or in parts.
pub struct Claim {
    /// Where it goes.
    pub location: Location,
    /// The file that has the name itself.
    pub replaced: Option<Locked>,
    /// The first part of the set that has it.
    first_part: Option<Arc<Locked>>,
    /// What is to go once the new archive is there, unless that takes its name.
    pub(super) stale: BTreeSet<OsString>,
    /// Other files that a new part may take the place of.
    replaceable: BTreeSet<OsString>,
    /// If parts are to be added, the object that the first comes after, as it was surveyed.
    pub(super) predecessor: Option<(OsString, Sighting)>,
}

impl Claim {
    /// Checks that an archive may be written at `location`, `in_parts` or not, and locks any that is there.
    pub fn new(location: Location, in_parts: bool, overwrite: bool) -> Result<Self> {
        incoming::settle(&location)?;
        let mut this = Self::empty(location);
        let mut shelf = Shelf::new(this.location.clone())?;
        let has_object = shelf.listing.as_ref().is_some_and(|names| names.contains_key(&this.location.name));
        match this.location.path() {
            Some(path) => this.replaced = claim(&path, overwrite)?,
            None if has_object && !overwrite => return Err(exists()),
            None => {}
        }
        let old_parts = numbers_of_parts(&mut shelf)?;
        // Numbered files that are no set's are in the way only if a new part needs their names.
        let in_the_way = (in_parts && shelf.look(1)?.is_some()).then_some(1);
        if let Some(first) = in_the_way.or(old_parts.first().copied()) {
            if !overwrite {
                return Err(shelf.about(first, exists()));
            }
            if in_parts && this.location.path().is_none() {
                let error =
                    Error::new(ErrorKind::Exists, "a set in this store cannot safely be replaced by another");
                return Err(error.with_hint("give the new one another name, or delete the old parts first"));
            }
        }
        if overwrite {
            this.take_over(&shelf, &old_parts)?;
        }
        if in_parts && (has_object || this.replaced.is_some()) {
            this.stale.insert(this.location.name.clone());
        }
        Ok(this)
    }

    fn empty(location: Location) -> Self {
        Self {
            location,
            replaced: None,
            first_part: None,
            stale: BTreeSet::new(),
            replaceable: BTreeSet::new(),
            predecessor: None,
        }
    }

    /// Locks the old set, whose parts have these `numbers`, and notes what is to go with it.
    fn take_over(&mut self, shelf: &Shelf, numbers: &[u32]) -> Result<()> {
        self.replaceable = shelf.listed().into_iter().map(|number| shelf.name_of(number)).collect();
        for &number in numbers {
            let name = shelf.name_of(number);
            if let Some(folder) = self.location.store.folder().filter(|_| self.first_part.is_none()) {
                self.first_part = Some(Arc::new(open_locked(&folder.join(&name), false)?));
            }
            self.stale.insert(name);
        }
        check_is_unchanged(shelf)
    }

    /// The right to replace the `file` that is locked at `location`.
    pub fn of_file(location: Location, file: Locked) -> Self {
        Self { replaced: Some(file), ..Self::empty(location) }
    }

    /// The right to change the set at `location`, whose `first_part` is locked if it is on disk.
    pub(super) fn of_set(location: Location, first_part: Option<Arc<Locked>>) -> Self {
        Self { first_part, ..Self::empty(location) }
    }

    pub(super) fn is_for_adding(&self) -> bool {
        self.predecessor.is_some()
    }

    /// The file whose access a new archive here inherits.
    pub fn old_file(&self) -> Option<&File> {
        self.replaced.as_deref().or(self.first_part.as_deref().map(|locked| &**locked))
    }

    /// The files on disk that are to go.
    pub fn stale_paths(&self) -> Vec<PathBuf> {
        let folder = self.location.store.folder();
        self.stale.iter().filter_map(|name| Some(folder?.join(name))).collect()
    }

    pub(super) fn may_replace(&self, name: &OsStr) -> bool {
        self.stale.contains(name) || self.replaceable.contains(name)
    }

    /// Starts a set whose parts have at most `volume_size` bytes. With no limit, the first is a whole archive.
    pub fn start_set(self, volume_size: u64, cancel: &Cancel) -> Result<SetWriter> {
        let location = self.location.clone();
        let sink: Box<dyn PartSink> = match incoming::path_for(&location) {
            Some(incoming) => Box::new(Staging::new(self, incoming, cancel)?),
            None => Box::new(Upload::new(self, cancel)),
        };
        Ok(SetWriter::new(location, sink, volume_size))
    }

    /// Removes what is left of the old archive, once the new one is there.
    pub fn remove_stale(&self) -> Result<()> {
        self.stale.iter().try_for_each(|name| {
            self.location.store.remove(name).map_err(|error| error.about_file(self.location.shown_for(name)))
        })
    }
}

/// The numbers of all on `shelf` that a reader would take for parts, sound or not.
fn numbers_of_parts(shelf: &mut Shelf) -> Result<Vec<u32>> {
    let mut last = match shelf.last()? {
        Some((number, _)) => number,
        None if shelf.listing.is_some() && shelf.has_broken_second()? => 2,
        None => return Ok(Vec::new()),
    };
    while shelf.listing.is_some() && shelf.may_be_part(last + 1)? {
        last += 1;
    }
    if shelf.listing.is_none() {
        return Ok((1..=last).collect());
    }
    let mut numbers = shelf.listed();
    numbers.retain(|&number| number <= last);
    // On disk it costs little to spare an archive of its own among them.
    if shelf.location.path().is_some() {
        numbers.retain(|&number| shelf.may_be_part(number) != Ok(false));
    }
    Ok(numbers)
}

fn exists() -> Error {
    Error::new(ErrorKind::Exists, "already exists").with_remedy(Remedy::Overwrite)
}

/// Fails if another writer has been at the set on disk between the making of `shelf` and the taking of the lock.
pub fn check_is_unchanged(shelf: &Shelf) -> Result<()> {
    let Some(incoming) = incoming::path_for(&shelf.location) else { return Ok(()) };
    if incoming.is_dir() || Shelf::new(shelf.location.clone())?.listed() != shelf.listed() {
        return Err(busy());
    }
    Ok(())
}
