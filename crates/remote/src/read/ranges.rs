//! Ranges as HTTP spells them.

use std::ops::Range;

/// `ranges`, none of them empty, as a request gives them.
pub fn spell(ranges: &[Range<u64>]) -> String {
    let spelt: Vec<_> = ranges.iter().map(|range| format!("{}-{}", range.start, range.end - 1)).collect();
    spelt.join(",")
}

/// A `Content-Range` header, such as `bytes 0-9/100`.
pub struct ContentRange {
    pub range: Range<u64>,
    pub total: u64,
}

impl ContentRange {
    pub fn parse(value: &str) -> Option<Self> {
        let (range, _) = value.trim().strip_prefix("bytes ")?.split_once('/')?;
        let (first, last) = range.split_once('-')?;
        let range = first.parse().ok()?..last.parse::<u64>().ok()?.checked_add(1)?;
        let total = Self::total(value)?;
        (!range.is_empty() && range.end <= total).then_some(Self { range, total })
    }

    /// The object's length, which `bytes */100` gives too.
    pub fn total(value: &str) -> Option<u64> {
        parse_len(value.rsplit_once('/')?.1)
    }
}

/// An object's length, if it leaves room to reckon with.
pub fn parse_len(text: &str) -> Option<u64> {
    text.trim().parse::<i64>().ok()?.try_into().ok()
}

/// The parts of a `multipart/byteranges` body, as far as it is well formed. Each has its length, so the boundaries
/// play no part.
pub fn parts(mut body: &[u8]) -> impl Iterator<Item = (ContentRange, &[u8])> {
    std::iter::from_fn(move || {
        let mut found = None;
        let stated = loop {
            let (line, rest) = body.split_at(body.iter().position(|&byte| byte == b'\n')? + 1);
            body = rest;
            let line = str::from_utf8(line).ok()?.trim();
            match line.split_once(':') {
                Some((name, value)) if name.eq_ignore_ascii_case("content-range") => {
                    found = Some(ContentRange::parse(value)?);
                }
                None if line.is_empty() && found.is_some() => break found?,
                _ => {}
            }
        };
        let (bytes, rest) =
            body.split_at_checked((stated.range.end - stated.range.start).try_into().ok()?)?;
        body = rest;
        Some((stated, bytes))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_are_cut_by_their_lengths_and_one_that_is_cut_short_is_left_out() {
        let body = b"\r\n--B\r\nContent-Type: a/b\r\nContent-Range: bytes 5-11/99\r\n\r\n\r\n--B\r\n\
            \r\n--B\r\ncontent-range: bytes 97-98/99\r\n\r\nyz\r\n--B\r\nContent-Range: bytes 0-9/99\r\n\r\nabc";
        let found: Vec<_> = parts(body).map(|(stated, bytes)| (stated.range, bytes)).collect();
        assert_eq!(found, [(5..12, &b"\r\n--B\r\n"[..]), (97..99, b"yz")]);
    }

    #[test]
    fn a_range_that_is_backwards_or_past_the_end_is_refused() {
        for value in ["bytes 5-4/9", "bytes 0-9/9", "bytes 0-1/*", "bytes 0-1/18446744073709551615", "0-1/9"]
        {
            assert!(ContentRange::parse(value).is_none(), "{value}");
        }
    }
}
