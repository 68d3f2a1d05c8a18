//! A TIFF's image file directories, read with a bound on the work that a file can ask for.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use cinch_codec::{Endian, Source};

/// The most bytes of directories and their values that are read.
const MAX_READ: usize = 8 << 20;

#[derive(Clone, Copy, Debug)]
pub enum Tag {
    ImageWidth = 256,
    ImageLength = 257,
    BitsPerSample = 258,
    Compression = 259,
    Photometric = 262,
    FillOrder = 266,
    StripOffsets = 273,
    SamplesPerPixel = 277,
    RowsPerStrip = 278,
    StripByteCounts = 279,
    PlanarConfiguration = 284,
    Predictor = 317,
    TileWidth = 322,
    TileLength = 323,
    TileOffsets = 324,
    TileByteCounts = 325,
    SubDirectories = 330,
    SampleFormat = 339,
}

/// The fields of one page that are unsigned integers and have baseline tags.
pub struct Directory {
    pub endian: Endian,
    fields: BTreeMap<u64, Vec<u64>>,
}

impl Directory {
    pub fn values(&self, tag: Tag) -> &[u64] {
        self.fields.get(&(tag as u64)).map_or(&[], Vec::as_slice)
    }

    pub fn value(&self, tag: Tag) -> Option<u64> {
        self.values(tag).first().copied()
    }
}

/// Every directory that can be reached and read: none if `source` is not a TIFF.
pub fn read_all(source: &Source) -> Vec<Directory> {
    let (endian, offset_len) = match source.head().first_chunk() {
        Some(b"II*\0") => (Endian::Little, 4),
        Some(b"MM\0*") => (Endian::Big, 4),
        Some(b"II+\0") => (Endian::Little, 8),
        Some(b"MM\0+") => (Endian::Big, 8),
        _ => return Vec::new(),
    };
    // Pages may share values, so a sound file can take more than one reading of itself.
    let mut reader =
        Reader { source, endian, offset_len, budget: source.len().saturating_mul(4).min(MAX_READ) };
    let mut waiting = Vec::from_iter(reader.number_at(offset_len as u64, offset_len));
    let (mut seen, mut directories) = (BTreeSet::from([0]), Vec::new());
    while let Some(offset) = waiting.pop() {
        if let Some((directory, next)) = seen.insert(offset).then(|| reader.directory(offset)).flatten() {
            waiting.push(next);
            waiting.extend(directory.values(Tag::SubDirectories));
            directories.push(directory);
        }
    }
    directories
}

struct Reader<'a> {
    source: &'a Source<'a>,
    endian: Endian,
    /// Bytes in an offset: 4, or 8 in a BigTIFF.
    offset_len: usize,
    budget: usize,
}

impl<'a> Reader<'a> {
    /// The directory at `offset`, and the offset of the next.
    fn directory(&mut self, offset: u64) -> Option<(Directory, u64)> {
        let (count_len, entry_len) = if self.offset_len == 4 { (2, 12) } else { (8, 20) };
        let entries_len = self.number_at(offset, count_len)?.checked_mul(entry_len as u64)?;
        let entries = self.bytes_at(offset + count_len as u64, entries_len)?;
        let next = self.number_at(offset + count_len as u64 + entries_len, self.offset_len).unwrap_or(0);
        let fields = entries.chunks_exact(entry_len).filter_map(|entry| self.field(entry)).collect();
        Some((Directory { endian: self.endian, fields }, next))
    }

    fn field(&mut self, entry: &[u8]) -> Option<(u64, Vec<u64>)> {
        let tag = Some(self.number(&entry[..2]))
            .filter(|tag| (Tag::ImageWidth as u64..=Tag::SampleFormat as u64).contains(tag))?;
        let value_len = match self.number(&entry[2..4]) {
            1 => 1,
            3 => 2,
            4 | 13 => 4,
            16 | 18 => 8,
            _ => return None,
        };
        let (count, place) = entry[4..].split_at(self.offset_len);
        let len = self.number(count).checked_mul(value_len as u64)?;
        let bytes = match place.get(..usize::try_from(len).ok()?) {
            Some(bytes) => bytes.into(),
            None => self.bytes_at(self.number(place), len)?,
        };
        Some((tag, bytes.chunks_exact(value_len).map(|value| self.number(value)).collect()))
    }

    fn number_at(&mut self, offset: u64, len: usize) -> Option<u64> {
        self.bytes_at(offset, len as u64).map(|bytes| self.number(&bytes))
    }

    fn bytes_at(&mut self, offset: u64, len: u64) -> Option<Cow<'a, [u8]>> {
        let (offset, len) = (usize::try_from(offset).ok()?, usize::try_from(len).ok()?);
        self.budget = self.budget.checked_sub(len)?;
        Some(self.source.read(offset, len)).filter(|bytes| bytes.len() == len)
    }

    fn number(&self, bytes: &[u8]) -> u64 {
        let append = |number, &byte| number << 8 | u64::from(byte);
        match self.endian {
            Endian::Little => bytes.iter().rfold(0, append),
            Endian::Big => bytes.iter().fold(0, append),
        }
    }
}
