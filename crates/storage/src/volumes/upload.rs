//! New parts in a store that has no locks and cannot rename, where each appears as soon as it is whole.
//!
//! A part is created only if its name is free, so of two writers one fails. A run that is added is marked as unfinished
//! until its last part is there. Readers leave such a run out. The next writer cannot tell whether its writer is dead,
//! so it removes nothing: it starts at the next free number, which that writer would have needed.

use std::ffi::{OsStr, OsString};
use std::io;
use std::sync::{Arc, Mutex};

use cinch_format::volume::Trailer;
use cinch_tree::{Cancel, ErrorContext, ErrorKind, ReadAt, Result, Undo, lock};

use super::claim::Claim;
use super::sighting::Sighting;
use super::writer::PartSink;
use crate::new_file::busy;
use crate::{IfExists, NewObject, TempFile, is_absent};

pub struct Upload {
    claim: Claim,
    object: Option<(OsString, Box<dyn NewObject>)>,
    marker: Option<OsString>,
    /// What is to be removed if the job fails, the last first.
    own: Arc<Mutex<Vec<OsString>>>,
    undo: Undo,
    copy: Option<Arc<TempFile>>,
    cancel: Cancel,
}

impl Upload {
    pub fn new(claim: Claim, cancel: &Cancel) -> Self {
        let own = Arc::<Mutex<Vec<OsString>>>::default();
        let (store, to_remove) = (Arc::clone(&claim.location.store), Arc::clone(&own));
        // Stopping at a failure leaves no gap, and the marker stays with any part that does.
        let undo = cancel
            .undo_with(move || _ = lock(&to_remove).iter().rev().try_for_each(|name| store.remove(name)));
        Self { claim, object: None, marker: None, own, undo, copy: None, cancel: cancel.clone() }
    }

    fn create(&self, name: &OsStr, if_exists: IfExists) -> Result<Box<dyn NewObject>> {
        self.claim.location.store.create(name, if_exists, &self.cancel)
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.object.as_mut().ok_or(io::ErrorKind::NotConnected).context("write")?.1.append(bytes)
    }

    /// Fails if the set has been replaced or cut back since it was surveyed.
    fn check_predecessor(&self) -> Result<()> {
        let Some((name, expected)) = &self.claim.predecessor else { return Ok(()) };
        match self.claim.location.store.open(name) {
            Ok(object) if Sighting::of(&object, *name == self.claim.location.name)? == *expected => Ok(()),
            Err(error) if !is_absent(&error) => Err(error),
            _ => Err(busy()),
        }
    }

    fn mark(&mut self, first: u32) -> Result<()> {
        let name = self.claim.location.marker_name(first);
        let mut marker = self.create(&name, IfExists::Replace)?;
        marker.append(b"The parts from this one on are unfinished.\n")?;
        marker.finish()?;
        self.marker = Some(name);
        Ok(())
    }

    /// Finishes a part of a run that is added. Unless it is known not to be there, the parts before it must stay:
    /// it may be their last, or another writer's that counts on their numbers being taken.
    fn finish_added(&mut self, name: OsString, object: Box<dyn NewObject>, part: &Trailer) -> Result<()> {
        if part.number == part.first {
            self.check_predecessor()?;
            if !part.is_last {
                self.mark(part.first)?;
            }
        }
        let mut own = std::mem::take(&mut *lock(&self.own));
        let outcome = match object.finish() {
            Err(error) if error.kind() == ErrorKind::Exists => return Err(busy()),
            Err(error) if !self.claim.location.store.open(&name).is_err_and(|it| is_absent(&it)) => {
                return Err(error);
            }
            outcome => outcome,
        };
        if outcome.is_ok() {
            // Until the first part is this writer's, the marker may be another's too.
            own.extend(self.marker.clone().filter(|_| part.number == part.first));
            own.push(name);
        }
        if outcome.is_err() || !part.is_last {
            *lock(&self.own) = own;
        }
        outcome
    }

    /// Finishes a part of a new set. Whoever has its first part has every later name.
    fn finish_new(&mut self, name: OsString, object: Box<dyn NewObject>) -> Result<()> {
        let is_first = lock(&self.own).is_empty();
        if !is_first {
            lock(&self.own).push(name.clone());
        }
        let outcome = object.finish().map_err(|error| error.about_file(self.claim.location.shown_for(&name)));
        match &outcome {
            Ok(()) if is_first => lock(&self.own).push(name),
            Err(error) if error.kind() == ErrorKind::Exists => _ = lock(&self.own).pop(),
            _ => {}
        }
        outcome
    }
}

impl PartSink for Upload {
    fn begin(&mut self, name: &OsStr) -> Result<()> {
        self.object = Some((name.to_owned(), self.create(name, IfExists::Fail)?));
        Ok(())
    }

    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.write(bytes)?;
        self.copy.as_ref().map_or(Ok(()), |copy| copy.append(bytes).map(drop))
    }

    fn end(&mut self, trailer: Option<&Trailer>) -> Result<()> {
        self.write(&trailer.map(Trailer::encode).unwrap_or_default())?;
        let Some((name, object)) = self.object.take() else { return Ok(()) };
        match trailer.filter(|_| self.claim.is_for_adding()) {
            Some(part) => self.finish_added(name, object, part),
            None => self.finish_new(name, object),
        }
    }

    fn read_back(&mut self, part: &Trailer) -> Result<Arc<dyn ReadAt>> {
        if let Some(copy) = &self.copy {
            return Ok(copy.clone());
        }
        let copy = TempFile::create(None)?;
        copy.skip(part.offset);
        Ok(self.copy.insert(Arc::new(copy)).clone())
    }

    fn commit(self: Box<Self>) -> Result<()> {
        self.cancel.step(|| {
            self.undo.disarm();
            Ok(())
        })?;
        // A marker means nothing once its run is finished.
        if let Some(marker) = &self.marker {
            _ = self.claim.location.store.remove(marker);
        }
        self.claim.remove_stale()
    }
}
