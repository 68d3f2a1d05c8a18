//! Bytes that are appended, and found again by their offset.
//!
//! A [`cinch_storage::Spool`] gives claims that must stay in memory. An offset can be written to the log itself.

use std::sync::{Arc, Mutex};

use cinch_storage::TempFile;
use cinch_tree::{Result, lock};

/// Offsets below its capacity are in memory, and the rest in an encrypted temporary file.
pub struct Log {
    capacity: usize,
    memory: Mutex<Vec<u8>>,
    overflow: Mutex<Option<Arc<TempFile>>>,
}

impl Log {
    pub fn new(capacity: usize) -> Self {
        Self { capacity, memory: Mutex::new(Vec::with_capacity(capacity)), overflow: Mutex::default() }
    }

    /// Appends `bytes`, and returns their offset.
    pub fn append(&self, bytes: &[u8]) -> Result<u64> {
        let mut memory = lock(&self.memory);
        let offset = memory.len();
        if offset + bytes.len() < self.capacity {
            memory.extend_from_slice(bytes);
            return Ok(offset as u64);
        }
        drop(memory);
        Ok(self.capacity as u64 + self.overflow()?.append(bytes)?)
    }

    /// The `len` bytes at `offset`, which were appended together.
    pub fn read(&self, offset: u64, len: usize) -> Result<Vec<u8>> {
        match offset.checked_sub(self.capacity as u64) {
            Some(offset) => self.overflow()?.read(offset, len),
            None => Ok(lock(&self.memory)[offset as usize..][..len].to_vec()),
        }
    }

    fn overflow(&self) -> Result<Arc<TempFile>> {
        let overflow = &mut *lock(&self.overflow);
        let file = match overflow {
            Some(file) => file,
            None => overflow.insert(Arc::new(TempFile::create(None)?)),
        };
        Ok(Arc::clone(file))
    }
}
