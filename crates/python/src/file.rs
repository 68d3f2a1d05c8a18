//! One file of an archive, read at any offset.

use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use cinch::{EntryReader, Error, ReadAt, Result};
use cinch_os::os_str;
use cinch_tree::{ErrorContext, lock};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::errors::{OrRaise, exception};
use crate::process::ProcessBound;
use crate::wait::in_background;

/// So much is read at a time, and decoded ahead of a reader that has come as far without a seek.
pub const STEP_LEN: usize = 32 << 20;

/// A file's content.
#[pyclass(frozen, module = "cinch._native")]
pub struct File {
    cursor: ProcessBound<Arc<Mutex<Cursor>>>,
    #[pyo3(get)]
    size: u64,
    memory: usize,
}

struct Cursor {
    archive: Arc<cinch::Archive>,
    reader: EntryReader,
    /// What has been read since the last seek.
    run: Range<u64>,
}

impl File {
    pub fn new(archive: Arc<cinch::Archive>, reader: EntryReader, memory: usize) -> Self {
        let size = reader.entry().size;
        let cursor = Cursor { archive, reader, run: 0..0 };
        Self { cursor: ProcessBound::new(Arc::new(Mutex::new(cursor))), size, memory }
    }

    fn fill(&self, py: Python, buffer: &mut [u8], offset: u64) -> PyResult<()> {
        let shared = self.cursor.get()?;
        let len = buffer.len();
        let read_at_once = || {
            let mut cursor = shared.try_lock().ok()?;
            cursor.reader.is_at_hand(offset..offset + len as u64).then(|| cursor.read(buffer, offset))
        };
        if let Some(outcome) = py.detach(read_at_once) {
            return outcome.or_raise(py);
        }
        let shared = Arc::clone(shared);
        let bytes = in_background(py, move || {
            let mut bytes = vec![0; len];
            let mut cursor = lock(&shared);
            cursor.prefetch(offset..offset + len as u64);
            cursor.read(&mut bytes, offset).map(|()| bytes)
        })?;
        buffer.copy_from_slice(&bytes);
        Ok(())
    }
}

#[pymethods]
impl File {
    fn is_inherited(&self) -> bool {
        self.cursor.is_inherited()
    }

    /// Up to `len` bytes from `offset` on.
    fn read<'py>(&self, py: Python<'py>, offset: u64, len: u64) -> PyResult<Bound<'py, PyBytes>> {
        let len = self.size.saturating_sub(offset).min(len);
        if len > self.memory as u64 {
            return Err(exception(
                py,
                &Error::memory_limit(format_args!("reading {len} bytes at once"), self.memory),
            ));
        }
        PyBytes::new_with(py, len as usize, |buffer| {
            for (step, offset) in buffer.chunks_mut(STEP_LEN).zip((offset..).step_by(STEP_LEN)) {
                py.check_signals()?;
                self.fill(py, step, offset)?;
            }
            Ok(())
        })
    }
}

impl Cursor {
    fn prefetch(&self, wanted: Range<u64>) {
        let run_len = if self.run.end == wanted.start { self.run.end - self.run.start } else { 0 };
        let end = wanted.end.saturating_add(run_len.min(STEP_LEN as u64));
        self.archive.prefetch(os_str(&self.reader.entry().path), wanted.start..end);
    }

    fn read(&mut self, buffer: &mut [u8], offset: u64) -> Result<()> {
        if self.run.end != offset {
            self.run.start = offset;
        }
        self.run.end = offset + buffer.len() as u64;
        let outcome = self.reader.seek(SeekFrom::Start(offset)).and_then(|_| self.reader.read_exact(buffer));
        outcome.context("read").map_err(|error| error.about(&self.reader.entry().path))
    }
}
