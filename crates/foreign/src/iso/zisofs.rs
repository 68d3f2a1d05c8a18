//! zisofs: a file as a header, the offset of each block and of the end, and the blocks. Each block is a zlib
//! stream, or nothing if it is all zeros.

use std::io::{self, BufRead, Read};

use byteorder::{ByteOrder, LE};
use cinch_tree::{Error, ErrorContext, Result};
use flate2::{Decompress, FlushDecompress, Status};

use crate::source::{read_buffered, read_up_to};

const SIGNATURE: &[u8] = b"\x37\xE4\x53\x96\xC9\xDB\xD6\x07";
const HEADER_LEN: u64 = 16;
const OFFSET_LEN: u64 = 4;

/// What Rock Ridge says of a compressed file.
#[derive(Clone, Copy, PartialEq)]
pub struct Zisofs {
    pub size: u32,
    block_bits: u8,
}

impl Zisofs {
    pub const ALGORITHM: &[u8] = b"pz";

    /// Reads the data of a `ZF` entry.
    pub fn parse(data: &[u8]) -> Option<Self> {
        let [_, _, _, block_bits @ 15..=17, ref size @ ..] = *data else { return None };
        Some(Self { size: u32::from_le_bytes(*size.first_chunk()?), block_bits })
    }

    /// The content of the file whose bytes are `stored`.
    pub fn decoder<R: Read>(self, mut stored: R) -> Result<Decoder<R>> {
        let header = take(&mut stored, HEADER_LEN)?;
        let header_len = 4 * u64::from(header[12]);
        if !header.starts_with(SIGNATURE)
            || LE::read_u32(&header[8..]) != self.size
            || header[13] != self.block_bits
        {
            return Err(malformed());
        }
        take(&mut stored, header_len.checked_sub(HEADER_LEN).ok_or_else(malformed)?)?;

        let block_len = 1 << self.block_bits;
        let table_len = (u64::from(self.size).div_ceil(block_len as u64) + 1) * OFFSET_LEN;
        let table = take(&mut stored, table_len)?;
        let offsets = Vec::from_iter(table.as_chunks().0.iter().map(|&offset| u32::from_le_bytes(offset)));
        let gap_len = u64::from(offsets[0]).checked_sub(header_len + table_len).ok_or_else(malformed)?;
        io::copy(&mut stored.by_ref().take(gap_len), &mut io::sink()).context("read")?;

        // No encoder doubles a block.
        let stored_len =
            |pair: &[u32]| pair[1].checked_sub(pair[0]).filter(|&len| len as usize <= 2 * block_len);
        Ok(Decoder {
            stored,
            stored_lens: offsets
                .windows(2)
                .rev()
                .map(stored_len)
                .collect::<Option<_>>()
                .ok_or_else(malformed)?,
            block_len,
            left: self.size as usize,
            inflater: Decompress::new(true),
            block: io::Cursor::default(),
        })
    }
}

pub struct Decoder<R> {
    stored: R,
    /// Those of the blocks to come, last first.
    stored_lens: Vec<u32>,
    block_len: usize,
    /// The bytes of content in those blocks.
    left: usize,
    inflater: Decompress,
    block: io::Cursor<Vec<u8>>,
}

impl<R: Read> Decoder<R> {
    fn decode_block(&mut self, stored_len: u32) -> Result<Vec<u8>> {
        let mut block = vec![0; self.left.min(self.block_len)];
        self.left -= block.len();
        if stored_len == 0 {
            return Ok(block);
        }
        let stream = take(&mut self.stored, stored_len.into())?;
        self.inflater.reset(true);
        match self.inflater.decompress(&stream, &mut block, FlushDecompress::Finish) {
            Ok(Status::StreamEnd) if self.inflater.total_out() == block.len() as u64 => Ok(block),
            _ => Err(Error::damaged("its content does not decode, or does not match its checksum")),
        }
    }
}

impl<R: Read> BufRead for Decoder<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.block.fill_buf()?.is_empty()
            && let Some(stored_len) = self.stored_lens.pop()
        {
            self.block = io::Cursor::new(self.decode_block(stored_len)?);
        }
        self.block.fill_buf()
    }

    fn consume(&mut self, len: usize) {
        self.block.consume(len);
    }
}

impl<R: Read> Read for Decoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, buffer)
    }
}

/// The next `len` bytes, which the file must have.
fn take(stored: impl Read, len: u64) -> Result<Vec<u8>> {
    Some(read_up_to(stored, len)?).filter(|bytes| bytes.len() as u64 == len).ok_or_else(malformed)
}

fn malformed() -> Error {
    Error::damaged("its table of compressed blocks is malformed")
}
