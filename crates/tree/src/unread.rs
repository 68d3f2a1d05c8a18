//! Files that are still on disk, so that a sink can read them in its own order and on many cores.

use std::io::{self, Read};
use std::ops::Range;

use crate::{Body, Entry, Job, Result};

/// A large file is read this much at a time.
const READ_LEN: u64 = 1 << 20;

/// An entry, and the file to read for its content.
pub struct Unread {
    /// The entry. A file's extended attributes come when it is read.
    pub entry: Entry,
    /// Its file. Only a regular one is ever read.
    pub file: Box<dyn UnreadFile>,
}

/// A file that has been found, and not yet opened.
pub trait UnreadFile: Send {
    /// Whether it is best read whole: it is short, and has no holes.
    fn is_small(&self, entry: &Entry) -> bool;

    /// All of a small file, to its real end. This fills in `entry`'s attributes.
    fn read_whole(&self, job: &Job, entry: &mut Entry) -> Result<Vec<u8>>;

    /// Opens it, and fills in `entry`'s attributes.
    fn open(&self, job: &Job, entry: &mut Entry) -> Result<Box<dyn OpenFile>>;
}

/// A file that any thread can read any part of.
pub trait OpenFile: Send + Sync {
    /// Its parts that are not holes.
    fn data_ranges(&self) -> Vec<Range<u64>>;

    /// A copy of `range`: shorter, if the file has shrunk.
    fn read(&self, range: Range<u64>) -> Result<Vec<u8>>;

    /// Is called once all of it has been read, to report any change meanwhile.
    fn finish(&self, job: &Job, came_short: bool) -> Result<()>;
}

/// An open file as exactly the size that its entry states. A sink may have written that down already, so
/// zeros stand in for what the file has lost since.
pub struct FileBody<'a> {
    file: &'a dyn OpenFile,
    size: u64,
    /// The data that is still to be fetched, last first.
    ranges: Vec<Range<u64>>,
    position: u64,
    fetched: io::Cursor<Vec<u8>>,
    /// Whether the file had shrunk.
    pub(crate) came_short: bool,
}

impl<'a> FileBody<'a> {
    /// Starts at the first byte of `file`.
    pub fn new(file: &'a dyn OpenFile, size: u64) -> Self {
        let ranges = file.data_ranges().into_iter().filter(|range| !range.is_empty()).rev().collect();
        Self { file, size, ranges, position: 0, fetched: io::Cursor::default(), came_short: false }
    }

    fn has_fetched(&self) -> bool {
        self.fetched.position() < self.fetched.get_ref().len() as u64
    }

    fn hole_len(&self) -> u64 {
        if self.has_fetched() {
            return 0;
        }
        self.ranges.last().map_or(self.size, |range| range.start) - self.position
    }

    fn fetch(&mut self) -> Result<()> {
        let Some(range) = self.ranges.last_mut() else { return Ok(()) };
        let len = (range.end - range.start).min(READ_LEN);
        let mut bytes = self.file.read(range.start..range.start + len)?;
        self.came_short |= (bytes.len() as u64) < len;
        bytes.resize(len as usize, 0);
        self.fetched = io::Cursor::new(bytes);
        range.start += len;
        self.ranges.pop_if(|range| range.is_empty());
        Ok(())
    }
}

impl Read for FileBody<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = match self.hole_len() {
            0 if self.has_fetched() => self.fetched.read(buffer)?,
            0 => {
                self.fetch()?;
                self.fetched.read(buffer)?
            }
            hole_len => io::repeat(0).take(hole_len).read(buffer)?,
        };
        self.position += len as u64;
        Ok(len)
    }
}

impl Body for FileBody<'_> {
    fn skip_hole(&mut self) -> io::Result<u64> {
        let len = self.hole_len();
        self.position += len;
        Ok(len)
    }

    fn holes(&self) -> Vec<Range<u64>> {
        let starts = std::iter::once(0).chain(self.ranges.iter().rev().map(|range| range.end));
        let ends = self.ranges.iter().rev().map(|range| range.start).chain([self.size]);
        starts.zip(ends).map(|(start, end)| start..end).filter(|hole| !hole.is_empty()).collect()
    }
}
