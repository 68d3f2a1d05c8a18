//! Unpacked content, whole or in parts, into the extractor.

use std::collections::HashMap;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex};

use cinch_format::entry::Record;

use super::partial::Partial;
use super::{Extractor, FolderCache};
use crate::error::Doing;
use crate::job::lock;
use crate::read::unpack::Sink;
use crate::{Error, Result, os};

/// Writes `files` through an extractor.
pub struct Restorer<'a> {
    extractor: &'a Extractor<'a>,
    files: &'a [&'a Record],
    max_open: usize,
    unfinished: Mutex<Unfinished>,
}

/// Files with parts still to come, by number. There may be very many, so only the latest are open.
#[derive(Default)]
struct Unfinished {
    partials: HashMap<usize, Partial>,
    /// The least recently used first.
    open: Vec<(usize, Arc<File>)>,
    close_failures: HashMap<usize, Error>,
}

impl Unfinished {
    fn take_open(&mut self, file: usize) -> Option<Arc<File>> {
        let position = self.open.iter().position(|(number, _)| *number == file)?;
        Some(self.open.remove(position).1)
    }

    /// Closes the oldest file that no thread is writing.
    fn close_one(&mut self) {
        let Some(idle) = self.open.iter().position(|(_, handle)| Arc::strong_count(handle) == 1) else {
            return;
        };
        let (file, handle) = self.open.remove(idle);
        if let Some(Err(error)) = Arc::into_inner(handle).map(os::close) {
            self.close_failures.insert(file, Error::io("write", error));
        }
    }
}

impl<'a> Restorer<'a> {
    pub fn new(extractor: &'a Extractor, files: &'a [&'a Record], threads: usize) -> Self {
        Self { extractor, files, max_open: threads, unfinished: Mutex::default() }
    }

    fn open(&self, cache: &mut FolderCache, file: usize) -> Result<Arc<File>> {
        let mut unfinished = lock(&self.unfinished);
        if let Some(error) = unfinished.close_failures.get(&file) {
            return Err(error.clone());
        }
        let handle = match unfinished.take_open(file) {
            Some(handle) => handle,
            None => Arc::new(self.open_anew(&mut unfinished, cache, file)?),
        };
        unfinished.open.push((file, Arc::clone(&handle)));
        Ok(handle)
    }

    fn open_anew(&self, unfinished: &mut Unfinished, cache: &mut FolderCache, file: usize) -> Result<File> {
        if unfinished.open.len() >= self.max_open {
            unfinished.close_one();
        }
        let entry = &self.files[file].entry;
        if let Some(partial) = unfinished.partials.get(&file) {
            return self.extractor.reopen(cache, entry, partial);
        }
        let (partial, handle) = self.extractor.begin(cache, entry)?;
        unfinished.partials.insert(file, partial);
        Ok(handle)
    }

    /// Takes over a file that no thread is writing any more.
    fn take(&self, cache: &mut FolderCache, file: usize) -> Result<(Partial, File)> {
        let entry = &self.files[file].entry;
        let mut unfinished = lock(&self.unfinished);
        if let Some(error) = unfinished.close_failures.remove(&file) {
            return Err(error);
        }
        let partial = unfinished.partials.remove(&file);
        let handle = unfinished.take_open(file).and_then(Arc::into_inner);
        drop(unfinished);
        let Some(partial) = partial else { return self.extractor.begin(cache, entry) };
        let handle = match handle {
            Some(handle) => handle,
            None => self.extractor.reopen(cache, entry, &partial)?,
        };
        Ok((partial, handle))
    }
}

impl Sink for Restorer<'_> {
    type Scratch = FolderCache;

    fn part(&self, cache: &mut FolderCache, file: usize, offset: u64, bytes: &[u8]) -> Result<()> {
        self.open(cache, file)?.write_all_at(bytes, offset).doing("write")
    }

    fn finish(&self, cache: &mut FolderCache, file: usize) -> Result<()> {
        let (partial, handle) = self.take(cache, file)?;
        let entry = &self.files[file].entry;
        self.extractor.complete(cache, entry, &partial, handle, entry.size)
    }

    fn whole(&self, cache: &mut FolderCache, file: usize, bytes: &[u8]) -> Result<()> {
        self.extractor.write_whole(cache, &self.files[file].entry, bytes)
    }

    fn abandon(&self, file: usize) {
        let mut unfinished = lock(&self.unfinished);
        unfinished.take_open(file);
        unfinished.partials.remove(&file);
        unfinished.close_failures.remove(&file);
    }
}
