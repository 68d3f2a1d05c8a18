//! Columns into records.

use std::collections::BTreeMap;
use std::num::NonZeroU64;
use std::sync::Arc;

use byteorder::LE;
use cinch_codec::DecodeError::{self, Corrupt};
use cinch_codec::Stage;
use cinch_coding::bytes::Cursor;

use super::{Columns, kind, shape};
use crate::Parsed;
use crate::block::{read_method, read_params};
use crate::entry::{Entry, EntryKind, Extent, Owner, Piece, Rebuilt, Record, Timestamp};
use crate::limits::{MAX_ATTRIBUTE, MAX_DECODED, MAX_FILE, MAX_NESTING, MAX_PAGE_ENTRIES, MAX_PATH};

/// What the allocator adds to each allocation, roughly.
const ALLOCATION_OVERHEAD: usize = 24;

/// What a reader wants of a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wanted {
    /// Its record.
    Yes,
    /// Nothing.
    No,
    /// Nothing, nor of any path after it.
    NoMore,
}

/// The records of a page that are `wanted`. The memory that they take is deducted from `allowance`, because
/// a small page can stand for very many long paths.
pub fn decode(page: &[u8], wanted: impl Fn(&[u8]) -> Wanted, allowance: &mut usize) -> Parsed<Vec<Record>> {
    let mut cursor = Cursor::new(page);
    let count = cursor.length(MAX_PAGE_ENTRIES)?;
    let mut decoder = Decoder { allowance: *allowance, ..Decoder::default() };
    for column in decoder.columns.each() {
        *column = Cursor::new(cursor.prefixed()?);
    }
    cursor.finish()?;
    let mut records = Vec::new();
    for _ in 0..count {
        decoder.next_path()?;
        match wanted(&decoder.path) {
            Wanted::Yes => {
                let mut record = decoder.record()?;
                decoder.spend(size_of::<Record>() + decoder.path.len())?;
                record.entry.path = decoder.path.clone();
                records.push(record);
            }
            Wanted::No => {
                let allowance = decoder.allowance;
                decoder.record()?;
                decoder.allowance = allowance;
            }
            Wanted::NoMore => {
                decoder.columns = Columns::default();
                break;
            }
        }
    }
    decoder.columns.each().into_iter().try_for_each(|column| column.finish())?;
    *allowance = decoder.allowance;
    Ok(records)
}

#[derive(Default)]
struct Decoder<'a> {
    columns: Columns<Cursor<'a>>,
    allowance: usize,
    path: Vec<u8>,
    seconds: i64,
    owners: Vec<Arc<Owner>>,
    block: u64,
    block_ends: BTreeMap<u64, u32>,
}

impl Decoder<'_> {
    fn spend(&mut self, bytes: usize) -> Parsed<()> {
        let (needed, limit) = (bytes.saturating_add(ALLOCATION_OVERHEAD), self.allowance);
        self.allowance = limit.checked_sub(needed).ok_or(DecodeError::MemoryLimit { needed, limit })?;
        Ok(())
    }

    fn next_path(&mut self) -> Parsed<()> {
        let shared = self.columns.shared_lens.length(self.path.len())?;
        let suffixes = &mut self.columns.suffixes;
        let len = suffixes.rest().iter().position(|&byte| byte == 0).ok_or(DecodeError::Truncated)?;
        let suffix = &suffixes.take(len + 1)?[..len];
        if suffix <= &self.path[shared..] || shared + len > MAX_PATH {
            return Err(Corrupt("a path is out of order or too long"));
        }
        self.path.truncate(shared);
        self.path.extend(suffix);
        Ok(())
    }

    /// The next record, but for its path.
    fn record(&mut self) -> Parsed<Record> {
        let flags = self.columns.kinds.u8()?;
        if flags == kind::REMOVAL {
            return Ok(Record::removal(Vec::new()));
        }
        let mut entry = Entry::new(Vec::new(), self.kind(flags)?);
        if flags & kind::HAS_LINK_GROUP != 0 {
            entry.link_group = NonZeroU64::new(self.columns.extras.varint()?);
        }
        if flags & kind::HAS_ATTRIBUTES != 0 {
            for _ in 0..self.columns.extras.varint()? {
                entry.attributes.push((self.extra_string(MAX_PATH)?, self.extra_string(MAX_ATTRIBUTE)?));
            }
        }
        entry.mode = self.columns.modes.length(0o7777)? as u32;
        entry.owner = self.owner()?;
        self.seconds = self.seconds.wrapping_add(self.columns.seconds.signed()?);
        let nanoseconds = self.columns.nanoseconds.length(999_999_999)? as u32;
        entry.modified = Timestamp { seconds: self.seconds, nanoseconds };
        let mut pieces = Vec::new();
        if entry.kind == EntryKind::File {
            (pieces, entry.size) = self.pieces(0)?;
            entry.crc32 = Some(self.columns.checksums.u32::<LE>()?);
        }
        Ok(Record::new(entry, pieces))
    }

    fn kind(&mut self, flags: u8) -> Parsed<EntryKind> {
        let extras = &mut self.columns.extras;
        Ok(match flags & !(kind::HAS_LINK_GROUP | kind::HAS_ATTRIBUTES) {
            kind::FILE => EntryKind::File,
            kind::DIRECTORY => EntryKind::Directory,
            kind::SYMLINK => EntryKind::Symlink(self.extra_string(MAX_PATH)?.into()),
            kind::FIFO => EntryKind::Fifo,
            kind::CHAR_DEVICE => EntryKind::CharDevice(read_u32(extras)?, read_u32(extras)?),
            kind::BLOCK_DEVICE => EntryKind::BlockDevice(read_u32(extras)?, read_u32(extras)?),
            _ => return Err(Corrupt("an entry is of no known kind")),
        })
    }

    fn extra_string(&mut self, max: usize) -> Parsed<Vec<u8>> {
        let len = self.columns.extras.length(max)?;
        self.spend(len + size_of::<Vec<u8>>())?;
        self.columns.extras.take(len).map(<[u8]>::to_vec)
    }

    fn owner(&mut self) -> Parsed<Option<Arc<Owner>>> {
        let column = &mut self.columns.owners;
        let Some(index) = column.length(self.owners.len() + 1)?.checked_sub(1) else { return Ok(None) };
        if index == self.owners.len() {
            let (uid, gid) = (read_u32(column)?, read_u32(column)?);
            let mut name = || column.length(MAX_PATH).and_then(|len| column.take(len)).map(<[u8]>::to_vec);
            let owner = Owner { uid, gid, user: name()?, group: name()? };
            self.spend(size_of::<Owner>() + owner.user.len() + owner.group.len())?;
            self.owners.push(Arc::new(owner));
        }
        Ok(Some(Arc::clone(&self.owners[index])))
    }

    /// A list of pieces inside `depth` rebuilt ones, and how many bytes it stands for.
    fn pieces(&mut self, depth: usize) -> Parsed<(Vec<Piece>, u64)> {
        let count = self.columns.shapes.length(self.columns.lengths.rest().len())?;
        self.spend(count.saturating_mul(size_of::<Piece>()))?;
        let max_total = if depth == 0 { MAX_FILE } else { MAX_DECODED as u64 };
        let (mut pieces, mut total) = (Vec::with_capacity(count), 0);
        for _ in 0..count {
            let len = self.columns.lengths.varint()?;
            if len == 0 || len > max_total - total {
                return Err(Corrupt("a piece is empty or too long"));
            }
            total += len;
            pieces.push(match self.columns.shapes.u8()? {
                shape::HOLE if depth == 0 => Piece::Hole(len),
                shape::STORED if len <= MAX_DECODED as u64 => Piece::Stored(self.extent(len as u32)?),
                shape::REBUILT if len <= MAX_DECODED as u64 && depth < MAX_NESTING => {
                    self.rebuilt(len, depth)?
                }
                _ => return Err(Corrupt("a piece is of no known shape, too long or too deep")),
            });
        }
        Ok((pieces, total))
    }

    fn extent(&mut self, len: u32) -> Parsed<Extent> {
        self.block = self.block.wrapping_add_signed(self.columns.blocks.signed()?);
        let step = self.columns.offsets.signed()?;
        if !self.block_ends.contains_key(&self.block) {
            self.spend(size_of::<(u64, u32)>())?;
        }
        let end = self.block_ends.entry(self.block).or_default();
        let offset = u64::from(*end).checked_add_signed(step);
        let offset = offset.filter(|offset| offset + u64::from(len) <= MAX_DECODED as u64);
        let offset = offset.ok_or(Corrupt("an extent lies outside any block"))? as u32;
        *end = offset + len;
        Ok(Extent { block: self.block, offset, len })
    }

    fn rebuilt(&mut self, decoded_len: u64, depth: usize) -> Parsed<Piece> {
        let (method, params) =
            (read_method(&mut self.columns.shapes)?, read_params(&mut self.columns.params)?);
        self.spend(size_of::<Rebuilt>() + params.len())?;
        let (inputs, _) = self.pieces(depth + 1)?;
        Ok(Piece::Rebuilt(Box::new(Rebuilt { stage: Stage { method, params, decoded_len }, inputs })))
    }
}

fn read_u32(cursor: &mut Cursor) -> Parsed<u32> {
    cursor.length(u32::MAX as usize).map(|value| value as u32)
}
