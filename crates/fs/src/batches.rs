//! Cutting a walk into batches, so that a sink can reorder many files and still not hold a whole tree.

use cinch_tree::{Error, Job, Result};

use crate::Found;

/// Files are ordered within a batch. More would gain little, as their blocks lie far apart anyway.
const MAX_ENTRIES: usize = 400_001;
/// What an entry takes while it waits, beside its names and attributes.
const ENTRY_FOOTPRINT: usize = 384;
/// A batch takes up to this share of the memory limit. So do the files with several names.
const MEMORY_SHARES: usize = 6;

/// Gathers what a walk finds, each with a `T`. Files with several names wait for the last batch, so that all
/// names of one are in it.
pub struct Batches<T> {
    job: Job,
    batch: Vec<(Found, T)>,
    footprint: usize,
    linked: Vec<(Found, T)>,
    linked_footprint: usize,
}

impl<T> Batches<T> {
    /// Starts the first batch.
    pub fn new(job: &Job) -> Self {
        Self { job: job.clone(), batch: Vec::new(), footprint: 0, linked: Vec::new(), linked_footprint: 0 }
    }

    /// Takes the next in order of path, and returns a batch if that fills one.
    pub fn push(&mut self, found: Found, companion: T) -> Result<Option<Vec<(Found, T)>>> {
        let room = self.job.memory() / MEMORY_SHARES;
        let footprint = ENTRY_FOOTPRINT + 2 * size_of::<T>() + found.entry.heap_len();
        if found.entry.link_group.is_some() {
            self.linked_footprint += footprint;
            if self.linked_footprint > room {
                return Err(Error::memory_limit("the list of files with several names", self.job.memory()));
            }
            self.linked.push((found, companion));
            return Ok(None);
        }
        self.footprint += footprint;
        self.batch.push((found, companion));
        if self.batch.len() < MAX_ENTRIES && self.footprint <= room {
            return Ok(None);
        }
        self.footprint = 0;
        Ok(Some(std::mem::take(&mut self.batch)))
    }

    /// The last batch, in order of path.
    pub fn finish(mut self) -> Vec<(Found, T)> {
        if !self.linked.is_empty() {
            self.batch.append(&mut self.linked);
            self.batch.sort_by(|(a, _), (b, _)| a.entry.path.cmp(&b.entry.path));
        }
        self.batch
    }
}
