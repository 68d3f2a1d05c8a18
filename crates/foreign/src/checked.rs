//! A member's content, held to the size and checksum that the index states.

use std::io::{self, Read};

use cinch_format::CHECKS_ENFORCED;
use cinch_tree::{Body, Error};

pub fn mismatch() -> Error {
    Error::damaged("its content does not match its checksum")
}

/// Gives no more than the stated size, and the last bytes only if all of them match the checksum.
pub struct Checked<R, F> {
    decoder: R,
    left: u64,
    expected: Option<u32>,
    crc32: crc32fast::Hasher,
    is_checked: bool,
    /// Puts every failure, the decoder's or a check's, in the format's terms.
    explain: F,
}

impl<R: Read, F: Fn(io::Error) -> Error> Checked<R, F> {
    pub fn new(decoder: R, size: u64, crc32: Option<u32>, explain: F) -> Self {
        let expected = crc32.filter(|_| CHECKS_ENFORCED);
        Self { decoder, left: size, expected, crc32: crc32fast::Hasher::new(), is_checked: false, explain }
    }

    pub fn decoder(&self) -> &R {
        &self.decoder
    }

    fn read_checked(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.is_empty() || self.is_checked {
            return Ok(0);
        }
        let len = (&mut self.decoder).take(self.left).read(buffer)?;
        self.crc32.update(&buffer[..len]);
        self.left -= len as u64;
        if self.left > 0 && len > 0 {
            return Ok(len);
        } else if self.left > 0 || self.decoder.read(&mut [0])? > 0 {
            return Err(Error::damaged("its content is not of the stated size").into());
        } else if self.expected.is_some_and(|expected| expected != self.crc32.clone().finalize()) {
            return Err(mismatch().into());
        }
        self.is_checked = true;
        Ok(len)
    }
}

impl<R: Read, F: Fn(io::Error) -> Error> Read for Checked<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.read_checked(buffer).map_err(|error| (self.explain)(error).into())
    }
}

impl<R: Read, F: Fn(io::Error) -> Error> Body for Checked<R, F> {}
