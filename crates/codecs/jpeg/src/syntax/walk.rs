//! The order in which a scan visits blocks.
//!
//! A progressive image has about ten scans, and its coefficients are far larger than the cache. So the scans take
//! turns, and all deal with one band of the image before any goes on to the next.

use std::ops::Range;

use super::layout::{Component, Layout, Member, Scan};

/// About how many blocks a band has: a quarter of a megabyte.
const BAND_BLOCKS: usize = 2048;
/// The most units in a stretch, which bounds what is read or written between two checks.
const MAX_STRETCH_LEN: usize = 64;

/// The row of units at which each band ends.
pub fn band_ends(layout: &Layout) -> impl Iterator<Item = usize> {
    let rows = (BAND_BLOCKS * layout.unit_rows).div_ceil(layout.blocks());
    (rows..layout.unit_rows + rows).step_by(rows)
}

/// How far a scan has come through its units. With one component, each is a single block.
pub struct Walk {
    /// The blocks of a unit.
    pub slots: Vec<Slot>,
    columns: usize,
    rows: usize,
    /// Its rows to one of the image's rows of units.
    rows_per_unit: usize,
    /// Units between restart markers.
    interval: usize,
    column: usize,
    row: usize,
    left_in_interval: usize,
}

pub struct Slot {
    pub member: usize,
    pub component: usize,
    offset: usize,
    across: usize,
    row_len: usize,
}

/// Units that lie in one row and one restart interval.
pub struct Stretch {
    pub row: usize,
    pub columns: Range<usize>,
    pub starts_interval: bool,
    pub ends_interval: bool,
}

impl Walk {
    pub fn new(layout: &Layout, scan: &Scan) -> Self {
        let is_interleaved = scan.members.len() > 1;
        let mut slots = Vec::new();
        for (member, &Member { component, .. }) in scan.members.iter().enumerate() {
            let Component { across, down, .. } = layout.components[component];
            let width = layout.unit_columns * across;
            let (across, down) = if is_interleaved { (across, down) } else { (1, 1) };
            let offsets = (0..down).flat_map(|y| (0..across).map(move |x| y * width + x));
            slots.extend(offsets.map(|offset| Slot {
                member,
                component,
                offset,
                across,
                row_len: down * width,
            }));
        }
        let first = &layout.components[slots[0].component];
        let (columns, rows) =
            if is_interleaved { (layout.unit_columns, layout.unit_rows) } else { first.visible };
        Self {
            slots,
            columns,
            rows,
            rows_per_unit: if is_interleaved { 1 } else { first.down },
            interval: if scan.restart_interval == 0 { columns * rows } else { scan.restart_interval },
            column: 0,
            row: 0,
            left_in_interval: 0,
        }
    }

    /// The next stretch, unless it lies past `band_end`.
    #[inline(always)]
    pub fn next_stretch(&mut self, band_end: usize) -> Option<Stretch> {
        if self.row >= self.rows.min(band_end * self.rows_per_unit) {
            return None;
        }
        let starts_interval = self.left_in_interval == 0;
        if starts_interval {
            self.left_in_interval = self.interval;
        }
        let len = (self.columns - self.column).min(self.left_in_interval).min(MAX_STRETCH_LEN);
        let (row, columns) = (self.row, self.column..self.column + len);
        self.left_in_interval -= len;
        self.column += len;
        if self.column == self.columns {
            self.column = 0;
            self.row += 1;
        }
        let ends_interval = self.left_in_interval == 0 || self.row == self.rows;
        Some(Stretch { row, columns, starts_interval, ends_interval })
    }
}

impl Slot {
    /// Where in its plane this block of a unit is.
    #[inline(always)]
    pub fn index(&self, row: usize, column: usize) -> usize {
        row * self.row_len + column * self.across + self.offset
    }

    /// Where the blocks of `stretch` are, in a scan of one component.
    #[inline(always)]
    pub fn range(&self, stretch: &Stretch) -> Range<usize> {
        self.index(stretch.row, stretch.columns.start)..self.index(stretch.row, stretch.columns.end)
    }
}
