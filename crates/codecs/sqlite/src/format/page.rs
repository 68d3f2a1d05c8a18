//! B-tree pages, and where their cells lie.

use super::{Extent, FILE_HEADER_LEN, Format, LINK_LEN, RowKind, link};

/// The length of a leaf's header. An interior page's is followed by its last child's number.
pub const HEADER_LEN: usize = 8;
/// The length of an entry in the array of cell offsets.
pub const POINTER_LEN: usize = 2;

/// The four types of b-tree page, by the byte that marks them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PageType {
    IndexInterior = 2,
    TableInterior = 5,
    IndexLeaf = 10,
    TableLeaf = 13,
}

impl PageType {
    const ALL: [Self; 4] = [Self::IndexInterior, Self::TableInterior, Self::IndexLeaf, Self::TableLeaf];

    pub fn row_kind(self) -> RowKind {
        match self {
            Self::TableLeaf => RowKind::Table,
            Self::TableInterior => RowKind::Branch,
            Self::IndexInterior | Self::IndexLeaf => RowKind::Index,
        }
    }

    pub fn is_interior(self) -> bool {
        matches!(self, Self::IndexInterior | Self::TableInterior)
    }

    /// The length of the child's number in each cell, and after the header.
    pub fn child_len(self) -> usize {
        if self.is_interior() { LINK_LEN } else { 0 }
    }
}

/// Where the b-tree header of the page with this `number` starts.
pub fn header_start(number: u32) -> usize {
    if number == 1 { FILE_HEADER_LEN } else { 0 }
}

/// A page that claims to be of a b-tree.
#[derive(Clone, Copy, Debug)]
pub struct Page<'a> {
    pub page_type: PageType,
    format: Format,
    usable: &'a [u8],
    pointers: &'a [[u8; POINTER_LEN]],
    pointers_start: usize,
}

/// A cell that lies within its page.
#[derive(Clone, Copy, Debug)]
pub struct Cell<'a> {
    pub offset: usize,
    pub extent: Extent,
    /// As much of its row as the page holds.
    pub local: &'a [u8],
    /// The first overflow page, if the row spills.
    pub overflow: u32,
}

impl<'a> Page<'a> {
    /// Reads the header of the page with this `number`.
    pub fn new(bytes: &'a [u8], number: u32, format: Format) -> Option<Self> {
        let usable = &bytes[..format.usable_len];
        let header = &usable[header_start(number)..];
        let page_type = PageType::ALL.into_iter().find(|&page_type| page_type as u8 == header[0])?;
        let count = u16::from_be_bytes([header[3], header[4]]);
        let pointers_start = header_start(number) + HEADER_LEN + page_type.child_len();
        let pointers = usable[pointers_start..].as_chunks().0.get(..count.into())?;
        Some(Self { page_type, format, usable, pointers, pointers_start })
    }

    pub fn cell_count(&self) -> usize {
        self.pointers.len()
    }

    /// Where each cell starts, in the order of their keys.
    pub fn offsets(&self) -> impl Iterator<Item = usize> + use<'a> {
        self.pointers.iter().map(|&pointer| u16::from_be_bytes(pointer).into())
    }

    /// The cell whose key comes at `index`.
    #[inline]
    pub fn cell(&self, index: usize) -> Option<Cell<'a>> {
        let offset = u16::from_be_bytes(*self.pointers.get(index)?).into();
        let row = self.usable.get(offset + self.page_type.child_len()..)?;
        let extent = self.format.extent(self.page_type.row_kind(), row)?;
        let (local, overflow) = row.get(..extent.cell_len())?.split_at(extent.local_len);
        Some(Cell { offset, extent, local, overflow: link(overflow) })
    }

    /// The cells in the order of their keys: all of them, if the page [is sound](Self::is_sound).
    pub fn cells(self) -> impl Iterator<Item = Cell<'a>> {
        (0..self.cell_count()).map_while(move |index| self.cell(index))
    }

    /// Whether every cell lies within the page, clear of the pointers and of the other cells.
    pub fn is_sound(&self) -> bool {
        let child_len = self.page_type.child_len();
        let mut places = Vec::with_capacity(self.cell_count());
        places.extend(self.cells().map(|cell| (cell.offset, child_len + cell.extent.cell_len())));
        places.sort_unstable();
        let mut end = self.pointers_start + POINTER_LEN * self.cell_count();
        for &(offset, len) in &places {
            if offset < end {
                return false;
            }
            end = offset + len;
        }
        places.len() == self.cell_count()
    }

    /// The numbers of the pages below this one.
    pub fn children(self) -> impl Iterator<Item = u32> {
        let count = if self.page_type.is_interior() { self.cell_count() + 1 } else { 0 };
        let places = self.offsets().chain([self.pointers_start - LINK_LEN]).take(count);
        places.map(move |at| link(&self.usable[at..]))
    }
}
