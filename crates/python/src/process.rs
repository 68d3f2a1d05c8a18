//! Values that a forked child must leave alone.

use std::process;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

/// A value that only the process which made it uses or drops. A child has none of its threads, may find its locks
/// held, and would remove its temporary files.
pub struct ProcessBound<T> {
    value: Option<T>,
    owner: u32,
}

impl<T> ProcessBound<T> {
    pub fn new(value: T) -> Self {
        Self { value: Some(value), owner: process::id() }
    }

    pub fn is_inherited(&self) -> bool {
        self.owner != process::id()
    }

    pub fn get(&self) -> PyResult<&T> {
        self.value.as_ref().filter(|_| !self.is_inherited()).ok_or_else(inherited)
    }
}

impl<T> Drop for ProcessBound<T> {
    fn drop(&mut self) {
        if self.is_inherited() {
            std::mem::forget(self.value.take());
        }
    }
}

fn inherited() -> PyErr {
    PyRuntimeError::new_err("this was started in another process, and cannot go on after a fork")
}
