//! Columns into records.

use std::collections::BTreeMap;
use std::num::NonZeroU64;
use std::ops::Range;
use std::sync::Arc;

use byteorder::LE;
use cinch_codec::DecodeError::{self, Corrupt};
use cinch_codec::Stage;
use cinch_coding::bytes::Cursor;

use super::{Columns, kind, shape};
use crate::Parsed;
use crate::block::{read_method, read_params};
use crate::entry::{Entry, EntryKind, Extent, Owner, Piece, Rebuilt, Record, Timestamp};
use crate::file_digest::FileDigest;
use crate::limits::{MAX_ATTRIBUTE, MAX_DECODED, MAX_FILE, MAX_NESTING, MAX_PAGE_ENTRIES, MAX_PATH};

/// What the allocator adds to each allocation, roughly.
const ALLOCATION_OVERHEAD: usize = 24;
/// A batch ends once its records take this much memory.
const BATCH_MEMORY: usize = 32 << 10;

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

/// Every record of a page. They may take `limit` bytes of memory: a small page can stand for many long paths.
pub fn decode(page: Vec<u8>, limit: usize) -> Parsed<Vec<Record>> {
    let mut records = Vec::new();
    let mut needed = 0;
    for record in PageReader::new(page, limit)?.records(|_| Wanted::Yes) {
        let record = record?;
        needed += record.footprint();
        if needed > limit {
            return Err(DecodeError::MemoryLimit { needed, limit });
        }
        records.push(record);
    }
    Ok(records)
}

/// Reads a page a few records at a time, so that many pages can be open in little memory.
pub struct PageReader {
    page: Vec<u8>,
    /// What is left of each column.
    unread: Columns<Range<usize>>,
    records_left: usize,
    limit: usize,
    previous: Previous,
}

/// What a record is coded against.
#[derive(Default)]
struct Previous {
    path: Vec<u8>,
    has_path: bool,
    seconds: i64,
    owners: Vec<Arc<Owner>>,
    block: u64,
    block_ends: BTreeMap<u64, u32>,
}

impl PageReader {
    /// Starts on a page's decoded bytes. A batch of records may take `limit` bytes of memory.
    pub fn new(page: Vec<u8>, limit: usize) -> Parsed<Self> {
        let mut cursor = Cursor::new(&page);
        let records_left = cursor.length(MAX_PAGE_ENTRIES)?;
        let next_column = |cursor: &mut Cursor| {
            let len = cursor.prefixed()?.len();
            let end = page.len() - cursor.rest().len();
            Ok::<_, DecodeError>(end - len..end)
        };
        let mut unread = Columns::default();
        let [always @ .., digests] = unread.each();
        for column in always {
            *column = next_column(&mut cursor)?;
        }
        if !cursor.is_empty() {
            *digests = next_column(&mut cursor)?;
        }
        cursor.finish()?;
        Ok(Self { page, unread, records_left, limit, previous: Previous::default() })
    }

    /// The records that are `wanted`. Nothing follows an error.
    pub fn records(mut self, wanted: impl Fn(&[u8]) -> Wanted) -> impl Iterator<Item = Parsed<Record>> {
        let mut batch = Vec::new().into_iter();
        let mut is_finished = false;
        std::iter::from_fn(move || {
            while batch.as_slice().is_empty() && !is_finished {
                let read = self.read(&wanted);
                is_finished = read.is_err() || self.records_left == 0;
                match read {
                    Ok(records) => batch = records.into_iter(),
                    Err(error) => return Some(Err(error)),
                }
            }
            batch.next().map(Ok)
        })
    }

    fn read(&mut self, wanted: impl Fn(&[u8]) -> Wanted) -> Parsed<Vec<Record>> {
        let mut columns = Columns::default();
        for (column, unread) in columns.each().into_iter().zip(self.unread.each()) {
            *column = Cursor::new(&self.page[unread.clone()]);
        }
        let mut decoder = Decoder { columns, allowance: self.limit, previous: &mut self.previous };
        let mut records = Vec::new();
        while self.records_left > 0 && self.limit - decoder.allowance < BATCH_MEMORY {
            self.records_left -= 1;
            decoder.next_path()?;
            match wanted(&decoder.previous.path) {
                Wanted::Yes => records.push(decoder.named_record()?),
                Wanted::No => decoder.skip_record()?,
                Wanted::NoMore => {
                    self.records_left = 0;
                    decoder.columns = Columns::default();
                }
            }
        }
        for (column, unread) in decoder.columns.each().into_iter().zip(self.unread.each()) {
            if self.records_left == 0 {
                column.finish()?;
            }
            unread.start = unread.end - column.rest().len();
        }
        Ok(records)
    }
}

struct Decoder<'a> {
    columns: Columns<Cursor<'a>>,
    allowance: usize,
    previous: &'a mut Previous,
}

impl Decoder<'_> {
    fn spend(&mut self, bytes: usize) -> Parsed<()> {
        let (needed, limit) = (bytes.saturating_add(ALLOCATION_OVERHEAD), self.allowance);
        self.allowance = limit.checked_sub(needed).ok_or(DecodeError::MemoryLimit { needed, limit })?;
        Ok(())
    }

    fn next_path(&mut self) -> Parsed<()> {
        let Previous { path, has_path, .. } = self.previous;
        let shared = self.columns.shared_lens.length(path.len())?;
        let suffixes = &mut self.columns.suffixes;
        let len = suffixes.rest().iter().position(|&byte| byte == 0).ok_or(DecodeError::Truncated)?;
        let suffix = &suffixes.take(len + 1)?[..len];
        if (*has_path && suffix <= &path[shared..]) || shared + len > MAX_PATH {
            return Err(Corrupt("a path is out of order or too long"));
        }
        path.truncate(shared);
        path.extend(suffix);
        *has_path = true;
        Ok(())
    }

    fn named_record(&mut self) -> Parsed<Record> {
        let mut record = self.record()?;
        self.spend(size_of::<Record>() + self.previous.path.len())?;
        record.entry.path = self.previous.path.clone();
        if record.entry.path.is_empty() && record.entry.kind != EntryKind::Directory {
            return Err(Corrupt("an entry that is not a folder has no name"));
        }
        Ok(record)
    }

    fn skip_record(&mut self) -> Parsed<()> {
        let allowance = self.allowance;
        self.record()?;
        self.allowance = allowance;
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
        self.previous.seconds = self.previous.seconds.wrapping_add(self.columns.seconds.signed()?);
        let nanoseconds = self.columns.nanoseconds.length(999_999_999)? as u32;
        entry.modified = Timestamp { seconds: self.previous.seconds, nanoseconds };
        let has_digest = flags & kind::HAS_DIGEST != 0;
        if entry.kind != EntryKind::File {
            if has_digest {
                return Err(Corrupt("an entry that is not a file has a checksum of content"));
            }
            return Ok(Record::new(entry, Vec::new()));
        }
        let (pieces, size) = self.pieces(0)?;
        entry.size = size;
        entry.crc32 = Some(self.columns.checksums.u32::<LE>()?);
        let digest = if has_digest { Some(FileDigest(self.columns.digests.array()?)) } else { None };
        Ok(Record { digest, ..Record::new(entry, pieces) })
    }

    fn kind(&mut self, flags: u8) -> Parsed<EntryKind> {
        let extras = &mut self.columns.extras;
        Ok(match flags & !kind::FLAGS {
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
        let Some(index) = column.length(self.previous.owners.len() + 1)?.checked_sub(1) else {
            return Ok(None);
        };
        if index == self.previous.owners.len() {
            let (uid, gid) = (read_u32(column)?, read_u32(column)?);
            let mut name = || column.length(MAX_PATH).and_then(|len| column.take(len)).map(<[u8]>::to_vec);
            let owner = Owner { uid, gid, user: name()?, group: name()? };
            self.spend(size_of::<Owner>() + owner.user.len() + owner.group.len())?;
            self.previous.owners.push(Arc::new(owner));
        }
        Ok(Some(Arc::clone(&self.previous.owners[index])))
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
                return Err(Corrupt("a part of a file is empty or too long"));
            }
            total += len;
            pieces.push(match self.columns.shapes.u8()? {
                shape::HOLE if depth == 0 => Piece::Hole(len),
                shape::STORED if len <= MAX_DECODED as u64 => Piece::Stored(self.extent(len as u32)?),
                shape::REBUILT if len <= MAX_DECODED as u64 && depth < MAX_NESTING => {
                    self.rebuilt(len, depth)?
                }
                _ => return Err(Corrupt("a part of a file is of no known kind, or too large")),
            });
        }
        Ok((pieces, total))
    }

    fn extent(&mut self, len: u32) -> Parsed<Extent> {
        self.previous.block = self.previous.block.wrapping_add_signed(self.columns.blocks.signed()?);
        let step = self.columns.offsets.signed()?;
        if !self.previous.block_ends.contains_key(&self.previous.block) {
            self.spend(size_of::<(u64, u32)>())?;
        }
        let end = self.previous.block_ends.entry(self.previous.block).or_default();
        let offset = u64::from(*end).checked_add_signed(step);
        let offset = offset.filter(|offset| offset + u64::from(len) <= MAX_DECODED as u64);
        let offset = offset.ok_or(Corrupt("a part of a file lies outside the stored data"))? as u32;
        *end = offset + len;
        Ok(Extent { block: self.previous.block, offset, len })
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
