//! Work that runs in the background, and the handle on its result.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::{mem, thread};

use super::held::{self, Holding, Mark};
use super::ledger::Ledger;

/// The handle on a [spawned](super::Executor::spawn) task, which never outlives it: dropping this withdraws
/// the task if it has not started, and waits for it if it has.
#[must_use = "a task is withdrawn when its handle is dropped"]
pub struct Task<T> {
    ledger: Arc<Ledger>,
    serial: u64,
    slot: Arc<Slot<T>>,
}

struct Slot<T> {
    outcome: Mutex<Outcome<T>>,
    filled: Condvar,
}

enum Outcome<T> {
    Pending,
    Ready(thread::Result<T>),
    Taken,
}

pub fn spawn<T: Send + 'static>(ledger: &Arc<Ledger>, work: impl FnOnce() -> T + Send + 'static) -> Task<T> {
    let slot = Arc::new(Slot { outcome: Mutex::new(Outcome::Pending), filled: Condvar::new() });
    let id = ledger.id();
    let depth = held::memory_depth(id);
    let sender = Arc::clone(&slot);
    let serial = ledger.push(Box::new(move || {
        let _mark = Mark::new(id, Holding::Memory(depth));
        sender.fill(catch_unwind(AssertUnwindSafe(work)));
    }));
    let task = Task { ledger: Arc::clone(ledger), serial, slot };

    let is_served = ledger.add_server(|| {
        let ledger = Arc::clone(ledger);
        thread::Builder::new().spawn(move || ledger.serve()).is_ok()
    });
    if !is_served {
        // The system has no thread to give, so this one does the work.
        let _core = ledger.enter();
        task.wait_for_start();
    }
    task
}

impl<T> Task<T> {
    /// Waits for the result. A panic in the task carries on here.
    pub fn wait(self) -> T {
        self.wait_for_start();
        let result = self.slot.take().expect("only `wait` takes the result");
        result.unwrap_or_else(|payload| resume_unwind(payload))
    }

    /// Whether [`wait`](Self::wait) would return at once.
    pub fn is_finished(&self) -> bool {
        !matches!(*self.slot.lock(), Outcome::Pending)
    }

    /// Waits until the task has started. A caller that has a core runs the tasks up to this one itself, as
    /// that core may be the only one.
    pub fn wait_for_start(&self) {
        if !held::has_core(self.ledger.id()) {
            return self.ledger.wait_for_start(self.serial);
        }
        while let Some(work) = self.ledger.take_up_to(self.serial) {
            work();
        }
    }
}

impl<T> Drop for Task<T> {
    fn drop(&mut self) {
        if !self.is_finished() && self.ledger.withdraw(self.serial).is_none() {
            self.slot.take();
        }
    }
}

impl<T> Slot<T> {
    fn lock(&self) -> MutexGuard<'_, Outcome<T>> {
        self.outcome.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn fill(&self, result: thread::Result<T>) {
        *self.lock() = Outcome::Ready(result);
        self.filled.notify_all();
    }

    /// Waits for the task to end, and gives its result unless that is taken.
    fn take(&self) -> Option<thread::Result<T>> {
        let is_pending = |outcome: &mut Outcome<T>| matches!(outcome, Outcome::Pending);
        let mut outcome =
            self.filled.wait_while(self.lock(), is_pending).unwrap_or_else(PoisonError::into_inner);
        match mem::replace(&mut *outcome, Outcome::Taken) {
            Outcome::Ready(result) => Some(result),
            Outcome::Pending | Outcome::Taken => None,
        }
    }
}
