//! Tar archives (v7, ustar, GNU and pax): each file is a region, and so is all that lies between two.

use cinch_codec::{Content, Region, Source, Splitter};

use crate::specimens;

const BLOCK_LEN: usize = 512;
const SIZE: std::ops::Range<usize> = 124..136;
const CHECKSUM: std::ops::Range<usize> = 148..156;
const TYPE: usize = 156;
/// The bytes that say that a GNU sparse file's map goes on: in its header, and in each block of the map.
const HEADER_IS_EXTENDED: usize = 482;
const MAP_IS_EXTENDED: usize = 504;
/// Pax records longer than this are not searched for a size.
const MAX_RECORDS_LEN: usize = 1 << 20;
/// Archives that were joined have up to a record of empty blocks between them.
const MAX_EMPTY_BLOCKS: usize = 2048;
/// What lies between files: names and numbers in text, amid zeros.
const HEADERS: Content = Content::Binary;

pub struct Tar;

impl Splitter for Tar {
    fn name(&self) -> &'static str {
        "tar"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        stated_size(source.head().first_chunk()?)?;
        let (mut regions, mut at, mut headers_start) = (Vec::new(), 0, 0);
        let (mut pax_size, mut empty_blocks) = (None, 0);
        while let Some(&header) = source.read(at, BLOCK_LEN).first_chunk() {
            let Some(size) = stated_size(&header) else {
                if header != [0; BLOCK_LEN] || empty_blocks == MAX_EMPTY_BLOCKS {
                    break;
                }
                (at, empty_blocks) = (at + BLOCK_LEN, empty_blocks + 1);
                continue;
            };
            (at, empty_blocks) = (at + BLOCK_LEN, 0);
            let size = match header[TYPE] {
                b'x' => {
                    pax_size = size_record(&source.read(at, size.min(MAX_RECORDS_LEN)));
                    size
                }
                // Global records, and long names.
                b'g' | b'K' | b'L' => size,
                // Links, devices, folders and FIFOs have no data, whatever their size says.
                b'1'..=b'6' => {
                    pax_size = None;
                    0
                }
                kind => {
                    if kind == b'S' && header[HEADER_IS_EXTENDED] != 0 {
                        at = skip_sparse_map(source, at);
                    }
                    let size = pax_size.take().unwrap_or(size);
                    if size > 0 {
                        regions.push(Region::new(headers_start, at - headers_start, HEADERS));
                        regions.push(Region::new(at, size, Content::Nested));
                        headers_start = at.saturating_add(size);
                    }
                    size
                }
            };
            at = at.saturating_add(size.checked_next_multiple_of(BLOCK_LEN).unwrap_or(usize::MAX));
        }
        regions.push(Region::new(headers_start, at.saturating_sub(headers_start), HEADERS));
        Some(regions)
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        vec![specimens::tar(), specimens::sparse_tar()]
    }
}

/// The size in `header`, if it is one. A v7 header has no signature but its checksum.
fn stated_size(header: &[u8; BLOCK_LEN]) -> Option<usize> {
    let stated = number(&header[CHECKSUM])?;
    let summed = || header[..CHECKSUM.start].iter().chain(&[b' '; 8]).chain(&header[CHECKSUM.end..]);
    // Some old tars summed signed bytes.
    let is_sound = summed().map(|&byte| usize::from(byte)).sum::<usize>() == stated
        || summed().map(|&byte| isize::from(byte as i8)).sum::<isize>() == stated as isize;
    is_sound.then(|| number(&header[SIZE]))?
}

/// Octal digits amid spaces and NULs or, after a byte of 128, a big-endian number.
fn number(field: &[u8]) -> Option<usize> {
    if let [0x80, bytes @ ..] = field {
        return bytes
            .iter()
            .try_fold(0usize, |value, &byte| Some(value.checked_mul(256)? | usize::from(byte)));
    }
    let mut digits = field.trim_ascii_start().iter().take_while(|&&byte| byte != 0 && byte != b' ');
    digits.try_fold(0usize, |value, &digit| {
        Some(value.checked_mul(8)? | char::from(digit).to_digit(8)? as usize)
    })
}

/// The value of `size` among pax records, each of which is "LENGTH KEY=VALUE\n".
fn size_record(mut records: &[u8]) -> Option<usize> {
    let decimal = |digits: &[u8]| str::from_utf8(digits).ok()?.parse::<usize>().ok();
    loop {
        let space = memchr::memchr(b' ', records)?;
        let record = records.split_off(..decimal(&records[..space])?)?;
        if let Some(value) = record.get(space..)?.strip_prefix(b" size=") {
            return decimal(value.trim_ascii_end());
        }
    }
}

/// Where the data of a GNU sparse file starts, given where its map goes on.
fn skip_sparse_map(source: &Source, mut at: usize) -> usize {
    while source.read(at, BLOCK_LEN).get(MAP_IS_EXTENDED).is_some_and(|&flag| flag != 0) {
        at += BLOCK_LEN;
    }
    at + BLOCK_LEN
}
