//! An archive's bytes, read in sections, and streams that can be skipped through.

mod gaps;

use std::fs::File;
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;

use cinch_tree::{Error, ErrorContext, ReadAt, Result, Volumes};

use crate::failure::cut_short;

/// Large enough that system calls cost little, and small enough to stay in the cache.
pub const BUFFER_LEN: usize = 128 << 10;

/// All of an archive.
#[derive(Clone)]
pub struct Source {
    bytes: Arc<dyn ReadAt>,
    pub len: u64,
    /// Where each part is, if it is in parts, and which of those ranges are of parts that are missing.
    parts: Arc<[Range<u64>]>,
    gaps: Arc<[Range<u64>]>,
}

impl Source {
    pub fn new(bytes: Arc<dyn ReadAt>) -> Result<Self> {
        let gaps = bytes.volumes().map(Volumes::missing).unwrap_or_default();
        let present = bytes.volumes().map(Volumes::parts).unwrap_or_default();
        let parts = gaps::lay_out(&present, &gaps).into();
        Ok(Self { len: bytes.size().context("read")?, bytes, parts, gaps: gaps.into() })
    }

    /// The file that holds it, or its first part.
    pub fn as_file(&self) -> Option<&File> {
        self.bytes.as_file()
    }

    /// As much of the last `len` bytes as there is after any missing part.
    pub fn read_tail(&self, len: u64) -> Result<Vec<u8>> {
        self.read(self.len.saturating_sub(len).max(self.last_gap_end()), len as usize)
    }

    /// As much of the `len` bytes at `offset` as there is before the end or a missing part.
    pub fn read(&self, offset: u64, len: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; self.end_of_run(offset).saturating_sub(offset).min(len as u64) as usize];
        if !bytes.is_empty() {
            self.bytes.read_exact_at(&mut bytes, offset).context("read")?;
        }
        Ok(bytes)
    }

    /// Says that `ranges` will soon be read, in about this order. They are looked at only if the archive is remote.
    pub fn prefetch(&self, ranges: impl IntoIterator<Item = Range<u64>>) {
        if let Some(remote) = self.bytes.as_remote() {
            remote.prefetch(&Vec::from_iter(ranges), 0);
        }
    }

    /// `error`, unless it is damage that is only the sign of a remote archive having been replaced.
    pub fn unless_changed(&self, error: Error) -> Error {
        error.unless_changed(&*self.bytes)
    }

    /// A reader of as much of `range` as there is.
    pub fn section(&self, range: Range<u64>) -> Section {
        let end = range.end.min(self.len);
        let start = range.start.min(end);
        Section { source: self.clone(), range: start..end, next: start, buffer: Vec::new(), consumed: 0 }
    }

    /// Where `needle` first is in `range`.
    pub fn find(&self, needle: &[u8], mut range: Range<u64>) -> Result<Option<u64>> {
        while let Some(gap) = self.gap_from(range.start).filter(|gap| gap.start < range.end) {
            if let Some(at) = self.find_in_run(needle, range.start..gap.start)? {
                return Ok(Some(at));
            }
            range.start = gap.end;
        }
        self.find_in_run(needle, range)
    }

    fn find_in_run(&self, needle: &[u8], mut range: Range<u64>) -> Result<Option<u64>> {
        // Most searches end early, so the window starts small.
        let mut window_len = 1 << 10;
        while !range.is_empty() {
            let window = self.read(range.start, (range.end - range.start).min(window_len) as usize)?;
            if let Some(at) = memchr::memmem::find(&window, needle) {
                return Ok(Some(range.start + at as u64));
            } else if (window.len() as u64) < window_len {
                break;
            }
            range.start += window_len - needle.len() as u64;
            window_len = (2 * window_len).min(BUFFER_LEN as u64);
        }
        Ok(None)
    }
}

/// A buffered reader of a range of a [`Source`]. Positions count from the range's start.
pub struct Section {
    source: Source,
    range: Range<u64>,
    /// Where in the source the bytes after the buffer's are.
    next: u64,
    buffer: Vec<u8>,
    consumed: usize,
}

impl Section {
    fn position(&self) -> u64 {
        self.next - (self.buffer.len() - self.consumed) as u64
    }

    fn move_to(&mut self, position: u64) {
        let position = position.clamp(self.range.start, self.range.end);
        match position.checked_sub(self.next - self.buffer.len() as u64) {
            Some(consumed) if position <= self.next => self.consumed = consumed as usize,
            _ => {
                self.buffer.clear();
                (self.next, self.consumed) = (position, 0);
            }
        }
    }
}

impl BufRead for Section {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.consumed == self.buffer.len() && self.next < self.range.end {
            let end = self.range.end.min(self.source.end_of_run(self.next));
            self.buffer.resize((end - self.next).min(BUFFER_LEN as u64) as usize, 0);
            self.consumed = 0;
            let outcome = self.source.bytes.read_exact_at(&mut self.buffer, self.next);
            outcome.context("read").inspect_err(|_| self.buffer.clear())?;
            self.next += self.buffer.len() as u64;
        }
        Ok(&self.buffer[self.consumed..])
    }

    fn consume(&mut self, len: usize) {
        self.consumed += len;
    }
}

impl Read for Section {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, buffer)
    }
}

impl Seek for Section {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.move_to(match to {
            SeekFrom::Start(offset) => self.range.start.saturating_add(offset),
            SeekFrom::End(offset) => self.range.end.saturating_add_signed(offset),
            SeekFrom::Current(offset) => self.position().saturating_add_signed(offset),
        });
        Ok(self.position() - self.range.start)
    }
}

/// Bytes that are read once, front to back.
pub trait Stream: BufRead {
    /// Skips `len` bytes, and fails if there are fewer.
    fn skip(&mut self, mut len: u64) -> Result<()> {
        while len > 0 {
            let available = len.min(self.fill_buf().context("read")?.len() as u64);
            if available == 0 {
                return Err(cut_short());
            }
            self.consume(available as usize);
            len -= available;
        }
        Ok(())
    }
}

impl<R: Read> Stream for io::BufReader<R> {}
impl Stream for &mut dyn BufRead {}

impl Stream for Section {
    fn skip(&mut self, len: u64) -> Result<()> {
        let wanted = self.position().saturating_add(len);
        self.move_to(wanted);
        if self.position() == wanted { Ok(()) } else { Err(cut_short()) }
    }
}

/// [`Read::read`], for a reader whose work is in [`BufRead`].
pub fn read_buffered(reader: &mut impl BufRead, buffer: &mut [u8]) -> io::Result<usize> {
    let len = reader.fill_buf()?.read(buffer)?;
    reader.consume(len);
    Ok(len)
}

/// Reads until `buffer` is full or `reader` ends, and returns the length.
pub fn fill(reader: &mut (impl Read + ?Sized), buffer: &mut [u8]) -> io::Result<usize> {
    let mut len = 0;
    while len < buffer.len() {
        match reader.read(&mut buffer[len..])? {
            0 => break,
            read => len += read,
        }
    }
    Ok(len)
}

/// Reads up to `limit` bytes, with memory taken only as they come.
pub fn read_up_to(reader: impl Read, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(limit).read_to_end(&mut bytes).context("read")?;
    Ok(bytes)
}
