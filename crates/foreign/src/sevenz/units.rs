//! A filter that works in place on units of a fixed length, as a block cipher does.

use std::io::{self, BufRead, Read};

use crate::source::read_buffered;

/// Enough that each call of the filter has much to do.
const BUFFER_LEN: usize = 32 << 10;

/// Bytes at the end that make no whole unit are given as they are.
pub struct Units<R, F> {
    input: R,
    unit_len: usize,
    filter: F,
    /// What has been given, then what is filtered, and then the start of a unit.
    buffer: Vec<u8>,
    given: usize,
    filtered: usize,
}

impl<R: BufRead, F: FnMut(&mut [u8])> Units<R, F> {
    pub fn new(input: R, unit_len: usize, filter: F) -> Self {
        Self { input, unit_len, filter, buffer: Vec::new(), given: 0, filtered: 0 }
    }
}

impl<R: BufRead, F: FnMut(&mut [u8])> BufRead for Units<R, F> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.given == self.filtered {
            self.buffer.drain(..self.given);
            self.given = 0;
            self.filtered = 0;
            let available = self.input.fill_buf()?;
            let len = available.len().min(BUFFER_LEN);
            if len == 0 {
                self.filtered = self.buffer.len();
                break;
            }
            self.buffer.extend_from_slice(&available[..len]);
            self.input.consume(len);
            self.filtered = self.buffer.len() - self.buffer.len() % self.unit_len;
            (self.filter)(&mut self.buffer[..self.filtered]);
        }
        Ok(&self.buffer[self.given..self.filtered])
    }

    fn consume(&mut self, len: usize) {
        self.given += len;
    }
}

impl<R: BufRead, F: FnMut(&mut [u8])> Read for Units<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, buffer)
    }
}
