//! Rows as columns of values.
//!
//! Numbers, types and repeats are range-coded here, each [`column`] by its own [`plan`]. New strings go to a
//! stream for each column, for the next method to compress.

mod channel;
mod choose;
mod column;
mod literal;
mod plan;
mod sample;

use cinch_codec::DecodeError;
use cinch_coding::paired::Coder;

pub use self::channel::{Channel, Reader, Writer};
pub use self::choose::choose_plans;
use self::column::{Column, Left, Tables};
pub use self::plan::Plan;
use crate::format::RowKind;
use crate::format::record::{Dialect, MAX_VALUES};
use crate::format::value::Value;
use crate::number::Numbers;
use crate::rows::Rows;

/// The most plans that a group has. Further columns share the last one's model, which bounds memory.
pub const MAX_PLANS: usize = 256;

/// The model of a group's rows.
pub struct Columns {
    columns: Vec<Column>,
    tables: Tables,
    widths: Numbers,
    kind: RowKind,
}

/// A row's values, or else its bytes as one blob.
#[derive(Default)]
pub struct Row {
    pub values: Vec<Value>,
    /// Whether it is cut short, damaged or not as SQLite would write it.
    pub is_opaque: bool,
    pub dialect: Dialect,
}

impl Row {
    /// Becomes the row at `index` of `rows`.
    pub fn load(&mut self, rows: &Rows, index: usize) {
        let dialect = rows.parse(index, &mut self.values);
        self.dialect = dialect.unwrap_or_default();
        self.is_opaque = dialect.is_none() || self.values.is_empty();
        if self.is_opaque {
            self.values.clear();
            self.values.push(Value::Blob(rows.slice(index)));
        }
    }
}

impl Columns {
    /// The model for rows of `len` bytes in all. There is at least one plan.
    pub fn new(kind: RowKind, plans: &[Plan], len: usize) -> Self {
        let columns = plans.iter().enumerate().map(|(index, &plan)| Column::new(index, plan)).collect();
        Self { columns, tables: Tables::new(len), widths: Numbers::default(), kind }
    }

    /// Codes `row`, whose strings must fit in `room` bytes.
    pub fn code<C: Channel>(
        &mut self,
        channel: &mut C,
        row: &mut Row,
        mut room: usize,
    ) -> Result<(), DecodeError> {
        let width = if row.is_opaque { 0 } else { row.values.len() };
        let width = self.widths.code_len(channel.coder(), width, MAX_VALUES)?;
        row.is_opaque = width == 0;
        row.values.resize(width.max(1), Value::Null);

        let last = self.columns.len() - 1;
        let mut is_tied = true;
        let mut is_same = true;
        for index in 0..row.values.len() {
            let column = &mut self.columns[index.min(last)];
            let left = Left { values: &row.values[..index], is_tied, is_same };
            let value = if C::Coder::DECODES { Value::Null } else { row.values[index] };
            let value = column.code(channel, &mut self.tables, left, value)?;
            room = room.checked_sub(value.string().len()).ok_or(DecodeError::Corrupt("a row is too long"))?;
            row.values[index] = value;
            is_same = column.was_same();
            is_tied &= is_same || is_rowid(self.kind, index);
        }
        Ok(())
    }
}

fn is_rowid(kind: RowKind, column: usize) -> bool {
    kind == RowKind::Table && column == 0
}
