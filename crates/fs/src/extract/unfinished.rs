//! Files that come in parts, in any order and on any thread.

use std::collections::HashMap;
use std::fs::File;
use std::sync::{Arc, Mutex};

use cinch_os as os;
use cinch_tree::{Entry, Error, ErrorContext, Result, lock};

use super::extractor::Extractor;
use super::folder_cache::FolderCache;
use super::partial::Partial;

/// Files with parts still to come, by path. There may be very many, so only the latest are open.
pub struct Unfinished {
    max_open: usize,
    files: Mutex<Files>,
}

#[derive(Default)]
struct Files {
    partials: HashMap<Vec<u8>, Partial>,
    /// The least recently used first.
    open: Vec<(Vec<u8>, Arc<File>)>,
    close_failures: HashMap<Vec<u8>, Error>,
}

impl Files {
    fn take_open(&mut self, path: &[u8]) -> Option<Arc<File>> {
        let position = self.open.iter().position(|(other, _)| other == path)?;
        Some(self.open.remove(position).1)
    }

    /// Closes the oldest file that no thread is writing.
    fn close_one(&mut self) {
        let Some(idle) = self.open.iter().position(|(_, handle)| Arc::strong_count(handle) == 1) else {
            return;
        };
        let (path, handle) = self.open.remove(idle);
        if let Some(Err(error)) = Arc::into_inner(handle).map(os::close) {
            self.close_failures.insert(path, Error::io("write", error));
        }
    }

    fn open_anew(&mut self, extractor: &Extractor, cache: &mut FolderCache, entry: &Entry) -> Result<File> {
        if let Some(partial) = self.partials.get(&entry.path) {
            return extractor.reopen(cache, entry, partial);
        }
        let (partial, handle) = extractor.begin(cache, entry)?;
        self.partials.insert(entry.path.clone(), partial);
        Ok(handle)
    }
}

impl Unfinished {
    pub fn new(max_open: usize) -> Self {
        Self { max_open, files: Mutex::default() }
    }

    pub fn write_at(
        &self,
        extractor: &Extractor,
        cache: &mut FolderCache,
        entry: &Entry,
        offset: u64,
        bytes: &[u8],
    ) -> Result<()> {
        let file = self.open(extractor, cache, entry)?;
        os::write_all_at(&file, bytes, offset).context("write")
    }

    /// Gives its name to a file that no thread is writing any more.
    pub fn complete(&self, extractor: &Extractor, cache: &mut FolderCache, entry: &Entry) -> Result<()> {
        let mut files = lock(&self.files);
        if let Some(error) = files.close_failures.remove(&entry.path) {
            return Err(error);
        }
        let partial = files.partials.remove(&entry.path);
        let handle = files.take_open(&entry.path).and_then(Arc::into_inner);
        drop(files);
        let (partial, handle) = match (partial, handle) {
            (None, _) => extractor.begin(cache, entry)?,
            (Some(partial), Some(handle)) => (partial, handle),
            (Some(partial), None) => {
                let handle = extractor.reopen(cache, entry, &partial)?;
                (partial, handle)
            }
        };
        extractor.complete(cache, entry, &partial, handle)
    }

    /// Removes what there is of a file.
    pub fn abandon(&self, entry: &Entry) {
        let mut files = lock(&self.files);
        files.take_open(&entry.path);
        files.partials.remove(&entry.path);
        files.close_failures.remove(&entry.path);
    }

    fn open(&self, extractor: &Extractor, cache: &mut FolderCache, entry: &Entry) -> Result<Arc<File>> {
        let mut files = lock(&self.files);
        if let Some(error) = files.close_failures.get(&entry.path) {
            return Err(error.clone());
        }
        let handle = match files.take_open(&entry.path) {
            Some(handle) => handle,
            None => {
                if files.open.len() >= self.max_open {
                    files.close_one();
                }
                Arc::new(files.open_anew(extractor, cache, entry)?)
            }
        };
        files.open.push((entry.path.clone(), Arc::clone(&handle)));
        Ok(handle)
    }
}
