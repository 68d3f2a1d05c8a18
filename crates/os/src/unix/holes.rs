//! Sparse files.

use std::fs::File;
use std::io;
use std::ops::Range;

use rustix::fs::{self, SeekFrom};
use rustix::io::Errno;

/// The parts of the first `size` bytes of `file` that are not holes.
pub fn data_ranges(file: &File, size: u64) -> Vec<Range<u64>> {
    let (mut ranges, mut at) = (Vec::new(), 0);
    while at < size {
        let start = match fs::seek(file, SeekFrom::Data(at)) {
            Err(Errno::NXIO) => break,
            start => start.unwrap_or(at).clamp(at, size),
        };
        at = fs::seek(file, SeekFrom::Hole(start)).ok().filter(|&end| end > start).unwrap_or(size).min(size);
        ranges.push(start..at);
    }
    ranges
}

/// Readies a new `file` to be written in parts, so that the gaps between them are holes. Here they always are.
pub fn allow_holes(_file: &File) {}

/// Gives a file that was written in parts its `len`.
pub fn set_final_len(file: &File, len: u64) -> io::Result<()> {
    file.set_len(len)
}
