//! A directory record, and the two forms of time.

use std::ops::Range;

use byteorder::{ByteOrder, LE};
use cinch_tree::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

const ATTRIBUTE_BLOCKS: usize = 1;
const FIRST_BLOCK: usize = 2;
const DATA_LEN: usize = 10;
const TIME: usize = 18;
const FLAGS: usize = 25;
const INTERLEAVE_GAP: usize = 27;
const VOLUME_NUMBER: usize = 28;
const NAME_LEN: usize = 32;
const NAME: usize = 33;

const IS_FOLDER: u8 = 0x02;
const HAS_SEQUEL: u8 = 0x80;

pub const SHORT_TIME_LEN: usize = 7;
pub const LONG_TIME_LEN: usize = 17;
/// Zones are in quarters of an hour east of Greenwich.
const ZONES: Range<i8> = -48..57;

/// A record's bytes, which are long enough for its name.
#[derive(Clone, Copy)]
pub struct Record<'a>(&'a [u8]);

impl<'a> Record<'a> {
    /// The record that `bytes` start with.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let bytes = bytes.get(..usize::from(*bytes.first()?))?;
        let name_len = usize::from(*bytes.get(NAME_LEN)?);
        (NAME + name_len <= bytes.len()).then_some(Self(bytes))
    }

    pub fn len(self) -> usize {
        self.0.len()
    }

    pub fn name(self) -> &'a [u8] {
        &self.0[NAME..][..self.0[NAME_LEN].into()]
    }

    /// Whether it stands for the folder that it is in, as the first record of each does.
    pub fn is_dot(self) -> bool {
        self.name() == [0]
    }

    pub fn is_dot_dot(self) -> bool {
        self.name() == [1]
    }

    pub fn is_folder(self) -> bool {
        self.0[FLAGS] & IS_FOLDER != 0
    }

    /// Whether the next record names more of the same file.
    pub fn has_sequel(self) -> bool {
        self.0[FLAGS] & HAS_SEQUEL != 0
    }

    pub fn is_interleaved(self) -> bool {
        self.0[INTERLEAVE_GAP] != 0
    }

    pub fn volume_number(self) -> u16 {
        LE::read_u16(&self.0[VOLUME_NUMBER..])
    }

    /// Where in the image its data is.
    pub fn extent(self, block_len: u64) -> Range<u64> {
        let block = u64::from(LE::read_u32(&self.0[FIRST_BLOCK..])) + u64::from(self.0[ATTRIBUTE_BLOCKS]);
        let start = block * block_len;
        start..start + u64::from(LE::read_u32(&self.0[DATA_LEN..]))
    }

    pub fn time(self) -> Option<Timestamp> {
        short_time(&self.0[TIME..])
    }

    /// The bytes after its name, which are for extensions.
    pub fn system_use(self) -> &'a [u8] {
        self.0.get((NAME + self.name().len()).next_multiple_of(2)..).unwrap_or_default()
    }
}

/// A time as a byte each for the years since 1900, month, day, hour, minute, second and zone.
pub fn short_time(bytes: &[u8]) -> Option<Timestamp> {
    let [year, clock @ .., zone] = *bytes.first_chunk::<SHORT_TIME_LEN>()?;
    time(1900 + i16::from(year), clock, 0, zone)
}

/// A time as the digits of `YYYYMMDDhhmmss` and of hundredths, and a byte for the zone.
pub fn long_time(bytes: &[u8]) -> Option<Timestamp> {
    let [digits @ .., zone] = bytes.first_chunk::<LONG_TIME_LEN>()?;
    if !digits.iter().all(u8::is_ascii_digit) {
        return None;
    }
    let [century, year, clock @ .., hundredths]: [u8; 8] =
        std::array::from_fn(|at| (digits[2 * at] - b'0') * 10 + (digits[2 * at + 1] - b'0'));
    time(100 * i16::from(century) + i16::from(year), clock, hundredths, *zone)
}

fn time(year: i16, clock: [u8; 5], hundredths: u8, zone: u8) -> Option<Timestamp> {
    let [month, day, hour, minute, second] = clock.map(u8::cast_signed);
    let local = DateTime::new(year, month, day, hour, minute, second, 0).ok()?;
    let quarters = Some(zone.cast_signed()).filter(|zone| ZONES.contains(zone)).unwrap_or(0);
    let offset = Offset::from_seconds(i32::from(quarters) * 15 * 60).ok()?;
    let seconds = offset.to_timestamp(local).ok()?.as_second();
    Some(Timestamp { seconds, nanoseconds: u32::from(hundredths) * 10_000_000 })
}
