//! SQLite's own file format: pages, cells and records. Nothing here trusts the bytes that it reads.

pub mod page;
pub mod record;
pub mod value;
pub mod varint;

/// The length of the header that page 1 starts with.
pub const FILE_HEADER_LEN: usize = 100;
/// The length of a page number, wherever a page refers to another.
pub const LINK_LEN: usize = 4;

const MIN_PAGE_LEN: usize = 512;
const MAX_PAGE_LEN: usize = 65_536;
const MIN_USABLE_LEN: usize = 480;

/// What a database's header says of all its pages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    pub page_len: usize,
    /// The page less the bytes at its end that are reserved for extensions.
    pub usable_len: usize,
}

impl Format {
    /// The format with these figures, if SQLite allows them.
    pub fn new(page_len: usize, reserved_len: u8) -> Option<Self> {
        let usable_len = page_len.checked_sub(reserved_len.into())?;
        let is_valid = page_len.is_power_of_two()
            && (MIN_PAGE_LEN..=MAX_PAGE_LEN).contains(&page_len)
            && usable_len >= MIN_USABLE_LEN;
        is_valid.then_some(Self { page_len, usable_len })
    }

    pub fn reserved_len(self) -> u8 {
        (self.page_len - self.usable_len) as u8
    }

    /// How many bytes of payload an overflow page holds.
    pub fn overflow_len(self) -> usize {
        self.usable_len - LINK_LEN
    }

    /// How the row that `bytes` start with is divided between its cell and overflow pages.
    #[inline]
    pub fn extent(self, kind: RowKind, bytes: &[u8]) -> Option<Extent> {
        let (first, first_len) = varint::read(bytes)?;
        let (prefix_len, max_local) = match kind {
            RowKind::Branch => return Some(Extent { local_len: first_len, spilled_len: 0 }),
            RowKind::Table => (first_len + varint::read(&bytes[first_len..])?.1, self.usable_len - 35),
            RowKind::Index => (first_len, (self.usable_len - 12) * 64 / 255 - 23),
        };
        let payload_len = u32::try_from(first).ok()? as usize;
        if payload_len <= max_local {
            return Some(Extent { local_len: prefix_len + payload_len, spilled_len: 0 });
        }
        let min_local = (self.usable_len - 12) * 32 / 255 - 23;
        let surplus = min_local + (payload_len - min_local) % self.overflow_len();
        let local = if surplus <= max_local { surplus } else { min_local };
        Some(Extent { local_len: prefix_len + local, spilled_len: payload_len - local })
    }
}

/// What the cells of a page hold. A *row* is a cell without its page numbers, and with its overflow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum RowKind {
    /// The length of a record, a rowid, and the record.
    Table,
    /// A rowid, on an interior page of a table.
    Branch,
    /// The length of a record, and the record: in an index, or in a table without rowids.
    Index,
}

impl RowKind {
    pub const ALL: [Self; 3] = [Self::Table, Self::Branch, Self::Index];
}

/// Where a row's bytes lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extent {
    /// How many are in the cell.
    pub local_len: usize,
    /// How many are on overflow pages.
    pub spilled_len: usize,
}

impl Extent {
    /// The length of the cell, less any child's page number.
    pub fn cell_len(self) -> usize {
        self.local_len + if self.spilled_len > 0 { LINK_LEN } else { 0 }
    }
}

/// The page number that `bytes` start with.
pub fn link(bytes: &[u8]) -> u32 {
    bytes.first_chunk().map_or(0, |&link| u32::from_be_bytes(link))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_payload_spills_where_sqlite_spills_it() {
        let format = Format::new(4096, 0).unwrap();
        let spilled = |kind, payload_len| {
            let mut row = Vec::new();
            varint::write(&mut row, payload_len);
            row.push(1);
            format.extent(kind, &row).unwrap().spilled_len
        };
        // On pages of 4,096 bytes a table keeps up to 4,061 in the cell, an index 1,002, and both at least 489.
        assert_eq!([4061, 4062, 5000].map(|len| spilled(RowKind::Table, len)), [0, 4062 - 489, 4092]);
        assert_eq!([1002, 1003, 5000].map(|len| spilled(RowKind::Index, len)), [0, 1003 - 489, 4092]);
    }
}
