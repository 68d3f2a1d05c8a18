//! The rows of a group of pages, end to end.

use std::ops::Range;

use crate::format::RowKind;
use crate::format::record::{self, Dialect};
use crate::format::value::{Slice, Value};

#[derive(Debug)]
pub struct Rows {
    pub kind: RowKind,
    /// The rows. It is the heap of the values that [`Self::parse`] gives.
    pub bytes: Vec<u8>,
    /// Where each row starts, and where the last ends.
    bounds: Vec<u32>,
    /// The first row of each page, and one past the last row.
    page_bounds: Vec<u32>,
}

impl Rows {
    /// No rows yet, and room for `count` of `len` bytes in all.
    pub fn with_capacity(kind: RowKind, count: usize, len: usize) -> Self {
        let mut bounds = Vec::with_capacity(count + 1);
        bounds.push(0);
        Self { kind, bytes: Vec::with_capacity(len + record::OVERRUN), bounds, page_bounds: vec![0] }
    }

    /// Makes a row of the bytes that were added since the last.
    #[inline]
    pub fn end_row(&mut self) {
        self.bounds.push(self.bytes.len() as u32);
    }

    /// Makes a page of the rows that were added since the last.
    pub fn end_page(&mut self) {
        self.page_bounds.push(self.count() as u32);
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.bounds.len() - 1
    }

    /// The rows of each page.
    pub fn pages(&self) -> impl ExactSizeIterator<Item = Range<usize>> {
        self.page_bounds.array_windows().map(|&[start, end]| start as usize..end as usize)
    }

    #[inline]
    pub fn slice(&self, row: usize) -> Slice {
        Slice::new(self.bounds[row] as usize..self.bounds[row + 1] as usize)
    }

    #[inline]
    pub fn get(&self, row: usize) -> &[u8] {
        self.slice(row).bytes(&self.bytes)
    }

    /// See [`record::parse`].
    #[inline]
    pub fn parse(&self, row: usize, values: &mut Vec<Value>) -> Option<Dialect> {
        record::parse(self.kind, &self.bytes, self.slice(row), values)
    }

    /// See [`record::parse_first`].
    #[inline]
    pub fn parse_first(&self, count: usize, row: usize, values: &mut Vec<Value>) -> Option<Dialect> {
        record::parse_first(count, self.kind, &self.bytes, self.slice(row), values)
    }

    /// The row of a table that has this `rowid`. It may be missed if the rows are out of order.
    pub fn find(&self, rowid: i64) -> Option<usize> {
        let rowid_at = |start: u32| record::rowid(&self.bytes[start as usize..]).unwrap_or(0);
        let starts = &self.bounds[..self.count()];
        let first = rowid_at(*starts.first()?);
        if !(first..=rowid_at(*starts.last()?)).contains(&rowid) {
            return None;
        }
        // Most tables have no gaps in their rowids.
        let guess = rowid.abs_diff(first) as usize;
        if starts.get(guess).is_some_and(|&start| rowid_at(start) == rowid) {
            return Some(guess);
        }
        starts.binary_search_by_key(&rowid, |&start| rowid_at(start)).ok()
    }
}

/// The rows of all the groups of a database, numbered in one series, and their bytes likewise.
pub struct Catalog<'a> {
    groups: &'a [Rows],
    /// For each group and one more, how many rows and how many bytes come before it.
    first_rows: Vec<usize>,
    first_bytes: Vec<usize>,
}

impl<'a> Catalog<'a> {
    pub fn new(groups: &'a [Rows]) -> Self {
        let mut catalog = Self { groups, first_rows: vec![0], first_bytes: vec![0] };
        for rows in groups {
            catalog.first_rows.push(catalog.row_count() + rows.count());
            catalog.first_bytes.push(catalog.len() + rows.bytes.len());
        }
        catalog
    }

    pub fn groups(&self) -> &'a [Rows] {
        self.groups
    }

    pub fn row_count(&self) -> usize {
        self.first_rows[self.first_rows.len() - 1]
    }

    /// The length of all the rows.
    pub fn len(&self) -> usize {
        self.first_bytes[self.first_bytes.len() - 1]
    }

    pub fn first_row(&self, group: usize) -> usize {
        self.first_rows[group]
    }

    pub fn row(&self, row: usize) -> &'a [u8] {
        let group = self.first_rows.partition_point(|&first| first <= row) - 1;
        self.groups[group].get(row - self.first_rows[group])
    }

    /// The bytes from `position` to the end of their group.
    pub fn bytes_from(&self, position: usize) -> &'a [u8] {
        let group = self.group_at(position);
        &self.groups[group].bytes[position - self.first_bytes[group]..]
    }

    /// The row that holds the byte at `position`, and where in it that is.
    pub fn locate(&self, position: usize) -> (usize, usize) {
        let group = self.group_at(position);
        let within = position - self.first_bytes[group];
        let bounds = &self.groups[group].bounds;
        let row = bounds.partition_point(|&start| start as usize <= within) - 1;
        (self.first_rows[group] + row, within - bounds[row] as usize)
    }

    fn group_at(&self, position: usize) -> usize {
        self.first_bytes.partition_point(|&first| first <= position) - 1
    }
}
