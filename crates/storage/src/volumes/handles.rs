//! The few parts that are open at a time.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use cinch_tree::{ReadAt, Result, lock};

use crate::Store;

/// A file is cheap to open again, and a process may have few descriptors.
const OPEN_FILES: usize = 8;
/// To open an object again takes a request.
const OPEN_OBJECTS: usize = 32;

/// The parts that were used last, by number.
pub struct Handles {
    open: Mutex<VecDeque<(u32, Arc<dyn ReadAt>)>>,
    limit: usize,
}

impl Handles {
    /// As many as suit `store`.
    pub fn new(store: &dyn Store) -> Self {
        let limit = if store.folder().is_some() { OPEN_FILES } else { OPEN_OBJECTS };
        Self { open: Mutex::default(), limit }
    }

    /// The part with `number`, which `open` opens if need be.
    pub fn get(
        &self,
        number: u32,
        open: impl FnOnce() -> Result<Arc<dyn ReadAt>>,
    ) -> Result<Arc<dyn ReadAt>> {
        if let Some(part) = self.recall(number) {
            return Ok(part);
        }
        let part = open()?;
        self.keep(number, &part);
        Ok(part)
    }

    /// Keeps `part` open, in place of the one that has gone unused for longest.
    pub fn keep(&self, number: u32, part: &Arc<dyn ReadAt>) {
        let mut open = lock(&self.open);
        open.retain(|&(other, _)| other != number);
        open.push_front((number, Arc::clone(part)));
        open.truncate(self.limit);
    }

    /// The parts that are open.
    pub fn all(&self) -> Vec<Arc<dyn ReadAt>> {
        lock(&self.open).iter().map(|(_, part)| Arc::clone(part)).collect()
    }

    /// The part with `number`, if it is open.
    pub fn recall(&self, number: u32) -> Option<Arc<dyn ReadAt>> {
        let mut open = lock(&self.open);
        let at = open.iter().position(|&(other, _)| other == number)?;
        open.make_contiguous()[..=at].rotate_right(1);
        Some(Arc::clone(&open[0].1))
    }
}
