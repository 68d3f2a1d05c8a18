//! Writes the pages of small databases.

use crate::format::page::{HEADER_LEN, PageType, header_start};
use crate::format::record::{self, Dialect};
use crate::format::value::{Slice, Value, Word};
use crate::format::{Format, LINK_LEN, RowKind};
use crate::splitter::{MAGIC, PAGE_LEN_AT, RESERVED_LEN_AT};

/// The row of `words`, of which a table's first is its rowid.
pub fn row(kind: RowKind, dialect: Dialect, words: &[Word]) -> Vec<u8> {
    let mut heap = Vec::new();
    let mut store = |bytes: &[u8]| {
        heap.extend_from_slice(bytes);
        Slice::new(heap.len() - bytes.len()..heap.len())
    };
    let value = |word: &Word| match *word {
        Word::Null => Value::Null,
        Word::Integer(integer) => Value::Integer(integer),
        Word::Real(bits) => Value::Real(bits),
        Word::Text(bytes) => Value::Text(store(bytes)),
        Word::Blob(bytes) => Value::Blob(store(bytes)),
    };
    let values: Vec<_> = words.iter().map(value).collect();
    let mut row = Vec::new();
    record::write(kind, dialect, &heap, &values, &mut row).expect("the words suit the kind");
    row
}

/// A cell, and what lies after it on its page.
#[derive(Clone, Default)]
pub struct Entry {
    pub child: u32,
    pub row: Vec<u8>,
    /// The cells of a page are put in from its end, by this and then by key.
    pub age: usize,
    pub stale: Vec<u8>,
}

impl From<Vec<u8>> for Entry {
    fn from(row: Vec<u8>) -> Self {
        Self { row, ..Self::default() }
    }
}

pub struct Builder {
    format: Format,
    pub file: Vec<u8>,
}

impl Builder {
    /// A database whose first page has a header and an empty schema.
    pub fn new(format: Format) -> Self {
        let mut builder = Self { format, file: Vec::new() };
        builder.page(PageType::TableLeaf, &[], 0);
        builder.file[..MAGIC.len()].copy_from_slice(MAGIC);
        let page_len = if format.page_len > u16::MAX.into() { 1 } else { format.page_len as u16 };
        builder.file[PAGE_LEN_AT..][..2].copy_from_slice(&page_len.to_be_bytes());
        builder.file[RESERVED_LEN_AT] = format.reserved_len();
        builder
    }

    fn next_number(&self) -> u32 {
        (self.file.len() / self.format.page_len) as u32 + 1
    }

    /// Adds a page that starts with `bytes`, and returns its number. Its reserved bytes have that too.
    pub fn raw_page(&mut self, bytes: &[u8]) -> u32 {
        let number = self.next_number();
        let start = self.file.len();
        self.file.extend_from_slice(bytes);
        self.file.resize(start + self.format.usable_len, 0);
        self.file.resize(start + self.format.page_len, number as u8);
        number
    }

    /// Adds the overflow pages of `entries` and then their page, and returns its number.
    pub fn page(&mut self, page_type: PageType, entries: &[Entry], last_child: u32) -> u32 {
        let cells: Vec<_> = entries.iter().map(|entry| self.cell(page_type, entry)).collect();
        let header = header_start(self.next_number());
        let pointers = header + HEADER_LEN + page_type.child_len();
        let mut page = vec![0; self.format.usable_len];
        let mut order: Vec<_> = (0..entries.len()).collect();
        order.sort_by_key(|&cell| entries[cell].age);
        let mut end = page.len();
        let mut free_block = 0;
        for cell in order {
            let stale = &entries[cell].stale;
            end -= stale.len();
            page[end..][..stale.len()].copy_from_slice(stale);
            if stale.len() >= 4 {
                put_u16(&mut page, end, free_block);
                put_u16(&mut page, end + 2, stale.len());
                free_block = end;
            }
            end -= cells[cell].len();
            page[end..][..cells[cell].len()].copy_from_slice(&cells[cell]);
            put_u16(&mut page, pointers + 2 * cell, end);
        }
        assert!(end >= pointers + 2 * cells.len(), "the cells must fit");
        page[header] = page_type as u8;
        put_u16(&mut page, header + 1, free_block);
        put_u16(&mut page, header + 3, cells.len());
        put_u16(&mut page, header + 5, end);
        page[header + HEADER_LEN..pointers]
            .copy_from_slice(&last_child.to_be_bytes()[..page_type.child_len()]);
        self.raw_page(&page)
    }

    fn cell(&mut self, page_type: PageType, entry: &Entry) -> Vec<u8> {
        let extent =
            self.format.extent(page_type.row_kind(), &entry.row).expect("a row starts with its length");
        let (local, spilled) = entry.row.split_at(extent.local_len);
        let mut cell = [&entry.child.to_be_bytes()[..page_type.child_len()], local].concat();
        if !spilled.is_empty() {
            cell.extend(self.next_number().to_be_bytes());
        }
        let mut pieces = spilled.chunks(self.format.overflow_len()).peekable();
        while let Some(piece) = pieces.next() {
            let next: [u8; LINK_LEN] = pieces.peek().map_or(0, |_| self.next_number() + 1).to_be_bytes();
            self.raw_page(&[&next, piece].concat());
        }
        cell
    }
}

fn put_u16(page: &mut [u8], at: usize, value: usize) {
    page[at..at + 2].copy_from_slice(&(value as u16).to_be_bytes());
}
