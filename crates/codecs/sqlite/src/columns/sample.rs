//! The rows that plans are tried on.

use super::Row;
use crate::format::value::Value;
use crate::rows::Rows;

/// A sample is made of runs of this many rows, since most plans go by the row above.
const RUN_LEN: usize = 64;
/// Every trial codes the sample, so it has at most one value for this many bytes of rows.
const BYTES_PER_VALUE: usize = 20;
/// Nor more than this many values, which is enough to choose by.
const MAX_VALUES: usize = 1 << 16;
/// The rest of a string would only slow the trials.
const MAX_STRING_LEN: usize = 256;
/// The width is judged from this many rows.
const WIDTH_ROWS: usize = 32;

/// Some rows, all made as wide.
pub struct Sample {
    values: Vec<Value>,
    pub width: usize,
}

impl Sample {
    /// Evenly spread runs of the rows that are `wanted`, cut to at most `max_width` values.
    pub fn take(rows: &Rows, wanted: impl Iterator<Item = usize> + Clone, max_width: usize) -> Self {
        let count = wanted.clone().count();
        let len: usize = wanted.clone().map(|index| rows.get(index).len()).sum();
        let mut row = Row::default();
        let mut width = 1;
        for index in wanted.clone().step_by(count.div_ceil(WIDTH_ROWS).max(1)) {
            row.load(rows, index);
            width = width.max(row.values.len().min(max_width));
        }

        let max_rows = (len / BYTES_PER_VALUE).min(MAX_VALUES) / width;
        let period = (count / max_rows.div_ceil(RUN_LEN).max(1)).max(1);
        let in_runs = wanted.enumerate().filter(|(seen, _)| seen % period < RUN_LEN);
        let mut values = Vec::new();
        for (_, index) in in_runs.take(max_rows) {
            row.load(rows, index);
            if !row.is_opaque {
                row.values.resize(width, Value::Null);
                values.extend(row.values.iter().map(|value| value.truncated(MAX_STRING_LEN)));
            }
        }
        Self { values, width }
    }

    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[Value]> {
        self.values.chunks_exact(self.width)
    }
}
