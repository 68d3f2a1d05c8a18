//! Zip archives, and so jars, wheels and office documents: each member's data is a region.

use std::ops::Range;

use byteorder::{ByteOrder, LittleEndian};
use cinch_codec::{Content, Region, Source, Splitter};
use cinch_coding::bytes::Cursor;

use super::{MIN_STREAM_LEN, may_pay};
use crate::codecs::{Deflate, Wrapping};
use crate::specimens;

const LOCAL: &[u8] = b"PK\x03\x04";
const LOCAL_LEN: usize = 30;
const CENTRAL: &[u8] = b"PK\x01\x02";
const CENTRAL_LEN: usize = 46;
const END: &[u8] = b"PK\x05\x06";
const END_LEN: usize = 22;
const END64: &[u8] = b"PK\x06\x06";
/// The zip64 end record with no extension, and its locator.
const END64_LEN: usize = 56 + 20;
/// How files start that often end in a zip, whose comment is then worth searching past.
const PREFIXES: [&[u8]; 6] = [b"PK", b"#!", b"MZ", b"\x7FELF", b"JM", b"Cr24"];

const STORED: usize = 0;
const DEFLATED: usize = 8;
const IS_ENCRYPTED: usize = 1;
const HAS_DESCRIPTOR: usize = 8;
const ZIP64_FIELD: u16 = 1;

pub struct Zip;

impl Splitter for Zip {
    fn name(&self) -> &'static str {
        "zip"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let regions = by_directory(source).unwrap_or_else(|| by_local_headers(source));
        (!regions.is_empty()).then_some(regions)
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        [specimens::zips(), vec![specimens::odd_zip()]].concat()
    }
}

/// The little-endian number of `len` bytes at `at` of a record that is long enough.
fn field(record: &[u8], at: usize, len: usize) -> usize {
    usize::try_from(LittleEndian::read_uint(&record[at..], len)).unwrap_or(usize::MAX)
}

/// The `N` bytes at `at`, if they start with `signature`.
fn record<const N: usize>(source: &Source, at: usize, signature: &[u8]) -> Option<[u8; N]> {
    source.read(at, N).first_chunk().filter(|record| record.starts_with(signature)).copied()
}

/// The members that the central directory lists, if there is one.
fn by_directory(source: &Source) -> Option<Vec<Region>> {
    let (mut at, prefix_len) = find_directory(source)?;
    let mut regions = Vec::new();
    while let Some(entry) = record::<CENTRAL_LEN>(source, at, CENTRAL) {
        let (name_len, extra_len) = (field(&entry, 28, 2), field(&entry, 30, 2));
        let narrow = [field(&entry, 24, 4), field(&entry, 20, 4), field(&entry, 42, 4)];
        let [_, len, offset] = widen(narrow, source, at + CENTRAL_LEN + name_len, extra_len);
        // Any number of entries may point at one header, so its extra fields are not read.
        let header = LocalHeader::read(source, offset.saturating_add(prefix_len));
        regions.extend(header.and_then(|header| header.region(len)));
        at += CENTRAL_LEN + name_len + extra_len + field(&entry, 32, 2);
    }
    (!regions.is_empty()).then_some(regions)
}

/// Where the directory starts, and how many bytes were put before the archive after its offsets were written.
fn find_directory(source: &Source) -> Option<(usize, usize)> {
    let is_likely = PREFIXES.iter().any(|prefix| source.head().starts_with(prefix));
    let tail_start = source.len().saturating_sub(END_LEN + if is_likely { u16::MAX.into() } else { 0 });
    let tail = source.read(tail_start, usize::MAX);
    let at =
        tail_start + memchr::memmem::rfind(tail.get(..(tail.len() + END.len()).checked_sub(END_LEN)?)?, END)?;
    let end64 = at.checked_sub(END64_LEN).and_then(|at| record::<END64_LEN>(source, at, END64));
    let (directory_end, len, offset) = match end64 {
        Some(end) => (at - END64_LEN, field(&end, 40, 8), field(&end, 48, 8)),
        None => record::<END_LEN>(source, at, END).map(|end| (at, field(&end, 12, 4), field(&end, 16, 4)))?,
    };
    let start = directory_end.checked_sub(len)?;
    Some((start, start.checked_sub(offset)?))
}

/// The members of an archive that has lost its directory, for as long as each one's length can be found.
fn by_local_headers(source: &Source) -> Vec<Region> {
    let (mut regions, mut at) = (Vec::new(), 0);
    while let Some(header) = LocalHeader::read(source, at) {
        let [_, len] = widen(header.sizes, source, header.extra.start, header.extra.len());
        if header.flags & HAS_DESCRIPTOR != 0 && len == 0 {
            break;
        }
        regions.extend(header.region(len));
        at = header.extra.end.saturating_add(len);
    }
    regions
}

/// Replaces those `values` that are all ones, in order, from the zip64 field among the extra fields at `at`.
fn widen<const N: usize>(values: [usize; N], source: &Source, at: usize, len: usize) -> [usize; N] {
    const OVERFLOWED: usize = u32::MAX as usize;
    if !values.contains(&OVERFLOWED) {
        return values;
    }
    let extra = source.read(at, len);
    let mut fields = Cursor::new(&extra);
    let mut next_field = || {
        let (id, len) = (fields.u16::<LittleEndian>().ok()?, fields.u16::<LittleEndian>().ok()?);
        Some((id, fields.take(len.into()).ok()?))
    };
    let zip64 = std::iter::from_fn(&mut next_field).find(|&(id, _)| id == ZIP64_FIELD);
    let mut wide = zip64.map_or(&[][..], |(_, data)| data).chunks_exact(8).map(|value| field(value, 0, 8));
    values.map(|value| if value == OVERFLOWED { wide.next().unwrap_or(value) } else { value })
}

struct LocalHeader {
    flags: usize,
    method: usize,
    /// The member's size and its data's length, in 32 bits.
    sizes: [usize; 2],
    /// Where its extra fields lie. The data follows them.
    extra: Range<usize>,
}

impl LocalHeader {
    fn read(source: &Source, at: usize) -> Option<Self> {
        let header = record::<LOCAL_LEN>(source, at, LOCAL)?;
        let extra_start = at + LOCAL_LEN + field(&header, 26, 2);
        Some(Self {
            flags: field(&header, 6, 2),
            method: field(&header, 8, 2),
            sizes: [field(&header, 22, 4), field(&header, 18, 4)],
            extra: extra_start..extra_start + field(&header, 28, 2),
        })
    }

    /// The region of its `len` bytes of data.
    fn region(&self, len: usize) -> Option<Region> {
        let content = match self.method {
            _ if self.flags & IS_ENCRYPTED != 0 => Content::Noise,
            STORED => Content::Nested,
            DEFLATED if may_pay(len) => Deflate::packed(None),
            _ => Content::Noise,
        };
        (len >= MIN_STREAM_LEN).then(|| Region::new(self.extra.end, len, content))
    }
}
