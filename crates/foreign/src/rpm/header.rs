//! A header: a table of tags, each with a type, an offset and a count, and then their values.

use byteorder::{BE, ByteOrder};
use cinch_tree::{Error, Result};

use crate::failure::{Allowance, cut_short};
use crate::source::Source;

const MAGIC: &[u8] = b"\x8E\xAD\xE8\x01";
/// The length of its start, and of each row of its table.
const ROW_LEN: usize = 16;

/// The tags of the first header.
pub mod signature_tag {
    pub const HEADER_SHA1: u32 = 269;
    /// Of the main header and the payload together, as `SIZE` and `MD5` are.
    pub const LONG_SIZE: u32 = 270;
    pub const HEADER_SHA256: u32 = 273;
    pub const SIZE: u32 = 1000;
    pub const MD5: u32 = 1004;
}

/// The tags of the main header.
pub mod tag {
    pub const OLD_FILE_NAMES: u32 = 1027;
    pub const FILE_SIZES: u32 = 1028;
    pub const FILE_MODES: u32 = 1030;
    pub const FILE_SPECIALS: u32 = 1033;
    pub const FILE_TIMES: u32 = 1034;
    pub const FILE_FLAGS: u32 = 1037;
    pub const FILE_USERS: u32 = 1039;
    pub const FILE_GROUPS: u32 = 1040;
    pub const FILE_DEVICES: u32 = 1095;
    pub const FILE_INODES: u32 = 1096;
    pub const FOLDER_NUMBERS: u32 = 1116;
    pub const BASE_NAMES: u32 = 1117;
    pub const FOLDER_NAMES: u32 = 1118;
    pub const PAYLOAD_FORMAT: u32 = 1124;
    pub const PAYLOAD_COMPRESSOR: u32 = 1125;
    pub const LONG_FILE_SIZES: u32 = 5008;
    pub const FILE_CAPABILITIES: u32 = 5010;
    pub const PAYLOAD_SHA256: u32 = 5092;
    pub const UNCOMPRESSED_PAYLOAD_SHA256: u32 = 5097;
    pub const PAYLOAD_SIZE: u32 = 5112;
}

mod kind {
    pub const INT16: u32 = 3;
    pub const INT32: u32 = 4;
    pub const INT64: u32 = 5;
    pub const STRING: u32 = 6;
    pub const BYTES: u32 = 7;
    pub const STRINGS: u32 = 8;
}

/// A tag that is missing, or of another type than is asked for, has no values.
pub struct Header {
    /// All of it, as its digests cover it.
    pub bytes: Vec<u8>,
    values_start: usize,
}

#[derive(Default)]
struct Values<'a> {
    kind: u32,
    count: usize,
    /// From the first of them to the header's end.
    bytes: &'a [u8],
}

impl Header {
    pub fn read(source: &Source, offset: u64, allowance: &mut Allowance) -> Result<Self> {
        let start = source.read(offset, ROW_LEN)?;
        if start.len() < ROW_LEN {
            return Err(cut_short());
        } else if !start.starts_with(MAGIC) {
            return Err(Error::damaged("its header is not where it should be"));
        }
        let values_start = (1 + u64::from(BE::read_u32(&start[8..]))) * ROW_LEN as u64;
        let len = values_start + u64::from(BE::read_u32(&start[12..]));
        if offset + len > source.len {
            return Err(cut_short());
        }
        allowance.spend(len)?;
        Ok(Self { bytes: source.read(offset, len as usize)?, values_start: values_start as usize })
    }

    pub fn numbers(&self, tag: u32) -> impl Iterator<Item = u64> {
        let values = self.values(tag);
        let (width, count) = match values.kind {
            kind::INT16 => (2, values.count),
            kind::INT32 => (4, values.count),
            kind::INT64 => (8, values.count),
            _ => (1, 0),
        };
        values.bytes.chunks_exact(width).take(count).map(move |bytes| BE::read_uint(bytes, width))
    }

    pub fn strings(&self, tag: u32) -> impl Iterator<Item = &[u8]> {
        let values = self.values(tag);
        let count = if matches!(values.kind, kind::STRING | kind::STRINGS) { values.count } else { 0 };
        values.bytes.split(|&byte| byte == 0).take(count)
    }

    pub fn number(&self, tag: u32) -> Option<u64> {
        self.numbers(tag).next()
    }

    pub fn string(&self, tag: u32) -> Option<&[u8]> {
        self.strings(tag).next()
    }

    pub fn binary(&self, tag: u32) -> Option<&[u8]> {
        let values = self.values(tag);
        values.bytes.get(..values.count).filter(|_| values.kind == kind::BYTES)
    }

    fn values(&self, tag: u32) -> Values<'_> {
        let (table, values) = self.bytes.split_at(self.values_start);
        let mut rows = table.chunks_exact(ROW_LEN).skip(1);
        rows.find(|row| BE::read_u32(row) == tag).map_or_else(Values::default, |row| Values {
            kind: BE::read_u32(&row[4..]),
            count: BE::read_u32(&row[12..]) as usize,
            bytes: values.get(BE::read_u32(&row[8..]) as usize..).unwrap_or_default(),
        })
    }
}
