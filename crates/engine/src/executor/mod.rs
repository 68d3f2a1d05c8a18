//! The cores and the memory of one job.
//!
//! Every way of running work draws on one [`ledger`]: a thread works only while it holds a core there, and
//! takes its large buffers out of the budget there.

mod held;
mod ledger;
mod read_ahead;
mod repeat;
mod task;

use std::io::{BufRead, Read};
use std::sync::Arc;

use cinch_codec::Workers;

use self::ledger::Ledger;
pub use self::ledger::Reservation;
pub use self::task::Task;

/// Runs a job's work on a fixed number of cores, within a budget of memory.
///
/// The threads that are inside [`run`](Self::run), [`map`](Self::map), a task or a read-ahead, and are not
/// waiting, never outnumber the cores. What a thread does outside them, such as handing out tasks, is not
/// counted.
///
/// Those calls and [`reserve`](Self::reserve) nest in any order without deadlock, given two rules. A lock or
/// reservation that is held while waiting for a task is taken inside `run`, before the task is spawned. A
/// lock that is held around any of the other calls is taken inside `run` too, so that its holder has a core.
///
/// ```
/// let executor = cinch_engine::Executor::new(4, 64 << 20);
/// let sum = executor.spawn(|| (1..=100).sum::<u32>());
/// let lengths = executor.map(["one", "three"], |word| {
///     let _reservation = executor.reserve(48 << 20);
///     word.len()
/// });
/// assert_eq!((sum.wait(), lengths), (5050, vec![3, 5]));
/// ```
pub struct Executor {
    ledger: Arc<Ledger>,
    workers: Workers,
}

impl Executor {
    /// An executor with `threads` cores, or one if that is 0, and `memory` bytes to reserve. It starts
    /// threads only as they are needed.
    pub fn new(threads: usize, memory: usize) -> Self {
        let ledger = Arc::new(Ledger::new(threads.max(1), memory));
        Self { workers: Workers::with_scheduler(ledger.clone()), ledger }
    }

    /// How many cores it has.
    pub fn threads(&self) -> usize {
        self.ledger.cores()
    }

    /// From now on, runs at most `tasks` [spawned](Self::spawn) tasks at once, and has `memory` bytes to
    /// reserve. The other cores can still be borrowed.
    pub fn restrict(&self, tasks: usize, memory: usize) {
        self.ledger.restrict(tasks, memory);
    }

    /// What codecs borrow its idle cores through.
    pub fn workers(&self) -> &Workers {
        &self.workers
    }

    /// Does `work` on this thread, once it has a core. That comes before any task that has yet to start.
    pub fn run<T>(&self, work: impl FnOnce() -> T) -> T {
        let _core = self.ledger.enter();
        work()
    }

    /// Applies `work` to each item and returns the results in order. This thread does the work, joined by any
    /// core that is idle when it starts an item. A panic in `work` carries on here.
    pub fn map<T: Send, R: Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        work: impl Fn(T) -> R + Sync,
    ) -> Vec<R> {
        self.workers.map(items, work)
    }

    /// Has `work` done in the background. Tasks start in the order they were spawned.
    pub fn spawn<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Task<T> {
        task::spawn(&self.ledger, work)
    }

    /// Waits until `bytes` of the budget are free, and keeps them until the result is dropped.
    ///
    /// A request for more than there is waits until it is alone, and is then granted. So is one that is
    /// nested in another, by its own thread or by the one that handed it its work, when only outer
    /// reservations are in its way. The budget is thus overdrawn by at most one reservation for each level of
    /// nesting.
    pub fn reserve(&self, bytes: usize) -> Reservation<'_> {
        self.ledger.reserve(bytes)
    }

    /// Gives `consume` the bytes of `reader`, of which up to 4 MiB are read ahead whenever another core is
    /// idle. A failure or a panic of `reader` comes after all the bytes that it gave before.
    pub fn read_ahead<T>(&self, reader: impl Read + Send, consume: impl FnOnce(&mut dyn BufRead) -> T) -> T {
        read_ahead::read_ahead(&self.ledger, reader, consume)
    }
}

impl Drop for Executor {
    fn drop(&mut self) {
        self.ledger.close();
    }
}
