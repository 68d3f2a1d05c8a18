//! Opening an archive to change it.

use std::io;
use std::sync::Arc;

use cinch_tree::{Cancel, Error, ErrorKind, ReadAt, Remedy, Result, Volumes};

use super::claim::{Claim, check_is_unchanged};
use super::find::{Found, find};
use super::incoming;
use super::joined::if_joined;
use super::set::Set;
use super::shelf::Shelf;
use super::writer::SetWriter;
use crate::new_file::busy;
use crate::{Location, Locked, open_locked};

/// An archive that is to be changed.
pub enum Held {
    /// One file on disk, which is locked and open to write.
    File(Locked),
    /// Any other.
    Set(HeldSet),
}

/// An archive that grows by parts. On disk it is locked.
pub struct HeldSet {
    /// The archive as it stands.
    pub set: Arc<Set>,
    lock: Option<Arc<Locked>>,
}

/// Opens the archive at `location` to change it.
pub fn hold(location: &Location) -> Result<Held> {
    incoming::settle(location)?;
    // Opening a pipe would wait for its writer.
    if let Some(path) = location.path().filter(|path| path.exists() && !path.is_file()) {
        return open_locked(&path, true).map(Held::File);
    }
    let set = match (find(location), location.path()) {
        (Ok(Found::Set(set)), _) => set,
        (Ok(Found::Object(object)), _) if if_joined(&object, &location.shown)?.is_some() => {
            let error = Error::new(ErrorKind::Invalid, "parts that were joined or renamed cannot be changed");
            return Err(error.with_remedy(Remedy::ConvertToCinch));
        }
        (Ok(Found::Object(_)), Some(path)) => return open_locked(&path, true).map(Held::File),
        (Ok(Found::Object(object)), None) => {
            let mut shelf = Shelf::new(location.clone())?;
            shelf.start_with_plain(Some(&object))?;
            Set::open(shelf)?
        }
        (Err(error), _) => return Err(error),
    };
    let location = set.location();
    let Some(first) = set.paths().into_iter().next() else {
        return Ok(Held::Set(HeldSet { set, lock: None }));
    };
    incoming::settle(location)?;
    let lock = Some(Arc::new(open_locked(&first, true)?));
    let Found::Set(set) = find(&Location::on_disk(&first))? else { return Err(busy()) };
    check_is_unchanged(&set.shelf)?;
    Ok(Held::Set(HeldSet { set, lock }))
}

impl Held {
    /// The archive's bytes.
    pub fn bytes(&self) -> io::Result<Arc<dyn ReadAt>> {
        Ok(match self {
            Self::File(file) => Arc::new(file.try_clone()?),
            Self::Set(held) => held.set.clone(),
        })
    }
}

impl HeldSet {
    /// Starts on parts that come after those that it has.
    pub fn extend(&self, cancel: &Cancel) -> Result<SetWriter> {
        let Set { shelf, survey, .. } = &*self.set;
        self.set.faults().into_iter().next().map_or(Ok(()), Err)?;
        let (Some(last), Some(span)) = (survey.trailers.last(), survey.spans.last()) else {
            return Err(busy());
        };
        let (number, sighting) = survey.unfinished.unwrap_or((span.number, span.sighting));
        let mut claim = Claim::of_set(shelf.location.clone(), self.lock.clone());
        claim.predecessor = Some((shelf.name_of(number), sighting));
        let mut writer = claim.start_set(last.volume_size, cancel)?;
        writer.follow(last, number + 1);
        Ok(writer)
    }

    /// The right to put another archive in its place.
    pub fn claim(&self) -> Claim {
        let Set { shelf, survey, .. } = &*self.set;
        let last =
            survey.unfinished.map(|(number, _)| number).or(survey.spans.last().map(|span| span.number));
        let numbers = shelf.listed().into_iter().take_while(|&number| Some(number) <= last);
        let mut claim = Claim::of_set(shelf.location.clone(), self.lock.clone());
        claim.stale = numbers.map(|number| shelf.name_of(number)).chain(self.set.names()).collect();
        claim
    }
}
