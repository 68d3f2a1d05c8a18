//! Numbers on the command line: sizes, counts and percentages.

use std::num::NonZeroUsize;

/// Reads `512M`, `512MB`, `0.5GiB` or a plain number of bytes. Every unit is a power of 1,024.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let text = text.trim().to_ascii_lowercase();
    let number_len = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
    let (number, unit) = text.split_at(number_len);
    let unit = unit.trim_start();
    let unit = unit.strip_suffix('b').unwrap_or(unit);
    let prefix = unit.strip_suffix('i').unwrap_or(unit);
    let power = ["", "k", "m", "g", "t", "p"].iter().position(|&known| known == prefix);
    match (number.parse::<f64>(), power) {
        (Ok(number), Some(power)) => Ok((number * 1024f64.powi(power as i32)) as u64),
        _ => Err("expected a size such as 512M, 512MB or 0.5GiB".into()),
    }
}

/// Reads a whole number from 1 up.
pub fn parse_count(text: &str) -> Result<NonZeroUsize, String> {
    text.trim().parse().map_err(|_| "expected a whole number, 1 or more".into())
}

/// Reads `5`, `5%` or `2.5` as thousandths.
pub fn parse_permille(text: &str) -> Result<u16, String> {
    match text.trim().trim_end_matches('%').trim().parse::<f64>() {
        Ok(percent) if (0.0..=100.0).contains(&percent) => Ok((percent * 10.0 - 1e-9).ceil() as u16),
        _ => Err("expected a percentage from 0 to 100".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_may_be_typed_many_ways() {
        for text in ["512M", "512MB", "0.5GiB", "512 mib", "536870912", "524288k"] {
            assert_eq!(parse_size(text), Ok(512 << 20), "{text}");
        }
        assert!(["", "M", "-1", "1,5G", "5 parsecs"].into_iter().all(|text| parse_size(text).is_err()));
    }

    #[test]
    fn percentages_round_up_to_a_thousandth() {
        assert_eq!(
            ["5", "5%", "2.5", "0.01", "0", "100"].map(parse_permille),
            [50, 50, 25, 1, 0, 1000].map(Ok)
        );
        assert!(parse_permille("101").is_err() && parse_permille("NaN").is_err());
    }
}
