//! Snapshots as people name them: by number, name, date or range.

use std::ops::RangeInclusive;

use cinch_tree::{Error, ErrorKind, Result, Snapshot, escape};
use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;

pub const LATEST: &str = "latest";
const MAX_NAME_LEN: usize = 255;

/// Fails unless `name` could be told from every other way to pick a snapshot. It may be a date, and then wins.
pub fn check_name(name: &str) -> Result<()> {
    let fault = if name.is_empty() || name.trim() != name {
        "it is empty, or starts or ends with a space"
    } else if name.len() > MAX_NAME_LEN {
        "it is over 255 bytes long"
    } else if name.contains(|c: char| c == ',' || c.is_control()) {
        "it has a comma or a control code in it"
    } else if name == LATEST || is_number(name) || range(name).is_some() {
        "numbers, ranges and 'latest' stand for snapshots already"
    } else {
        return Ok(());
    };
    let cause = format!("a snapshot cannot be called '{}': {fault}", escape(name.as_bytes()));
    Err(Error::new(ErrorKind::Invalid, cause))
}

/// The number of the one of `snapshots` that `which` stands for.
pub fn find(snapshots: &[Snapshot], which: &str) -> Result<u64> {
    let which = which.trim();
    let last = snapshots.last().map_or(0, |last| last.number);
    if which == LATEST {
        return Ok(last);
    }
    // A number past the last may be that of an unfinished snapshot, which can be read too.
    if let Some(number) = number(which) {
        return Ok(number);
    }
    if let Some(number) = named(snapshots, which).last() {
        return Ok(number);
    }
    let shown = escape(which.as_bytes());
    let Some(end) = last_second_of(which, &TimeZone::system()) else {
        let error = Error::new(ErrorKind::NotFound, format!("there is no snapshot called '{shown}'"));
        return Err(error.with_hint("give a number, a name, 'latest', or a date such as 2026-03-01 18:30"));
    };
    let dated = snapshots.iter().filter_map(|snapshot| Some((snapshot.time?.seconds, snapshot.number)));
    let latest = dated.filter(|&(seconds, _)| seconds <= end).max().map(|(_, number)| number);
    latest.ok_or_else(|| Error::new(ErrorKind::NotFound, format!("no snapshot is dated {shown} or earlier")))
}

/// As [`find`], but `which` may be a range too, and a name stands for all that have it.
pub fn find_all(snapshots: &[Snapshot], which: &str) -> Result<Vec<u64>> {
    let which = which.trim();
    if let Some(range) = range(which) {
        // Its ends are given even if there are no such snapshots, so that the caller refuses them.
        let within = snapshots.iter().map(|snapshot| snapshot.number).filter(|number| range.contains(number));
        return Ok(within.chain([*range.start(), *range.end()]).collect());
    }
    Ok(named(snapshots, which).chain([find(snapshots, which)?]).collect())
}

pub fn is_number(text: &str) -> bool {
    number(text.trim()).is_some()
}

fn number(text: &str) -> Option<u64> {
    text.parse().ok()
}

fn range(text: &str) -> Option<RangeInclusive<u64>> {
    let (first, last) = text.split_once('-')?;
    Some(number(first)?..=number(last)?).filter(|range| !range.is_empty())
}

fn named<'a>(snapshots: &'a [Snapshot], name: &'a str) -> impl Iterator<Item = u64> + 'a {
    let has_name = move |snapshot: &&Snapshot| snapshot.name.as_deref() == Some(name);
    snapshots.iter().filter(has_name).map(|snapshot| snapshot.number)
}

/// The last second of the day, hour, minute or second that `text` gives, in `zone` unless it has an offset.
fn last_second_of(text: &str, zone: &TimeZone) -> Option<i64> {
    let clock = text.split_once(['T', 't', ' ']).map(|(_, clock)| clock);
    let Some(clock) = clock else {
        let next_day = text.parse::<Date>().ok()?.tomorrow().ok()?;
        return Some(zone.to_timestamp(next_day.into()).ok()?.as_second() - 1);
    };
    let start = match text.parse::<jiff::Timestamp>() {
        Ok(moment) => moment,
        Err(_) => zone.to_timestamp(text.parse::<DateTime>().ok()?).ok()?,
    };
    let digits = clock.chars().filter(|&c| c != ':').take_while(char::is_ascii_digit).count();
    let len = match digits {
        2 => 3600,
        4 => 60,
        _ => 1,
    };
    Some(start.as_second() + len - 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_stands_for_the_end_of_what_it_spells() {
        let zone = TimeZone::fixed(jiff::tz::offset(1));
        for (text, seconds) in [
            ("1970-01-02", 2 * 86_400 - 3600 - 1),
            ("1970-01-01 03", 3 * 3600 - 1),
            ("1970-01-01 01:05", 6 * 60 - 1),
            ("1970-01-01T01:05:07", 5 * 60 + 7),
            ("1970-01-01T00:05Z", 6 * 60 - 1),
            ("1970-01-01T02:00:09+02:00", 9),
        ] {
            assert_eq!(last_second_of(text, &zone), Some(seconds), "{text}");
        }
        assert!(
            ["1970-02-30", "monday", "1970-01", ""].iter().all(|text| last_second_of(text, &zone).is_none())
        );
    }

    #[test]
    fn a_name_may_be_anything_that_picks_no_other_snapshot() {
        assert!(
            ["nightly", "2026-03-01", "2026-03", "before the move", "v1.2"]
                .map(check_name)
                .iter()
                .all(Result::is_ok)
        );
        assert!(["", " a", "7", "7-13", "latest", "a,b", "a\x1B"].map(check_name).iter().all(Result::is_err));
    }
}
