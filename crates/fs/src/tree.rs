//! Paths on disk as a tree.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use cinch_tree::{Entry, Event, Job, Result, Sink};

use crate::{Batches, Found, Walk, clear_lone_names};

/// What a walk finds, a batch at a time. The first batch is found at once, and for most trees that is all.
pub struct DiskTree<'a> {
    job: &'a Job,
    walk: Walk<'a>,
    batch: Vec<Found>,
    /// `None` once the batch is the last.
    batches: Option<Batches<()>>,
    has_private: Arc<AtomicBool>,
    observer: Box<dyn FnMut(&Found) + 'a>,
}

impl<'a> DiskTree<'a> {
    /// Starts on `walk`.
    pub fn new(job: &'a Job, walk: Walk<'a>) -> Result<Self> {
        Self::observed(job, walk, |_| {})
    }

    /// As [`new`](Self::new). `observer` is shown all that is found, in order of path and before it is read.
    pub fn observed(job: &'a Job, walk: Walk<'a>, observer: impl FnMut(&Found) + 'a) -> Result<Self> {
        let has_private = Arc::new(AtomicBool::new(walk.starts_in_private()));
        let batches = Some(Batches::new(job));
        let mut tree =
            Self { job, walk, batch: Vec::new(), batches, has_private, observer: Box::new(observer) };
        tree.find_batch()?;
        Ok(tree)
    }

    /// The walk, as far as it has got.
    pub fn walk(&mut self) -> &mut Walk<'a> {
        &mut self.walk
    }

    /// The entries of the first batch, and whether they are all that there are.
    pub fn first_entries(&self) -> (impl Iterator<Item = &Entry>, bool) {
        (self.batch.iter().map(|found| &found.entry), self.batches.is_none())
    }

    /// Whether anyone is kept from reading any of what has been found and read so far.
    pub fn is_private(&self) -> bool {
        self.has_private.load(Relaxed)
    }

    /// A handle on [`is_private`](Self::is_private), which a sink that is still reading may yet set.
    pub fn privacy(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.has_private)
    }

    /// Hands every entry to `sink`.
    pub fn copy_to(&mut self, sink: &mut dyn Sink) -> Result<()> {
        if let Some(root) = self.walk.root_entry() {
            sink.put(root, &mut std::io::empty())?;
        }
        loop {
            let batch = std::mem::take(&mut self.batch);
            self.job.tell(Event::Planned(
                batch.iter().map(|found| found.entry.size).fold(0, u64::saturating_add),
            ));
            sink.put_unread(
                self.job,
                batch.into_iter().map(|found| found.into_unread(&self.has_private)).collect(),
            )?;
            if self.batches.is_none() {
                return Ok(());
            }
            self.find_batch()?;
        }
    }

    fn find_batch(&mut self) -> Result<()> {
        let Some(mut batches) = self.batches.take() else { return Ok(()) };
        let batch = loop {
            let Some(found) = self.walk.next().transpose()? else { break batches.finish() };
            (self.observer)(&found);
            if let Some(full) = batches.push(found, ())? {
                self.batches = Some(batches);
                break full;
            }
        };
        self.batch = batch.into_iter().map(|(found, ())| found).collect();
        clear_lone_names(&mut self.batch);
        if !self.is_private() && self.batch.iter().any(Found::is_plainly_private) {
            self.has_private.store(true, Relaxed);
        }
        Ok(())
    }
}
