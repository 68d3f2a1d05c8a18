//! Backing off between attempts, and giving up in bounded time.

use std::thread;
use std::time::{Duration, Instant};

use cinch_tree::{Cancel, Error, Result};

use super::{Attempt, Failure};
use crate::background::POLL_INTERVAL;

/// An attempt that stalled has taken a whole timeout, so it counts as this many.
const STALL_COST: u32 = 3;

pub struct Retries<'a> {
    cancel: &'a Cancel,
    timeout: Duration,
    allowed: u32,
    spent: u32,
    failures: u32,
}

impl<'a> Retries<'a> {
    pub fn new(cancel: &'a Cancel, timeout: Duration, allowed: u32) -> Self {
        Self { cancel, timeout, allowed, spent: 0, failures: 0 }
    }

    /// Forgets the failures so far, as there has been progress.
    pub fn reset(&mut self) {
        self.spent = 0;
        self.failures = 0;
    }

    /// Waits until it is time for the next attempt, or else fails.
    pub fn pause_after(&mut self, failure: Failure) -> Attempt<()> {
        self.cancel.check()?;
        if !failure.is_transient {
            return Err(failure);
        }
        self.failures += 1;
        self.spent += if failure.is_stall() { STALL_COST } else { 1 };
        if self.spent >= self.allowed {
            let cause = format!("{}; gave up after {} attempts", failure.error.cause(), self.failures);
            return Err(Failure { error: Error::new(failure.error.kind(), cause), ..failure });
        }
        let asked = failure.retry_after.unwrap_or_default().min(self.timeout);
        Ok(self.sleep(self.backoff().max(asked))?)
    }

    /// The pauses double, and come to about one timeout. Chance keeps requests that failed together apart.
    fn backoff(&self) -> Duration {
        let [chance] = cinch_os::random().unwrap_or([0]);
        let pause = self.timeout / (1 << (self.allowed - self.failures));
        pause.mul_f64(0.5 + f64::from(chance) / 512.0)
    }

    fn sleep(&self, pause: Duration) -> Result<()> {
        let end = Instant::now() + pause;
        while let Some(left) = end.checked_duration_since(Instant::now()) {
            thread::sleep(left.min(POLL_INTERVAL));
            self.cancel.check()?;
        }
        Ok(())
    }
}
