//! Work that waits on a server, done on a thread of its own so that whoever wants its result can be cancelled.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use cinch_tree::{Cancel, ErrorContext, Result};

/// How often a thread that waits looks whether it has been cancelled.
pub const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// Work under way. Dropping it leaves the work to end by itself.
pub struct Background<T>(Receiver<Result<T>>);

impl<T: Send + 'static> Background<T> {
    pub fn start(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<Self> {
        let (sender, receiver) = mpsc::channel();
        thread::Builder::new().spawn(move || drop(sender.send(work()))).context("start a thread")?;
        Ok(Self(receiver))
    }

    pub fn wait(self, cancel: &Cancel) -> Result<T> {
        loop {
            match self.0.recv_timeout(POLL_INTERVAL) {
                Ok(outcome) => return outcome,
                Err(RecvTimeoutError::Timeout) => cancel.check()?,
                Err(RecvTimeoutError::Disconnected) => panic!("a thread that made a request has panicked"),
            }
        }
    }
}

/// The result of `work`, unless `cancel` is used first.
pub fn unless_cancelled<T: Send + 'static>(
    cancel: &Cancel,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    cancel.check()?;
    Background::start(work)?.wait(cancel)
}
