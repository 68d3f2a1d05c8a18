//! One object of a git pack: its type and size, for a delta its base, and a zlib stream.

use cinch_codec::DecodeError;
use cinch_coding::bytes::Cursor;

use crate::codecs::zlib;
use crate::stream::{self, Parsed};

pub const COMMIT: u8 = 1;
pub const TREE: u8 = 2;
pub const BLOB: u8 = 3;
pub const TAG: u8 = 4;
pub const OFFSET_DELTA: u8 = 6;
pub const NAMED_DELTA: u8 = 7;

/// An object's name is a SHA-1 or a SHA-256. Only the repository says which.
const NAME_LENS: [usize; 2] = [20, 32];

/// The first field of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header<'a> {
    pub bytes: &'a [u8],
    pub object_type: u8,
    /// How much the stream holds.
    pub size: usize,
}

impl<'a> Header<'a> {
    pub fn read(data: &mut Cursor<'a>) -> Result<Self, DecodeError> {
        let start = data.rest();
        let first = data.u8()?;
        let high = if first & 0x80 != 0 { data.length(usize::MAX >> 4)? } else { 0 };
        Ok(Self {
            bytes: &start[..start.len() - data.rest().len()],
            object_type: first >> 4 & 7,
            size: high << 4 | usize::from(first & 15),
        })
    }

    pub fn is_delta(self) -> bool {
        matches!(self.object_type, OFFSET_DELTA | NAMED_DELTA)
    }

    /// How many of the bytes `after` the header may come before the stream.
    pub fn base_lens(self, after: &[u8]) -> impl Iterator<Item = usize> + use<> {
        let lens = match self.object_type {
            COMMIT | TREE | BLOB | TAG => [Some(0), None],
            OFFSET_DELTA => [after.iter().position(|byte| byte & 0x80 == 0).map(|last| last + 1), None],
            NAMED_DELTA => NAME_LENS.map(Some),
            _ => [None, None],
        };
        lens.into_iter().flatten()
    }
}

/// A sound object, taken apart.
pub struct Object<'a> {
    pub header: Header<'a>,
    /// The offset or the name of a delta's base.
    pub base: &'a [u8],
    /// The whole zlib stream.
    pub stream: &'a [u8],
    pub parsed: Parsed,
}

impl<'a> Object<'a> {
    /// The object at the front of `data`, if it holds at most `limit` bytes.
    pub fn read(data: &'a [u8], limit: usize) -> Option<Self> {
        let mut fields = Cursor::new(data);
        let header = Header::read(&mut fields).ok().filter(|header| header.size <= limit)?;
        let after = fields.rest();
        header.base_lens(after).find_map(|len| Self::inflate(header, after.split_at_checked(len)?))
    }

    fn inflate(header: Header<'a>, (base, data): (&'a [u8], &'a [u8])) -> Option<Self> {
        let body = data.get(2..).filter(|_| zlib::has_header(data))?;
        let parsed = stream::parse(body, header.size).filter(|parsed| parsed.content.len() == header.size)?;
        let after = body[parsed.len..].strip_prefix(&zlib::adler32(&parsed.content).to_be_bytes())?;
        Some(Self { header, base, stream: &data[..data.len() - after.len()], parsed })
    }

    /// Its bytes in the pack.
    pub fn len(&self) -> usize {
        self.header.bytes.len() + self.base.len() + self.stream.len()
    }
}
