//! Decides, from a sample of rows, how each table is cut.

use std::collections::{BTreeMap, BTreeSet};

use cinch_codec::{Block, Content};

use super::decimal::Decimals;
use super::fields::{usual_width, whole_rows};
use super::{MAX_COLUMNS, Role, Table};

/// The bytes that show how many columns a span has.
const WIDTH_WINDOW: usize = 16 << 10;
/// Roles are judged from this many windows of this many bytes, spread over a table.
const WINDOWS: usize = 4;
const WINDOW_LEN: usize = 24 << 10;
/// A column joins the one before if that foretells it in one row of this many, where the row above does not.
const ROWS_PER_FORETOLD: usize = 12;
/// Numbers become differences if there are this many times fewer kinds of difference than of number...
const VARIETY_RATIO: usize = 2;
/// ...or if nearly all numbers differ, and the differences are this many bits shorter than their spread.
const SAVED_BITS: u32 = 3;

/// A delimiter and a number of columns. Text that is not a table has no columns.
type Shape = (u8, usize);

/// Cuts `block` into tables. Spans that follow one another with the same shape make one table.
pub(super) fn tables(block: Block<'_>) -> Vec<(Table, &[u8])> {
    let shapes: Vec<_> = block.parts().map(|(content, text)| (shape(content, text), text.len())).collect();
    let (mut tables, mut rest) = (Vec::new(), block.data());
    for spans in shapes.chunk_by(|a, b| a.0 == b.0) {
        let (delimiter, width) = spans[0].0;
        let (text, after) = rest.split_at(spans.iter().map(|&(_, len)| len).sum());
        rest = after;
        tables.push((Table { delimiter, roles: roles(text, delimiter, width) }, text));
    }
    tables
}

fn shape(content: Content, text: &[u8]) -> Shape {
    match content {
        // A digit would run into the number before it, and a quote would start a field.
        Content::Table { delimiter } if !matches!(delimiter, b'0'..=b'9' | b'"') => {
            let middle = &text[text.len().saturating_sub(WIDTH_WINDOW) / 2..][..text.len().min(WIDTH_WINDOW)];
            (delimiter, usual_width(&whole_rows(middle, delimiter)).min(MAX_COLUMNS))
        }
        _ => (0, 0),
    }
}

fn roles(text: &[u8], delimiter: u8, width: usize) -> Vec<Role> {
    let windows = text.chunks(text.len().div_ceil(WINDOWS).max(WINDOW_LEN));
    let rows = windows.flat_map(|part| whole_rows(&part[..part.len().min(WINDOW_LEN)], delimiter));
    let rows: Vec<_> = rows.filter(|row| row.len() == width).collect();
    let column = |at: usize| rows.iter().map(|row| row[at]).collect::<Vec<_>>();
    let mut roles = Vec::new();
    for at in 0..width {
        let fields = column(at);
        let follows_text = matches!(roles.last(), Some(Role::Text | Role::Joined));
        roles.push(match wandering_numbers(&fields) {
            Some(decimals) => Role::Numbers(decimals),
            None if follows_text && foretells(&column(at - 1), &fields) => Role::Joined,
            None => Role::Text,
        });
    }
    roles
}

/// Whether a key tends to come with the same value as it did last time, as a name does with its address.
fn foretells(keys: &[&[u8]], values: &[&[u8]]) -> bool {
    let (mut last_values, mut by_key, mut by_row_above) = (BTreeMap::new(), 0, 0);
    for (at, (key, value)) in keys.iter().zip(values).enumerate().skip(1) {
        let Some(last) = last_values.insert(key, value) else { continue };
        by_key += usize::from(last == value);
        by_row_above += usize::from(values[at - 1] == *value);
    }
    by_key.saturating_sub(by_row_above) * ROWS_PER_FORETOLD > keys.len()
}

/// The form of the numbers in `fields`, if nearly all are numbers and their differences say less than they do.
fn wandering_numbers(fields: &[&[u8]]) -> Option<Decimals> {
    let counts = fields.iter().filter_map(|field| Decimals::count(field));
    let decimals = Decimals::new(counts.clone().min()?, counts.max()?)?;
    // A number that only starts its field, as the year does a date, says little about the rest.
    let whole_number =
        |field: &&[u8]| decimals.parse(field).filter(|&(_, len)| len == field.trim_ascii_end().len());
    let numbers: Vec<_> = fields.iter().filter_map(whole_number).map(|(value, _)| value).collect();
    if numbers.len() < 2 || numbers.len() * 10 < fields.len() * 9 {
        return None;
    }
    let changes: Vec<_> = numbers.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let variety = |values: &[i64]| values.iter().collect::<BTreeSet<_>>().len();
    let (kinds, kinds_of_change) = (variety(&numbers), variety(&changes));
    let is_narrower = kinds * 2 > numbers.len() && spread_bits(changes) + SAVED_BITS <= spread_bits(numbers);
    (kinds_of_change * VARIETY_RATIO < kinds || is_narrower).then_some(decimals)
}

/// The bits in the range of the middle half of `values`.
fn spread_bits(mut values: Vec<i64>) -> u32 {
    values.sort_unstable();
    (values[values.len() * 3 / 4] - values[values.len() / 4] + 1).ilog2()
}

#[cfg(test)]
mod tests {
    use super::super::trades;
    use super::*;

    #[test]
    fn clocks_and_prices_are_numbers_and_a_town_stays_with_its_firm() {
        let numbers = |decimals| Role::Numbers(Decimals { least: decimals, most: decimals });
        assert_eq!(
            roles(trades(900).as_bytes(), b',', 4),
            [numbers(0), Role::Text, Role::Joined, numbers(2)]
        );
    }

    #[test]
    fn numbers_drawn_at_random_stay_text() {
        let mut rng = cinch_codec::conformance::Rng::new(1);
        let text: String = (0..900).map(|_| format!("{};{}\n", rng.below(9), rng.below(1 << 20))).collect();
        assert_eq!(roles(text.as_bytes(), b';', 2), [Role::Text; 2]);
    }
}
