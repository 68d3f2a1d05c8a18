//! Times as Windows and DOS count them.

use cinch_tree::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

const TICKS_PER_SECOND: u64 = 10_000_000;
pub const NANOSECONDS_PER_TICK: u32 = 100;
const SECONDS_FROM_1601_TO_1970: i64 = 11_644_473_600;

const DOS_FIRST_YEAR: i16 = 1980;
const DOS_FIRST: u32 = 0x0021_0000;
const DOS_LAST: u32 = 0xFF9F_BF7D;

pub fn from_seconds(seconds: i64) -> Timestamp {
    Timestamp { seconds, nanoseconds: 0 }
}

/// The time that Windows counts as `ticks` of 100 ns since 1601.
pub fn from_ticks(ticks: u64) -> Timestamp {
    Timestamp {
        seconds: (ticks / TICKS_PER_SECOND) as i64 - SECONDS_FROM_1601_TO_1970,
        nanoseconds: (ticks % TICKS_PER_SECOND) as u32 * NANOSECONDS_PER_TICK,
    }
}

pub fn to_ticks(time: Timestamp) -> Option<u64> {
    let seconds = u64::try_from(time.seconds.checked_add(SECONDS_FROM_1601_TO_1970)?).ok()?;
    seconds.checked_mul(TICKS_PER_SECOND)?.checked_add((time.nanoseconds / NANOSECONDS_PER_TICK).into())
}

/// The time at which clocks in `zone` showed a DOS date (the upper half) and time. Nonsense is 1980.
pub fn from_dos(dos: u32, zone: &TimeZone) -> Timestamp {
    let field = |shift: u32, bits: u32| (dos >> shift & ((1 << bits) - 1)) as i8;
    let (year, month, day) = (DOS_FIRST_YEAR + i16::from(field(25, 7)), field(21, 4), field(16, 5));
    let local = DateTime::new(year, month, day, field(11, 5), field(5, 6), (2 * field(0, 5)).min(59), 0)
        .unwrap_or(DateTime::constant(DOS_FIRST_YEAR, 1, 1, 0, 0, 0, 0));
    from_seconds(zone.to_timestamp(local).map_or(0, |time| time.as_second()))
}

/// The nearest that DOS can come to `time`.
pub fn to_dos(time: Timestamp, zone: &TimeZone) -> u32 {
    match jiff::Timestamp::from_second(time.seconds).map(|time| zone.to_datetime(time)) {
        Ok(local) if (DOS_FIRST_YEAR..DOS_FIRST_YEAR + 128).contains(&local.year()) => {
            let date = ((local.year() - DOS_FIRST_YEAR) as u32) << 9
                | (local.month() as u32) << 5
                | local.day() as u32;
            date << 16
                | (local.hour() as u32) << 11
                | (local.minute() as u32) << 5
                | (local.second() as u32 / 2)
        }
        _ if time.seconds < 1 << 31 => DOS_FIRST,
        _ => DOS_LAST,
    }
}
