//! Rock Ridge (IEEE P1282). A record's spare bytes hold entries, each of two letters, a length, a version and
//! data. One may point to a continuation area, which holds more.

use std::ops::Range;

use byteorder::{ByteOrder, LE};
use cinch_tree::{Error, Result, Timestamp};

use super::SECTOR_LEN;
use super::record::{LONG_TIME_LEN, Record, SHORT_TIME_LEN, long_time, short_time};
use super::zisofs::Zisofs;

const HEADER_LEN: usize = 4;
/// Starts the root's entries, and is followed by how many bytes to skip in every other record.
const ANNOUNCEMENT: &[u8] = b"SP\x07\x01\xBE\xEF";
/// The bytes of CD-ROM XA, which come before the entries if there are any.
const XA_LEN: usize = 14;
/// Enough for 1 MiB of xorriso's extended attributes. A name and a link's target take four at most.
const MAX_AREAS: usize = 600;

/// The flags of a part of a name, or of a link's target.
const GOES_ON: u8 = 0x01;
const CURRENT: u8 = 0x02;
const PARENT: u8 = 0x04;
const ROOT: u8 = 0x08;

/// The flags of the times.
const HAS_CREATED: u8 = 0x01;
const HAS_MODIFIED: u8 = 0x02;
const ARE_LONG: u8 = 0x80;

/// What a record's entries say.
#[derive(Default)]
pub struct Attributes {
    /// Empty if they give none.
    pub name: Vec<u8>,
    pub status: Option<Status>,
    pub modified: Option<Timestamp>,
    pub target: Option<Target>,
    /// The major and minor numbers.
    pub device: (u32, u32),
    /// The first block of the folder that belongs here, and was moved as it lay too deep.
    pub moved_to: Option<u32>,
    /// Whether this is such a folder, where it was moved to.
    pub was_moved: bool,
    pub zisofs: Option<Zisofs>,
    /// How its content is stored, if that is in a way that is not read.
    pub unsupported: Option<&'static str>,
}

#[derive(Clone, Copy)]
pub struct Status {
    /// With the bits of its type.
    pub mode: u32,
    pub link_count: u32,
    pub uid: u32,
    pub gid: u32,
    /// Its inode's number, from version 1.12 on.
    pub serial: Option<u32>,
}

/// A symbolic link's target, which comes in parts.
#[derive(Default)]
pub struct Target {
    pub path: Vec<u8>,
    needs_slash: bool,
}

/// How many bytes come before each record's entries, if the `root` folder's first sector announces Rock Ridge.
pub fn announced(root: &[u8]) -> Option<usize> {
    let spare = Record::parse(root)?.system_use();
    [0, XA_LEN].into_iter().find_map(|start| {
        let [skip, rest @ ..] = spare.get(start..)?.strip_prefix(ANNOUNCEMENT)? else { return None };
        // Other extensions have the same announcement.
        let is_rock_ridge = entries(rest).any(|(letters, _)| matches!(letters, b"PX" | b"RR" | b"TF"));
        is_rock_ridge.then_some(start.max(usize::from(*skip)))
    })
}

/// The letters and data of each entry. What follows the last is padding, or another extension's.
fn entries(mut area: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    let each = std::iter::from_fn(move || {
        let (entry, rest) = area.split_at_checked(usize::from(*area.get(2)?))?;
        area = rest;
        Some((entry.get(..2)?, entry.get(HEADER_LEN..)?))
    });
    each.take_while(|(letters, _)| *letters != b"ST")
}

impl Attributes {
    /// Reads the entries in `area`, and in the continuation areas, which `fetch` is asked for.
    pub fn read(
        area: &[u8],
        block_len: u64,
        mut fetch: impl FnMut(Range<u64>) -> Result<Vec<u8>>,
    ) -> Result<Self> {
        let mut attributes = Self::default();
        let mut next = attributes.take_area(area, block_len)?;
        for _ in 0..MAX_AREAS {
            let Some(range) = next else { return Ok(attributes) };
            next = attributes.take_area(&fetch(range)?, block_len)?;
        }
        Err(malformed())
    }

    /// Returns where the entries go on.
    fn take_area(&mut self, area: &[u8], block_len: u64) -> Result<Option<Range<u64>>> {
        let mut next = None;
        for (letters, data) in entries(area) {
            match letters {
                b"CE" => next = Some(continuation(data, block_len).ok_or_else(malformed)?),
                _ => self.take_entry(letters, data).ok_or_else(malformed)?,
            }
        }
        Ok(next)
    }

    /// Returns `None` if the entry is malformed.
    fn take_entry(&mut self, letters: &[u8], data: &[u8]) -> Option<()> {
        match letters {
            b"NM" => self.name.extend(data.get(1..)?),
            b"PX" => self.status = Some(Status::parse(data)?),
            b"TF" => self.modified = modified(data),
            b"SL" => self.target.get_or_insert_default().extend(data.get(1..)?)?,
            b"PN" => self.device = device(number(data, 0)?, number(data, 1)?),
            b"CL" => self.moved_to = Some(number(data, 0)?),
            b"RE" => self.was_moved = true,
            b"ZF" if data.starts_with(Zisofs::ALGORITHM) => self.zisofs = Some(Zisofs::parse(data)?),
            b"ZF" | b"Z2" => self.unsupported = Some("a file that is compressed with zisofs2"),
            b"SF" => self.unsupported = Some("Rock Ridge's form of a sparse file"),
            _ => {}
        }
        Some(())
    }
}

impl Status {
    fn parse(data: &[u8]) -> Option<Self> {
        Some(Self {
            mode: number(data, 0)?,
            link_count: number(data, 1)?,
            uid: number(data, 2)?,
            gid: number(data, 3)?,
            serial: number(data, 4),
        })
    }
}

impl Target {
    fn extend(&mut self, mut parts: &[u8]) -> Option<()> {
        while let [flags, len, rest @ ..] = parts {
            let (text, rest) = rest.split_at_checked(usize::from(*len))?;
            if self.needs_slash {
                self.path.push(b'/');
            }
            self.path.extend(match flags & !GOES_ON {
                CURRENT => b".",
                PARENT => &b".."[..],
                ROOT => b"/",
                _ => text,
            });
            self.needs_slash = flags & (GOES_ON | ROOT) == 0;
            parts = rest;
        }
        Some(())
    }
}

/// The number at this `place` among an entry's, each of which is stored in both orders.
fn number(data: &[u8], place: usize) -> Option<u32> {
    data.chunks_exact(8).nth(place).map(LE::read_u32)
}

fn continuation(data: &[u8], block_len: u64) -> Option<Range<u64>> {
    let start = u64::from(number(data, 0)?) * block_len + u64::from(number(data, 1)?);
    let len = number(data, 2).filter(|&len| len as usize <= SECTOR_LEN)?;
    Some(start..start + u64::from(len))
}

fn modified(data: &[u8]) -> Option<Timestamp> {
    let (flags, times) = data.split_first().filter(|(flags, _)| *flags & HAS_MODIFIED != 0)?;
    let earlier_count = usize::from(flags & HAS_CREATED);
    if flags & ARE_LONG == 0 {
        short_time(times.get(earlier_count * SHORT_TIME_LEN..)?)
    } else {
        long_time(times.get(earlier_count * LONG_TIME_LEN..)?)
    }
}

/// Some writers store the major and minor numbers, and others the halves of Linux's one number for both.
fn device(high: u32, low: u32) -> (u32, u32) {
    if high != 0 {
        return (high, low);
    }
    let major = low >> 8 & 0xFFF;
    let minor = low & 0xFF | low >> 12 & !0xFF;
    (major, minor)
}

fn malformed() -> Error {
    Error::damaged("its Rock Ridge attributes are malformed")
}
