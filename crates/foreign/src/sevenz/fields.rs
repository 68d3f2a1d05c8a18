//! The numbers, flags and lists that a header is made of.

use byteorder::LE;
use cinch_coding::bytes::Cursor;
use cinch_tree::{Error, Result};

use crate::failure::unsupported;

/// What starts each part of a header.
pub mod id {
    pub const END: u64 = 0x00;
    pub const HEADER: u64 = 0x01;
    pub const ARCHIVE_PROPERTIES: u64 = 0x02;
    pub const ADDITIONAL_STREAMS: u64 = 0x03;
    pub const MAIN_STREAMS: u64 = 0x04;
    pub const FILES: u64 = 0x05;
    pub const PACK_INFO: u64 = 0x06;
    pub const UNPACK_INFO: u64 = 0x07;
    pub const SUBSTREAMS: u64 = 0x08;
    pub const SIZES: u64 = 0x09;
    pub const CHECKSUMS: u64 = 0x0A;
    pub const BLOCKS: u64 = 0x0B;
    pub const UNPACKED_SIZES: u64 = 0x0C;
    pub const SUBSTREAM_COUNTS: u64 = 0x0D;
    pub const EMPTY_STREAMS: u64 = 0x0E;
    pub const EMPTY_FILES: u64 = 0x0F;
    pub const ANTI: u64 = 0x10;
    pub const NAMES: u64 = 0x11;
    pub const MODIFIED: u64 = 0x14;
    pub const ATTRIBUTES: u64 = 0x15;
    pub const PACKED_HEADER: u64 = 0x17;
}

pub fn malformed() -> Error {
    Error::damaged("its header is malformed")
}

/// The rest of a header.
#[derive(Clone, Copy)]
pub struct Fields<'a>(Cursor<'a>);

impl<'a> Fields<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(Cursor::new(bytes))
    }

    pub fn rest(&self) -> &'a [u8] {
        self.0.rest()
    }

    pub fn byte(&mut self) -> Result<u8> {
        self.0.u8().map_err(|_| malformed())
    }

    pub fn u32(&mut self) -> Result<u32> {
        self.0.u32::<LE>().map_err(|_| malformed())
    }

    pub fn u64(&mut self) -> Result<u64> {
        self.0.u64::<LE>().map_err(|_| malformed())
    }

    pub fn take(&mut self, len: usize) -> Result<&'a [u8]> {
        self.0.take(len).map_err(|_| malformed())
    }

    /// The leading ones of the first byte count the low bytes that follow. Its other bits are the highest.
    pub fn number(&mut self) -> Result<u64> {
        let first = self.byte()?;
        let len = first.leading_ones();
        let high = u64::from(first) & (0xFF >> len);
        Ok(self.take(len as usize)?.iter().rev().fold(high, |high, &byte| high << 8 | u64::from(byte)))
    }

    /// A number that is at most `max`.
    pub fn count(&mut self, max: usize) -> Result<usize> {
        usize::try_from(self.number()?).ok().filter(|&count| count <= max).ok_or_else(malformed)
    }

    /// A length, and that many bytes.
    pub fn counted(&mut self) -> Result<&'a [u8]> {
        let len = self.count(usize::MAX)?;
        self.take(len)
    }

    /// Takes `id`, if it comes next.
    pub fn accept(&mut self, id: u64) -> bool {
        let mut ahead = *self;
        let is_next = ahead.number().is_ok_and(|next| next == id);
        if is_next {
            *self = ahead;
        }
        is_next
    }

    /// Skips properties, which are each an id, a length and data, until it has taken `id`.
    pub fn skip_to(&mut self, id: u64) -> Result<()> {
        self.skip_to_any(&[id])?;
        if self.accept(id) { Ok(()) } else { Err(malformed()) }
    }

    /// Skips properties until one of `ids` or the end of their list comes next.
    pub fn skip_to_any(&mut self, ids: &[u64]) -> Result<()> {
        loop {
            let mut ahead = *self;
            let next = ahead.number()?;
            if next == id::END || ids.contains(&next) {
                return Ok(());
            }
            ahead.counted()?;
            *self = ahead;
        }
    }

    /// `count` flags, from each byte's top bit down.
    pub fn flags(&mut self, count: usize) -> Result<Vec<bool>> {
        let bytes = self.take(count.div_ceil(8))?;
        Ok((0..count).map(|at| bytes[at / 8] & (0x80 >> (at % 8)) != 0).collect())
    }

    /// Which of `count` items have a value.
    pub fn defined(&mut self, count: usize) -> Result<Vec<bool>> {
        if self.byte()? == 0 { self.flags(count) } else { Ok(vec![true; count]) }
    }

    /// The checksums of `count` streams.
    pub fn checksums(&mut self, count: usize) -> Result<Vec<Option<u32>>> {
        self.defined(count)?
            .into_iter()
            .map(|is_defined| is_defined.then(|| self.u32()).transpose())
            .collect()
    }

    /// Fails if the data that follows is said to be in a stream of its own. No known tool writes that.
    pub fn require_inline(&mut self) -> Result<()> {
        if self.byte()? == 0 { Ok(()) } else { Err(unsupported("a 7z header in several streams")) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_every_length_are_read() {
        let cases: [(&[u8], u64); 5] = [
            (&[0x7F], 0x7F),
            (&[0xA1, 0x02], 0x2102),
            (&[0xD1, 0x02, 0x03], 0x11_0302),
            (&[0xFE, 1, 2, 3, 4, 5, 6, 7], 0x07_0605_0403_0201),
            (&[0xFF, 1, 2, 3, 4, 5, 6, 7, 0x88], 0x8807_0605_0403_0201),
        ];
        for (bytes, number) in cases {
            assert_eq!(Fields::new(bytes).number(), Ok(number));
        }
    }
}
