//! A [`ReadAt`] as a [`Read`].

use std::io::{self, Read};

use cinch_tree::{ErrorContext, ReadAt};

/// Reads bytes from first to last.
pub struct Sequential<'a> {
    bytes: &'a dyn ReadAt,
    offset: u64,
}

impl<'a> Sequential<'a> {
    pub fn new(bytes: &'a dyn ReadAt) -> Self {
        Self { bytes, offset: 0 }
    }
}

impl Read for Sequential<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = (self.bytes.size()? - self.offset).min(buffer.len() as u64) as usize;
        self.bytes.read_exact_at(&mut buffer[..len], self.offset).context("read a temporary file")?;
        self.offset += len as u64;
        Ok(len)
    }
}
