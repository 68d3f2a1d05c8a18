//! The walk over every byte of a database's pages, which encoder and decoder both take.

use std::ops::Range;

use cinch_codec::DecodeError;
use cinch_coding::mix::Counter;
use cinch_coding::paired::Coder;

use super::canvas::Canvas;
use super::layout::{self, LayoutModel, Place};
use super::leftovers::{Field, LeftoverModel, Role};
use crate::database::Database;
use crate::format::page::{HEADER_LEN, POINTER_LEN, Page, PageType, header_start};
use crate::format::value::Value;
use crate::format::{Extent, LINK_LEN, RowKind, link};
use crate::number::{Numbers, flag};
use crate::rows::{Catalog, Rows};

/// A gap of this length or more is a free block, and starts with the next one's offset and its own length.
const FREE_HEADER_LEN: usize = 4;
const BAD_ROW: DecodeError = DecodeError::Corrupt("a row does not fit its cell");

/// Codes the pages of each group, then those that are left. A decoder is given no `slots`.
pub fn walk(
    canvas: &mut impl Canvas,
    database: &Database,
    catalog: &Catalog,
    slots: &[usize],
) -> Result<(), DecodeError> {
    let is_taken = vec![false; database.page_count()];
    let mut walk = Walk { canvas, database, catalog, is_taken, models: Box::default() };
    let mut slots = slots.iter().copied();
    let mut slot = 0;
    for (group, rows) in catalog.groups().iter().enumerate() {
        for page in rows.pages() {
            let wanted = slots.next().unwrap_or(0);
            slot = walk.models.slots.code_index(walk.canvas.coder(), wanted, slot, database.page_count())?;
            walk.models.leftovers.row = catalog.first_row(group) + page.end;
            walk.btree_page(slot, rows, page)?;
            walk.canvas.coder().check()?;
        }
    }
    for slot in 0..database.page_count() {
        if !walk.is_taken[slot] {
            walk.loose_page(slot)?;
        }
    }
    Ok(())
}

struct Walk<'a, C> {
    canvas: &'a mut C,
    database: &'a Database,
    catalog: &'a Catalog<'a>,
    is_taken: Vec<bool>,
    models: Box<Models>,
}

#[derive(Default)]
struct Models {
    slots: Numbers,
    interior_flag: Counter,
    /// For each kind of row.
    layouts: [LayoutModel; 3],
    leftovers: LeftoverModel,
    /// For each kind of link.
    links: [Numbers; 3],
    last_child: u32,
    last_overflow: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Link {
    Child,
    FirstOverflow,
    NextOverflow,
}

impl<C: Canvas> Walk<'_, C> {
    /// Where the page in `slot` starts. No page is coded twice.
    fn take(&mut self, slot: usize) -> Result<usize, DecodeError> {
        if std::mem::replace(&mut self.is_taken[slot], true) {
            return Err(DecodeError::Corrupt("a page is given twice"));
        }
        Ok(self.database.range(slot).start)
    }

    fn btree_page(&mut self, slot: usize, rows: &Rows, cells: Range<usize>) -> Result<(), DecodeError> {
        let format = self.database.format;
        let start = self.take(slot)?;
        let header = header_start(self.database.number(slot));
        let page_type = self.page_type(rows.kind, start + header);
        let child_len = page_type.child_len();
        let pointers = header + HEADER_LEN + child_len;
        let pointers_end = pointers + POINTER_LEN * cells.len();
        let too_full = DecodeError::Corrupt("a page's cells do not fit");
        let room = format.usable_len.checked_sub(pointers_end).ok_or(too_full.clone())?;

        let extents = cells.clone().map(|row| format.extent(rows.kind, rows.get(row)).ok_or(BAD_ROW));
        let extents: Vec<_> = extents.collect::<Result<_, _>>()?;
        let lens: Vec<_> = extents.iter().map(|extent| child_len + extent.cell_len()).collect();
        let places = self.places(slot, rows, cells.start, &lens)?;
        let content_len = places.iter().map(|place| lens[place.cell] + place.gap).sum();
        let content_start = pointers_end + room.checked_sub(content_len).ok_or(too_full)?;
        let mut offsets = vec![0; cells.len()];
        let mut gaps = Vec::new();
        let mut offset = content_start;
        for Place { cell, gap } in places {
            offsets[cell] = offset;
            offset += lens[cell] + gap;
            if gap > 0 {
                gaps.push(offset - gap..offset);
            }
        }

        for (cell, row) in cells.clone().enumerate() {
            self.canvas.write(start + pointers + POINTER_LEN * cell, &be16(offsets[cell]));
            if page_type.is_interior() {
                self.link(Link::Child, start + offsets[cell]);
            }
            self.row(start + offsets[cell] + child_len, rows.get(row), extents[cell])?;
        }
        if page_type.is_interior() {
            self.link(Link::Child, start + header + HEADER_LEN);
        }
        let expected = page_header(page_type, cells.len(), content_start, &gaps);
        self.models.leftovers.code_field(self.canvas, Field::PageHeader, start + header, &expected)?;
        self.leftover(Role::Reserved, start, 0..header)?;
        self.leftover(Role::Unallocated, start, pointers_end..content_start)?;
        self.gaps(start, &gaps)?;
        self.leftover(Role::Reserved, start, format.usable_len..format.page_len)
    }

    fn page_type(&mut self, kind: RowKind, header: usize) -> PageType {
        match kind {
            RowKind::Table => PageType::TableLeaf,
            RowKind::Branch => PageType::TableInterior,
            RowKind::Index => {
                let is_interior = self.canvas.bytes()[header] == PageType::IndexInterior as u8;
                let is_interior = flag(self.canvas.coder(), &mut self.models.interior_flag, is_interior);
                if is_interior { PageType::IndexInterior } else { PageType::IndexLeaf }
            }
        }
    }

    /// Codes the places of the cells that have these `lens`, and hold the rows from `first` on.
    fn places(
        &mut self,
        slot: usize,
        rows: &Rows,
        first: usize,
        lens: &[usize],
    ) -> Result<Vec<Place>, DecodeError> {
        let format = self.database.format;
        let mut places = vec![Place::default(); lens.len()];
        let bytes = &self.canvas.bytes()[self.database.range(slot)];
        if !C::Coder::DECODES
            && let Some(page) = Page::new(bytes, self.database.number(slot), format)
        {
            layout::observe(&page, lens, format.usable_len, &mut places);
        }
        // A table's cells are in the order of their rowids already, which is how ties go.
        let mut values = Vec::new();
        let rowid = |cell| {
            let is_entry = rows.kind == RowKind::Index && rows.parse(first + cell, &mut values).is_some();
            match values.last() {
                Some(&Value::Integer(rowid)) if is_entry => rowid,
                _ => 0,
            }
        };
        self.models.layouts[rows.kind as usize].code(self.canvas.coder(), &mut places, rowid)?;
        Ok(places)
    }

    /// Lays out `row` from `start`, and on as many overflow pages as it fills.
    #[inline]
    fn row(&mut self, start: usize, row: &[u8], extent: Extent) -> Result<(), DecodeError> {
        let (local, spilled) = row.split_at_checked(extent.local_len).ok_or(BAD_ROW)?;
        let missing_len = extent.spilled_len.checked_sub(spilled.len()).ok_or(BAD_ROW)?;
        self.canvas.write(start, local);
        if extent.spilled_len == 0 {
            return Ok(());
        }
        let format = self.database.format;
        let mut link_start = start + local.len();
        let mut kind = Link::FirstOverflow;
        for piece in spilled.chunks(format.overflow_len()) {
            let slot = self.database.slot(self.link(kind, link_start));
            link_start = self.take(slot.ok_or(DecodeError::Corrupt("an overflow page is missing"))?)?;
            kind = Link::NextOverflow;
            self.canvas.write(link_start + LINK_LEN, piece);
            self.leftover(Role::Unallocated, link_start, LINK_LEN + piece.len()..format.usable_len)?;
            self.leftover(Role::Reserved, link_start, format.usable_len..format.page_len)?;
        }
        if missing_len > 0 {
            self.link(kind, link_start);
            return Ok(());
        }
        self.models.leftovers.code_field(self.canvas, Field::LastLink, link_start, &[0; LINK_LEN])
    }

    /// Codes the page number at `start`, by its distance from the last of its kind.
    fn link(&mut self, kind: Link, start: usize) -> u32 {
        let models = &mut *self.models;
        let last = if kind == Link::Child { &mut models.last_child } else { &mut models.last_overflow };
        let step = link(&self.canvas.bytes()[start..]).wrapping_sub(*last) as i32;
        let step = models.links[kind as usize].code(self.canvas.coder(), step.into());
        *last = last.wrapping_add(step as u32);
        self.canvas.write(start, &last.to_be_bytes());
        *last
    }

    fn gaps(&mut self, start: usize, gaps: &[Range<usize>]) -> Result<(), DecodeError> {
        for (at, gap) in gaps.iter().enumerate() {
            let mut rest = gap.clone();
            if gap.len() >= FREE_HEADER_LEN {
                let expected = [be16(first_free_block(&gaps[at + 1..])), be16(gap.len())];
                let leftovers = &mut self.models.leftovers;
                leftovers.code_field(
                    self.canvas,
                    Field::FreeBlockHeader,
                    start + gap.start,
                    expected.as_flattened(),
                )?;
                rest.start += FREE_HEADER_LEN;
            }
            self.leftover(Role::Free, start, rest)?;
        }
        Ok(())
    }

    /// Codes a page that no group has: most often one of an overflow chain that starts in another block.
    fn loose_page(&mut self, slot: usize) -> Result<(), DecodeError> {
        let page = self.database.range(slot);
        let next = self.database.number(slot).wrapping_add(1).to_be_bytes();
        self.models.leftovers.code_field(self.canvas, Field::LooseLink, page.start, &next)?;
        self.leftover(Role::Loose, page.start, LINK_LEN..page.len())
    }

    /// Codes `range` of the page at `start`.
    fn leftover(&mut self, role: Role, start: usize, range: Range<usize>) -> Result<(), DecodeError> {
        self.models.leftovers.code(self.canvas, self.catalog, role, start + range.start..start + range.end)
    }
}

/// The header that SQLite writes for a page whose cells have these `gaps` among them.
fn page_header(
    page_type: PageType,
    count: usize,
    content_start: usize,
    gaps: &[Range<usize>],
) -> [u8; HEADER_LEN] {
    let fragments: usize = gaps.iter().map(Range::len).filter(|&len| len < FREE_HEADER_LEN).sum();
    let fields = [be16(first_free_block(gaps)), be16(count), be16(content_start)];
    let mut header = [page_type as u8; HEADER_LEN];
    header[1..7].copy_from_slice(fields.as_flattened());
    header[7] = fragments as u8;
    header
}

fn first_free_block(gaps: &[Range<usize>]) -> usize {
    gaps.iter().find(|gap| gap.len() >= FREE_HEADER_LEN).map_or(0, |gap| gap.start)
}

fn be16(value: usize) -> [u8; 2] {
    (value as u16).to_be_bytes()
}
