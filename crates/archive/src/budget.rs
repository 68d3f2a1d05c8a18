//! Memory that threads wait their turn for.

use std::sync::{Condvar, Mutex};

use crate::job::{lock, unpoisoned};

pub struct Budget {
    pub total: usize,
    free: Mutex<usize>,
    freed: Condvar,
    /// Held by the one thread that may prepare to ask.
    pub queue: Mutex<()>,
}

pub struct Permit<'a> {
    budget: &'a Budget,
    held: usize,
}

impl Budget {
    pub fn new(total: usize) -> Self {
        Self { total, free: Mutex::new(total), freed: Condvar::new(), queue: Mutex::default() }
    }

    /// Waits for `bytes`. Whoever asks for more than there is gets all of it, and so works alone.
    pub fn acquire(&self, bytes: usize) -> Permit<'_> {
        let held = bytes.min(self.total);
        *unpoisoned(self.freed.wait_while(lock(&self.free), |free| *free < held)) -= held;
        Permit { budget: self, held }
    }
}

impl Permit<'_> {
    /// Does `work`, and then gives the memory back.
    pub fn covering<T>(self, work: impl FnOnce() -> T) -> T {
        work()
    }

    pub fn shrink_to(&mut self, bytes: usize) {
        let returned = self.held.saturating_sub(bytes);
        self.held -= returned;
        *lock(&self.budget.free) += returned;
        self.budget.freed.notify_all();
    }
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}
