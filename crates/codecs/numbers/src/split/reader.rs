//! Reads the fields of a header of any length, one after another.

use std::borrow::Cow;

use cinch_codec::{Endian, Source};

use crate::word;

/// How much is fetched at a time, and so the longest field.
const WINDOW_LEN: usize = 16 << 10;

pub struct Reader<'a> {
    source: &'a Source<'a>,
    window: Cow<'a, [u8]>,
    window_start: usize,
    /// Where the next field starts.
    pub position: usize,
    /// The byte order of the next number.
    pub endian: Endian,
}

impl<'a> Reader<'a> {
    pub fn new(source: &'a Source<'a>, position: usize, endian: Endian) -> Self {
        Self { source, window: Cow::Borrowed(source.head()), window_start: 0, position, endian }
    }

    pub fn bytes(&mut self, len: usize) -> Option<&[u8]> {
        let start = self.position;
        self.skip(len)?;
        if start < self.window_start || self.position > self.window_start + self.window.len() {
            self.window = self.source.read(start, WINDOW_LEN);
            self.window_start = start;
        }
        self.window.get(start - self.window_start..self.position - self.window_start)
    }

    /// An unsigned number of 1, 2, 4 or 8 bytes.
    pub fn number(&mut self, width: usize) -> Option<usize> {
        let endian = self.endian;
        word::load(self.bytes(width)?, endian).try_into().ok()
    }

    /// Fails if that passes the end.
    pub fn skip(&mut self, len: usize) -> Option<()> {
        self.position = self.position.checked_add(len).filter(|&end| end <= self.source.len())?;
        Some(())
    }
}
