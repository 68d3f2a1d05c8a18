//! The end records, which say where the directory is.

use std::ops::Range;

use byteorder::{ByteOrder, LE};
use cinch_tree::Result;
use memchr::memmem;

use super::{CENTRAL, DESCRIPTOR, END, END_64, END_64_LOCATOR, EXTRA_DATA, LOCAL};
use crate::source::{BUFFER_LEN, Source};

const END_LEN: usize = 22;
pub const END_64_LEN: usize = 56;
const LOCATOR_LEN: usize = 20;
/// An end record with the longest comment.
const TAIL_LEN: u64 = END_LEN as u64 + u16::MAX as u64;
/// How far before the end they are looked for. A zip that is cut short has this much read in vain.
const MAX_JUNK_LEN: u64 = 16 << 20;

/// What the end records say.
pub struct End {
    /// The numbers, from 0, of the part that they are in and of the one in which the directory starts.
    pub disk: u32,
    directory_disk: u32,
    pub count: u64,
    directory_len: u64,
    /// Where the directory says that it starts, in its part.
    stated_start: u64,
    /// Where they are, with the comment.
    pub range: Range<u64>,
}

/// Where a directory really is.
pub struct Place {
    pub range: Range<u64>,
    /// How far data before the archive has moved everything on.
    pub shift: u64,
}

/// Whether `source` ends exactly as a zip does.
pub fn is_at_end(source: &Source) -> bool {
    End::find(source).is_ok_and(|end| end.is_some_and(|end| end.range.end == source.len && end.count > 0))
}

/// Whether it does but for some bytes after the end.
pub fn is_near_end(source: &Source) -> bool {
    End::find(source).is_ok_and(|end| end.is_some_and(|end| end.count > 0))
}

/// Whether it has the directory of a zip that starts where it does.
pub fn is_whole(source: &Source) -> bool {
    let place = End::find(source).and_then(|end| end.map_or(Ok(None), |end| end.place(source)));
    place.is_ok_and(|place| place.is_some_and(|place| place.shift == 0))
}

/// How many parts come before `source`, if it ends as a zip does.
pub fn last_disk(source: &Source) -> Result<Option<u32>> {
    match End::find(source)? {
        Some(end) if end.disk > 0 && has_first_part(source)? => Ok(Some(0)),
        end => Ok(end.map(|end| end.disk)),
    }
}

/// Whether `source` starts as the first part of a split zip does.
pub fn has_first_part(source: &Source) -> Result<bool> {
    Ok(source.read(0, 8)? == [DESCRIPTOR, LOCAL].concat())
}

impl End {
    /// The last end record that is the archive's own, not part of a comment or of a member.
    pub fn find(source: &Source) -> Result<Option<Self>> {
        let tail = source.read_tail(TAIL_LEN)?;
        Self::find_in(source, &tail, source.len - tail.len() as u64)
    }

    /// As [`find`](Self::find), though much padding or junk follows it.
    pub fn search(source: &Source, check: impl Fn() -> Result<()>) -> Result<Option<Self>> {
        if let Some(end) = Self::find(source)? {
            return Ok(Some(end));
        }
        let floor = source.last_gap_end().max(source.len.saturating_sub(MAX_JUNK_LEN));
        let mut end = source.len.saturating_sub(TAIL_LEN);
        while end > floor {
            check()?;
            let start = end.saturating_sub(BUFFER_LEN as u64).max(floor);
            let window = source.read(start, (end - start) as usize + END_LEN)?;
            if let Some(end) = Self::find_in(source, &window, start)? {
                return Ok(Some(end));
            }
            end = start;
        }
        Ok(None)
    }

    fn find_in(source: &Source, window: &[u8], window_start: u64) -> Result<Option<Self>> {
        for at in memmem::rfind_iter(window, END).filter(|at| at + END_LEN <= window.len()) {
            let end = Self::parse(source, &window[at..], window_start + at as u64)?;
            // The last part of a split zip may be all that has been opened so far.
            if (end.disk > 0 && end.range.end == source.len) || end.place(source)?.is_some() {
                return Ok(Some(end));
            }
        }
        Ok(None)
    }

    fn parse(source: &Source, bytes: &[u8], offset: u64) -> Result<Self> {
        let end = offset + END_LEN as u64 + u64::from(LE::read_u16(&bytes[20..]));
        Ok(match find_wide(source, offset)? {
            Some((start, wide)) => Self {
                disk: LE::read_u32(&wide[16..]),
                directory_disk: LE::read_u32(&wide[20..]),
                count: LE::read_u64(&wide[32..]),
                directory_len: LE::read_u64(&wide[40..]),
                stated_start: LE::read_u64(&wide[48..]),
                range: start..end,
            },
            None => Self {
                disk: LE::read_u16(&bytes[4..]).into(),
                directory_disk: LE::read_u16(&bytes[6..]).into(),
                count: LE::read_u16(&bytes[10..]).into(),
                directory_len: LE::read_u32(&bytes[12..]).into(),
                stated_start: LE::read_u32(&bytes[16..]).into(),
                range: offset..end,
            },
        })
    }

    /// Where the directory is: just before these records, or failing that where they say.
    pub fn place(&self, source: &Source) -> Result<Option<Place>> {
        let stated = match self.disk {
            0 => Some(self.stated_start),
            _ => source.position_in_part(self.directory_disk, self.stated_start),
        };
        let (Some(stated), Some(latest)) = (stated, self.range.start.checked_sub(self.directory_len)) else {
            return Ok(None);
        };
        if stated > latest {
            return Ok(None);
        }
        // In a zip that is cut short, the last end record may be that of a zip stored inside it.
        let may_be_shifted = stated < latest && self.disk == 0 && !starts_as_zip(source)?;
        for start in may_be_shifted.then_some(latest).into_iter().chain([stated]) {
            let range = start..start + self.directory_len;
            let is_there = match self.directory_len {
                0 => stated == latest,
                _ if source.check_present(start..start + 1).is_err() => false,
                _ => {
                    source.prefetch([range.clone()]);
                    [CENTRAL, EXTRA_DATA].contains(&&source.read(start, CENTRAL.len())?[..])
                }
            };
            if is_there {
                return Ok(Some(Place { range, shift: start - stated }));
            }
        }
        Ok(None)
    }
}

fn starts_as_zip(source: &Source) -> Result<bool> {
    Ok(source.check_present(0..1).is_err()
        || [LOCAL, DESCRIPTOR].contains(&&source.read(0, LOCAL.len())?[..]))
}

/// The position and the fixed fields of the zip64 record that belongs to the end record at `offset`.
fn find_wide(source: &Source, offset: u64) -> Result<Option<(u64, Vec<u8>)>> {
    let lowest = source.last_gap_end() + (END_64_LEN + LOCATOR_LEN) as u64;
    if offset < lowest {
        return Ok(None);
    }
    let locator_start = offset - LOCATOR_LEN as u64;
    let locator = source.read(locator_start, LOCATOR_LEN)?;
    if !locator.starts_with(END_64_LOCATOR) {
        return Ok(None);
    }
    // It is just before the locator, unless an extensible sector comes between.
    let nearest = locator_start - END_64_LEN as u64;
    let stated = LE::read_u64(&locator[8..]);
    let in_part = source.position_in_part(LE::read_u32(&locator[4..]), stated);
    for start in [nearest, stated].into_iter().chain(in_part) {
        if (source.last_gap_end()..=nearest).contains(&start) {
            let wide = source.read(start, END_64_LEN)?;
            if wide.starts_with(END_64) {
                return Ok(Some((start, wide)));
            }
        }
    }
    Ok(None)
}
