//! A folder's blocks as they are stored: a checksum, the lengths before and after decoding, and the data.

use std::io::Read;
use std::ops::Range;

use byteorder::{ByteOrder, LE};
use cinch_format::CHECKS_ENFORCED;
use cinch_tree::{Error, Result};

use super::header::array;
use crate::failure::of_decoder;
use crate::source::{Section, Source};

/// The most content that a block holds.
pub const BLOCK_LEN: usize = 32 << 10;
const HEADER_LEN: usize = 8;
const MAX_DATA_LEN: usize = u16::MAX as usize;

/// The part of a folder that is in one cabinet.
#[derive(Clone)]
pub struct Segment {
    pub range: Range<u64>,
    pub block_count: u16,
    /// The bytes between each block's fields and its data.
    pub reserve_len: u8,
}

#[derive(Default)]
pub struct Block {
    pub data: Vec<u8>,
    /// The length of its content.
    pub len: usize,
    /// Whether it matches its checksum, or has none.
    pub is_sound: bool,
}

pub struct Blocks<'a> {
    source: &'a Source,
    input: Section,
    /// The blocks that are left in this segment.
    left: u16,
    reserve: Vec<u8>,
    later_segments: &'a [Segment],
}

impl<'a> Blocks<'a> {
    pub fn new(source: &'a Source, segments: &'a [Segment]) -> Self {
        Self { source, input: source.section(0..0), left: 0, reserve: Vec::new(), later_segments: segments }
    }

    /// Reads the next block into `block`, and returns `false` if there is none.
    pub fn read(&mut self, block: &mut Block) -> Result<bool> {
        let mut data_len = 0;
        block.is_sound = true;
        loop {
            while self.left == 0 {
                let Some(segment) = self.later_segments.split_off_first() else { return Ok(false) };
                self.input = self.source.section(segment.range.clone());
                self.left = segment.block_count;
                self.reserve.resize(segment.reserve_len.into(), 0);
            }
            self.read_part(block, data_len)?;
            data_len = block.data.len();
            // A block that the end of a cabinet splits has its length only in its last part.
            if block.len > 0 || self.left > 0 {
                return Ok(true);
            }
        }
    }

    /// Reads the next part of `block`, after the `start` bytes of data that it has.
    fn read_part(&mut self, block: &mut Block, start: usize) -> Result<()> {
        self.left -= 1;
        let header = array::<HEADER_LEN>(&mut self.input)?;
        let end = start + usize::from(LE::read_u16(&header[4..]));
        block.len = LE::read_u16(&header[6..]).into();
        if end > MAX_DATA_LEN || block.len > BLOCK_LEN {
            return Err(Error::damaged("a block's header is malformed"));
        }
        block.data.resize(end, 0);
        self.input.read_exact(&mut self.reserve).map_err(of_decoder)?;
        self.input.read_exact(&mut block.data[start..]).map_err(of_decoder)?;

        let stated = LE::read_u32(&header);
        if stated != 0 && CHECKS_ENFORCED {
            let difference = stated ^ checksum(&header[4..]) ^ checksum(&block.data[start..]);
            // The specification counts the reserved bytes, and some writers do not.
            block.is_sound &= difference == 0 || difference == checksum(&self.reserve);
        }
        Ok(())
    }
}

/// The exclusive or of little-endian words, and of any last bytes as a big-endian number.
fn checksum(bytes: &[u8]) -> u32 {
    let (words, rest) = bytes.as_chunks();
    let last = rest.iter().fold(0, |word, &byte| word << 8 | u32::from(byte));
    words.iter().fold(last, |sum, &word| sum ^ u32::from_le_bytes(word))
}
