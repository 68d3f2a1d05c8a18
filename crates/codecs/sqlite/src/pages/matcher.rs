//! Finding the rows that leftover bytes are stale copies of.

use super::canvas::Stream;
use super::leftovers::{Source, Token};
use crate::format::value::MULTIPLIER;
use crate::rows::Catalog;

/// Rows are looked up by this many bytes: as few as tell the entries of an index apart.
const ANCHOR_LEN: usize = 6;
/// A long row has an anchor this often, so that what is left of an older version is found too.
const ANCHOR_SPACING: usize = 48;
/// A copy of less than half a row must be this long to beat the next method.
const MIN_PARTIAL_LEN: usize = 40;
/// A run of zeros must be this long to be worth breaking a literal for.
const MIN_ZEROS: usize = 24;
/// A stale cell is first looked for this many rows either side of the last, as its old neighbours are.
const NEAR: usize = 8;
/// The table of anchors has a place for this many bytes of rows.
const BYTES_PER_ANCHOR: usize = 4;

pub struct Matcher<'a> {
    catalog: &'a Catalog<'a>,
    /// A position in the catalog for each hash. It is filled when first needed, which for many files is never.
    anchors: Vec<u32>,
}

impl<'a> Matcher<'a> {
    pub fn new(catalog: &'a Catalog) -> Self {
        Self { catalog, anchors: Vec::new() }
    }

    /// The token that `bytes` should start with.
    pub fn token(&mut self, stream: Stream, bytes: &[u8], last_row: usize) -> Token {
        let zeros = common_len(bytes.iter(), std::iter::repeat(&0));
        if zeros == bytes.len() || zeros >= MIN_ZEROS {
            return Token { source: Source::Zeros, len: zeros };
        }
        let searches = stream == Stream::Stale && self.catalog.row_count() > 0;
        if searches && let Some(copy) = self.neighbour(bytes, last_row) {
            return copy;
        }
        let mut zeros = 0;
        for (at, &byte) in bytes.iter().enumerate() {
            zeros = if byte == 0 { zeros + 1 } else { 0 };
            if zeros == MIN_ZEROS {
                return Token { source: Source::Literal, len: at + 1 - zeros };
            }
            match searches.then(|| self.find(bytes, at)).flatten() {
                Some((0, copy)) => return copy,
                Some((start, _)) => return Token { source: Source::Literal, len: start },
                None => {}
            }
        }
        Token { source: Source::Literal, len: bytes.len() }
    }

    /// The longest copy of a row near `last_row` that `bytes` start with.
    fn neighbour(&self, bytes: &[u8], last_row: usize) -> Option<Token> {
        let rows = last_row.saturating_sub(NEAR)..self.catalog.row_count().min(last_row + NEAR);
        let copies = rows.filter_map(|row| self.extend(bytes, 0, row, 0));
        copies.map(|(_, copy)| copy).max_by_key(|copy| copy.len)
    }

    /// A copy that covers the anchor at `at`, and where it starts.
    fn find(&mut self, bytes: &[u8], at: usize) -> Option<(usize, Token)> {
        let anchor = bytes[at..].first_chunk()?;
        if self.anchors.is_empty() {
            self.fill();
        }
        let position = self.anchors[place(anchor, self.anchors.len())] as usize;
        if !self.catalog.bytes_from(position).starts_with(anchor) {
            return None;
        }
        let (row, offset) = self.catalog.locate(position);
        self.extend(bytes, at, row, offset)
    }

    /// The longest copy of `row` in which its byte at `offset` is that at `at`, if it is worth making.
    fn extend(&self, bytes: &[u8], at: usize, row: usize, offset: usize) -> Option<(usize, Token)> {
        let source = self.catalog.row(row);
        let before = common_len(bytes[..at].iter().rev(), source[..offset].iter().rev());
        let len = before + common_len(bytes[at..].iter(), source[offset..].iter());
        let copy = Token { source: Source::Copy { row, skip: offset - before }, len };
        (len >= (source.len() / 2 + 1).clamp(ANCHOR_LEN, MIN_PARTIAL_LEN)).then_some((at - before, copy))
    }

    fn fill(&mut self) {
        let count = 1 << (self.catalog.len() / BYTES_PER_ANCHOR).max(1).ilog2();
        self.anchors = vec![0; count];
        let mut position = 0;
        for rows in self.catalog.groups() {
            for row in (0..rows.count()).map(|row| rows.get(row)) {
                let last = row.len().saturating_sub(ANCHOR_LEN);
                for offset in (0..last).step_by(ANCHOR_SPACING).chain([last]) {
                    if let Some(anchor) = row[offset..].first_chunk() {
                        self.anchors[place(anchor, count)] = (position + offset) as u32;
                    }
                }
                position += row.len();
            }
        }
    }
}

fn place(anchor: &[u8; ANCHOR_LEN], count: usize) -> usize {
    let word = anchor.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
    (word.wrapping_mul(MULTIPLIER) >> 32) as usize & (count - 1)
}

fn common_len<'a>(left: impl Iterator<Item = &'a u8>, right: impl Iterator<Item = &'a u8>) -> usize {
    left.zip(right).take_while(|(left, right)| left == right).count()
}
