//! Stopping a job from another thread, and leaving nothing half-written.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, RwLock, Weak};

use crate::{Error, ErrorKind, Result, lock, unpoisoned};

type Cleanup = Box<dyn FnOnce() + Send>;

/// A handle that stops the jobs that were given it. The default is a new one.
#[derive(Clone, Default)]
pub struct Cancel(Arc<State>);

#[derive(Default)]
struct State {
    /// Held for reading during each change to the disk, so that cancelling never lands inside one.
    is_cancelled: RwLock<bool>,
    cleanups: Mutex<HashMap<u64, Cleanup>>,
    next_id: AtomicU64,
    /// Handles that are cancelled with this one.
    followers: Mutex<Vec<Weak<State>>>,
}

impl Cancel {
    /// Makes the jobs fail as interrupted, and removes what they had half written. Once this returns they
    /// write nothing more, so a process may exit without waiting for a slow codec to finish its block.
    /// Later jobs that have this handle fail too.
    pub fn cancel(&self) {
        let mut is_cancelled = unpoisoned(self.0.is_cancelled.write());
        *is_cancelled = true;
        lock(&self.0.cleanups).drain().for_each(|(_, cleanup)| cleanup());
        drop(is_cancelled);
        let followers = std::mem::take(&mut *lock(&self.0.followers));
        followers.iter().filter_map(Weak::upgrade).for_each(|follower| Self(follower).cancel());
    }

    /// Has this cancelled whenever `leader` is, though not the other way round.
    pub fn follow(&self, leader: &Self) {
        let mut followers = lock(&leader.0.followers);
        followers.retain(|follower| follower.strong_count() > 0);
        followers.push(Arc::downgrade(&self.0));
        drop(followers);
        if leader.check().is_err() {
            self.cancel();
        }
    }

    /// Fails if it has been cancelled.
    pub fn check(&self) -> Result<()> {
        self.step(|| Ok(()))
    }

    /// Makes a short change to the disk, unless cancelled. Steps must not nest.
    pub fn step<T>(&self, change: impl FnOnce() -> Result<T>) -> Result<T> {
        let is_cancelled = unpoisoned(self.0.is_cancelled.read());
        if *is_cancelled { Err(Error::new(ErrorKind::Interrupted, "interrupted")) } else { change() }
    }

    /// Arranges for `cleanup` to run on cancelling or when the result is dropped, unless it is disarmed.
    pub fn undo_with(&self, cleanup: impl FnOnce() + Send + 'static) -> Undo {
        let id = self.0.next_id.fetch_add(1, Ordering::Relaxed);
        lock(&self.0.cleanups).insert(id, Box::new(cleanup));
        Undo { state: Arc::clone(&self.0), id }
    }
}

/// A cleanup that is still to run.
pub struct Undo {
    state: Arc<State>,
    id: u64,
}

impl Undo {
    /// Keeps the cleanup from ever running.
    pub fn disarm(&self) {
        lock(&self.state.cleanups).remove(&self.id);
    }
}

impl Drop for Undo {
    fn drop(&mut self) {
        // The lock is kept while cleaning, so that `cancel` does not return before this is done.
        let mut cleanups = lock(&self.state.cleanups);
        if let Some(cleanup) = cleanups.remove(&self.id) {
            cleanup();
        }
    }
}
