//! Cores that a codec may borrow while no other block needs them.

use std::panic::{self, RefUnwindSafe};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::{fmt, thread};

/// A codec's way to the archiver's idle cores. The default has none to lend.
#[derive(Clone, Default)]
pub struct Workers {
    scheduler: Option<Arc<dyn Scheduler>>,
}

/// What stands behind [`Workers`], and decides which threads do the work. An archiver implements this.
pub trait Scheduler: Send + Sync + RefUnwindSafe {
    /// Calls `step` exactly `times` times, on this thread and on any that can be spared, and returns when all
    /// are done. A step may call this again. A panic in a step carries on in the caller.
    fn repeat(&self, times: usize, step: &(dyn Fn() + Sync));

    /// How many threads could be spared just now.
    fn idle(&self) -> usize {
        0
    }
}

impl Workers {
    /// Workers with `idle` cores of their own to lend, for running a codec outside an archiver.
    pub fn new(idle: usize) -> Self {
        Self::with_scheduler(Arc::new(SpareCores(AtomicUsize::new(idle))))
    }

    /// Workers that leave it to `scheduler` where their work is done.
    pub fn with_scheduler(scheduler: Arc<dyn Scheduler>) -> Self {
        Self { scheduler: Some(scheduler) }
    }

    /// How many cores are idle just now. This may decide how work is shared out, but never its result.
    pub fn idle(&self) -> usize {
        self.scheduler.as_ref().map_or(0, |scheduler| scheduler.idle())
    }

    /// Applies `work` to each item and returns the results in order. The calling thread does the work,
    /// joined by any core that is idle. Items are started in order.
    pub fn map<T: Send, R: Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        work: impl Fn(T) -> R + Sync,
    ) -> Vec<R> {
        let Some(scheduler) = &self.scheduler else {
            return items.into_iter().map(work).collect();
        };
        let items: Vec<_> = items.into_iter().enumerate().collect();
        let count = items.len();
        let waiting = Mutex::new(items.into_iter());
        let done = Mutex::new(Vec::with_capacity(count));
        scheduler.repeat(count, &|| {
            let next = waiting.lock().unwrap_or_else(PoisonError::into_inner).next();
            let (position, item) = next.expect("there is an item for each step");
            let result = work(item);
            done.lock().unwrap_or_else(PoisonError::into_inner).push((position, result));
        });
        let mut done = done.into_inner().unwrap_or_else(PoisonError::into_inner);
        assert_eq!(done.len(), count, "the scheduler left steps out");
        done.sort_unstable_by_key(|&(position, _)| position);
        done.into_iter().map(|(_, result)| result).collect()
    }
}

impl fmt::Debug for Workers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Workers").finish_non_exhaustive()
    }
}

/// The plainest scheduler: a call takes the spare cores that it can use, and keeps them until it ends.
struct SpareCores(AtomicUsize);

impl Scheduler for SpareCores {
    fn repeat(&self, times: usize, step: &(dyn Fn() + Sync)) {
        let wanted = times.saturating_sub(1);
        let spare = self.0.update(Relaxed, Relaxed, |spare| spare.saturating_sub(wanted));
        let loan = Loan { lender: self, cores: spare.min(wanted) };
        let started = AtomicUsize::new(0);
        let drain = || {
            while started.fetch_add(1, Relaxed) < times {
                step();
            }
        };
        thread::scope(|scope| {
            let spawn = |_| thread::Builder::new().spawn_scoped(scope, drain).ok();
            let helpers: Vec<_> = (0..loan.cores).filter_map(spawn).collect();
            drain();
            for helper in helpers {
                helper.join().unwrap_or_else(|payload| panic::resume_unwind(payload));
            }
        });
    }

    fn idle(&self) -> usize {
        self.0.load(Relaxed)
    }
}

/// Gives cores back when dropped, so that a panic does not lose them.
struct Loan<'a> {
    lender: &'a SpareCores,
    cores: usize,
}

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        self.lender.0.fetch_add(self.cores, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn results_keep_their_order() {
        for workers in [Workers::default(), Workers::new(0), Workers::new(1), Workers::new(9)] {
            assert_eq!(workers.map(1..=5, |n| n * n), [1, 4, 9, 16, 25]);
        }
    }

    #[test]
    fn cores_that_are_lent_are_not_idle() {
        let workers = Workers::new(3);
        assert_eq!(workers.map(0..3, |_| workers.idle()), [1; 3]);
        assert_eq!((workers.idle(), Workers::default().idle()), (3, 0));
    }

    #[test]
    fn cores_are_lent_again_after_a_panic() {
        let workers = Workers::new(2);
        assert!(panic::catch_unwind(|| workers.map(0..3, |n| assert_ne!(n, 1))).is_err());
        let all_three = Barrier::new(3);
        let leaders = workers.map(0..3, |_| all_three.wait().is_leader());
        assert_eq!(leaders.into_iter().filter(|&is_leader| is_leader).count(), 1);
    }
}
