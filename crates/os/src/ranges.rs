//! Reading a part of a file that someone else may cut short.

use std::fs::File;
use std::io;
use std::ops::Range;

use crate::system::{read_at, read_mapped};

/// An owned copy of `range` of `file`: shorter, if the file ends first.
pub fn read_range(file: &File, range: Range<u64>) -> io::Result<Vec<u8>> {
    if let Some(copy) = read_mapped(file, range.clone()) {
        return Ok(copy);
    }
    let mut copy = vec![0; (range.end - range.start) as usize];
    let len = fill_at(file, &mut copy, range.start)?;
    copy.truncate(len);
    Ok(copy)
}

/// Fills `buffer` from `offset`. The file's position is not used, and may move.
pub fn read_exact_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    if fill_at(file, buffer, offset)? < buffer.len() {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    Ok(())
}

/// Reads until `buffer` is full or the file ends, and returns how much that was.
fn fill_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match read_at(file, &mut buffer[filled..], offset + filled as u64) {
            Ok(0) => break,
            Ok(read) => filled += read,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}
