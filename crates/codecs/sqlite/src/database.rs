//! The pages of one database that a block holds. Chunks that were stored already leave gaps among them.

use std::ops::Range;

use cinch_codec::DecodeError;
use cinch_coding::bytes::Cursor;

use crate::format::Format;
use crate::parts::Output;

/// Which pages there are. A page's *slot* is its place among them.
#[derive(Clone, Debug)]
pub struct Database {
    pub format: Format,
    /// The page number of each slot, rising.
    numbers: Vec<u32>,
}

impl Database {
    pub fn new(format: Format) -> Self {
        Self { format, numbers: Vec::new() }
    }

    /// Adds `count` pages from number `first` on, unless some have no number or would be out of order.
    pub fn extend(&mut self, first: u64, count: usize) -> Option<()> {
        let first = u32::try_from(first).ok().filter(|&first| first > self.last_number())?;
        let end = first.checked_add(count.try_into().ok()?)?;
        self.numbers.extend(first..end);
        Some(())
    }

    pub fn page_count(&self) -> usize {
        self.numbers.len()
    }

    /// The length of all the pages.
    pub fn len(&self) -> usize {
        self.page_count() * self.format.page_len
    }

    pub fn number(&self, slot: usize) -> u32 {
        self.numbers[slot]
    }

    pub fn slot(&self, number: u32) -> Option<usize> {
        self.numbers.binary_search(&number).ok()
    }

    /// Where the page in `slot` lies among the bytes of all.
    pub fn range(&self, slot: usize) -> Range<usize> {
        slot * self.format.page_len..(slot + 1) * self.format.page_len
    }

    fn last_number(&self) -> u32 {
        self.numbers.last().copied().unwrap_or(0)
    }

    /// Writes all but the page length.
    pub fn write(&self, output: &mut Output) {
        output.headers.push(self.format.reserved_len());
        let runs = || self.numbers.chunk_by(|number, next| number + 1 == *next);
        output.put_len(runs().count());
        let mut next = 1;
        for run in runs() {
            output.put_len(run[0] as usize - next);
            output.put_len(run.len());
            next = run[0] as usize + run.len();
        }
    }

    /// Reads what [`Self::write`] wrote, for pages of at most `max_len` bytes in all.
    pub fn read(headers: &mut Cursor, page_len: usize, max_len: usize) -> Result<Self, DecodeError> {
        let format = Format::new(page_len, headers.u8()?);
        let mut database = Self::new(format.ok_or(DecodeError::Corrupt("the page size is not valid"))?);
        for _ in 0..headers.length(usize::MAX)? {
            let first = u64::from(database.last_number()) + 1 + headers.length(u32::MAX as usize)? as u64;
            let count = headers.length((max_len - database.len()) / page_len)?;
            database.extend(first, count).ok_or(DecodeError::Corrupt("a page number is too high"))?;
        }
        Ok(database)
    }
}
