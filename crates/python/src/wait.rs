//! Waiting for another thread with the GIL released, until Ctrl-C.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use cinch::{Cancel, Result};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::errors::OrRaise;

/// How long a signal may go unseen.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// As much as the command's main thread has.
const STACK_LEN: usize = 8 << 20;

pub fn spawn(work: impl FnOnce() + Send + 'static) -> PyResult<()> {
    thread::Builder::new().name("cinch".into()).stack_size(STACK_LEN).spawn(work)?;
    Ok(())
}

/// The next message, or what a signal's handler raises first.
pub fn receive<T: Send>(py: Python, receiver: &mut Receiver<T>) -> PyResult<T> {
    loop {
        let receiver = &mut *receiver;
        match py.detach(move || receiver.recv_timeout(POLL_INTERVAL)) {
            Ok(message) => return Ok(message),
            Err(RecvTimeoutError::Timeout) => py.check_signals()?,
            Err(RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err("cinch's thread has ended"));
            }
        }
    }
}

/// Does `work`, which only reads. If the wait is interrupted, it is left to end by itself.
pub fn in_background<T: Send + 'static>(
    py: Python,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let (sender, mut receiver) = mpsc::channel();
    spawn(move || drop(sender.send(work())))?;
    receive(py, &mut receiver)?.or_raise(py)
}

/// Does `work` with a handle that is cancelled if that fails or the wait is interrupted. What it had half written
/// is gone before this returns.
pub fn as_job<T: Send + 'static>(
    py: Python,
    work: impl FnOnce(&Cancel) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let cancel = Cancel::default();
    let handle = cancel.clone();
    in_background(py, move || work(&handle)).inspect_err(|_| py.detach(|| cancel.cancel()))
}
