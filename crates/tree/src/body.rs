//! A file's content, read once from its first byte to its last.

use std::io::{self, Read};
use std::ops::Range;

use cinch_format::file_digest::{FileDigest, FileHasher};

use crate::{ErrorContext, Job, Result};

/// The content of a file. A hole reads as zeros, and no one read passes from data into a hole. If the bytes
/// are wrong, reading fails at the end if not before.
pub trait Body: Read {
    /// Skips the hole that comes next, if one does, and returns its length.
    fn skip_hole(&mut self) -> io::Result<u64> {
        Ok(0)
    }

    /// Where the holes are, if that is known beforehand. It must be asked before anything is read.
    fn holes(&self) -> Vec<Range<u64>> {
        Vec::new()
    }

    /// Whether its length is known only once it has been read, so that its entry's size says nothing.
    fn is_unsized(&self) -> bool {
        false
    }
}

impl Body for &[u8] {}
impl Body for io::Empty {}

/// A reader as a body with no holes, and of a length that nothing has stated.
pub struct Unsized<R>(pub R);

impl<R: Read> Read for Unsized<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl<R: Read> Body for Unsized<R> {
    fn is_unsized(&self) -> bool {
        true
    }
}

/// Where [`read_run`] stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// The buffer is full.
    Full,
    /// At a hole of this length, which has been skipped.
    Hole(u64),
    /// At the end.
    End,
}

/// Fills `buffer` as far as the next hole or the end, and returns how many bytes that was.
pub fn read_run(body: &mut dyn Body, buffer: &mut [u8]) -> io::Result<(usize, Stop)> {
    let mut len = 0;
    while len < buffer.len() {
        if let hole @ 1.. = body.skip_hole()? {
            return Ok((len, Stop::Hole(hole)));
        }
        match body.read(&mut buffer[len..]) {
            Ok(0) => return Ok((len, Stop::End)),
            Ok(read) => len += read,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok((len, Stop::Full))
}

/// Reads `body` to its end through `buffer`, and returns its size and digest.
pub fn digest_of(job: &Job, body: &mut dyn Body, buffer: &mut [u8]) -> Result<(u64, FileDigest)> {
    let mut hasher = FileHasher::default();
    let mut size = 0;
    loop {
        job.check()?;
        let (len, stop) = read_run(body, buffer).context("read")?;
        hasher.update(&buffer[..len]);
        size += len as u64;
        match stop {
            Stop::Full => {}
            Stop::Hole(len) => {
                hasher.skip(len);
                size += len;
            }
            Stop::End => return Ok((size, hasher.finish())),
        }
    }
}
