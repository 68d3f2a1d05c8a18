//! Cores that a codec may borrow while no other block needs them.

use std::sync::atomic::{AtomicIsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::{panic, thread};

/// A count of idle cores, shared between the archiver and its codecs. The default has none to lend.
#[derive(Clone, Debug, Default)]
pub struct Workers {
    idle: Arc<AtomicIsize>,
}

impl Workers {
    /// A count that starts with `idle` cores to lend.
    pub fn new(idle: usize) -> Self {
        Self { idle: Arc::new(AtomicIsize::new(idle.try_into().unwrap_or(isize::MAX))) }
    }

    /// Runs `work` with one core counted as busy.
    #[doc(hidden)]
    pub fn occupy<R>(&self, work: impl FnOnce() -> R) -> R {
        self.idle.fetch_sub(1, Ordering::Relaxed);
        let _busy = Busy(&self.idle);
        work()
    }

    /// Applies `work` to each item and returns the results in order. The calling thread does the work,
    /// joined by any core that is idle when an item starts.
    pub fn map<T: Send, R: Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        work: impl Fn(T) -> R + Sync,
    ) -> Vec<R> {
        let queue = Mutex::new(items.into_iter().enumerate().collect::<Vec<_>>().into_iter());
        let next = || {
            let mut queue = queue.lock().unwrap_or_else(PoisonError::into_inner);
            Some((queue.next()?, queue.len()))
        };
        let drain = || std::iter::from_fn(next).map(|((at, item), _)| (at, work(item))).collect::<Vec<_>>();
        let mut results = Vec::new();
        thread::scope(|scope| {
            let mut helpers = Vec::new();
            while let Some(((at, item), waiting)) = next() {
                for busy in std::iter::from_fn(|| self.borrow()).take(waiting) {
                    let help = move || {
                        let _busy = busy;
                        drain()
                    };
                    helpers.extend(thread::Builder::new().spawn_scoped(scope, help).ok());
                }
                results.push((at, work(item)));
            }
            if helpers.is_empty() {
                return;
            }
            // This thread only waits from here on, so the helpers may borrow its core.
            self.idle.fetch_add(1, Ordering::Relaxed);
            let outcomes: Vec<_> = helpers.into_iter().map(thread::ScopedJoinHandle::join).collect();
            self.idle.fetch_sub(1, Ordering::Relaxed);
            for outcome in outcomes {
                results.extend(outcome.unwrap_or_else(|payload| panic::resume_unwind(payload)));
            }
        });
        results.sort_unstable_by_key(|&(at, _)| at);
        results.into_iter().map(|(_, result)| result).collect()
    }

    fn borrow(&self) -> Option<Busy<'_>> {
        let take_one = |idle: isize| (idle > 0).then(|| idle - 1);
        self.idle.fetch_update(Ordering::Relaxed, Ordering::Relaxed, take_one).ok().map(|_| Busy(&self.idle))
    }
}

/// Gives a core back when dropped, so that a panic does not lose it.
struct Busy<'a>(&'a AtomicIsize);

impl Drop for Busy<'_> {
    fn drop(&mut self) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_keep_their_order_and_cores_are_given_back() {
        for idle in [0, 1, 5] {
            let workers = Workers::new(idle);
            assert_eq!(workers.map(1..=5, |n| n * n), [1, 4, 9, 16, 25]);
            assert_eq!(workers.idle.load(Ordering::Relaxed), idle as isize);
        }
    }
}
