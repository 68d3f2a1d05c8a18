//! Looking at what comes next in a stream, without taking it.

use std::io::{self, BufRead, Read};

use cinch_tree::Result;

use crate::source::{Stream, read_buffered};

/// A reader that shows as many of its next bytes as are asked for, wherever its buffer happens to end.
pub struct Lookahead<R> {
    inner: R,
    /// Bytes that were taken from `inner` only to be shown.
    held: Vec<u8>,
    consumed: usize,
}

impl<R: BufRead> Lookahead<R> {
    pub fn new(inner: R) -> Self {
        Self { inner, held: Vec::new(), consumed: 0 }
    }

    /// The next `len` bytes, or all that are left.
    pub fn peek(&mut self, len: usize) -> io::Result<&[u8]> {
        if self.held_len() == 0 && self.inner.fill_buf()?.len() >= len {
            return Ok(&self.inner.fill_buf()?[..len]);
        }
        if let Some(missing @ 1..) = len.checked_sub(self.held_len()) {
            self.held.drain(..self.consumed);
            self.consumed = 0;
            (&mut self.inner).take(missing as u64).read_to_end(&mut self.held)?;
        }
        Ok(&self.held[self.consumed..][..len.min(self.held_len())])
    }

    fn held_len(&self) -> usize {
        self.held.len() - self.consumed
    }
}

impl<R: BufRead> BufRead for Lookahead<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.held_len() > 0 { Ok(&self.held[self.consumed..]) } else { self.inner.fill_buf() }
    }

    fn consume(&mut self, len: usize) {
        if self.held_len() > 0 { self.consumed += len } else { self.inner.consume(len) }
    }
}

impl<R: BufRead> Read for Lookahead<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.held_len() > 0 { read_buffered(self, buffer) } else { self.inner.read(buffer) }
    }
}

impl Stream for Lookahead<Box<dyn Stream + '_>> {
    fn skip(&mut self, len: u64) -> Result<()> {
        let held = len.min(self.held_len() as u64);
        self.consumed += held as usize;
        self.inner.skip(len - held)
    }
}
