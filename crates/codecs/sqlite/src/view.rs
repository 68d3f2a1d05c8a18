//! An index as a view of its table: some of the columns, in sorted order.
//!
//! Encoder and decoder both sort the table's rows, so an entry costs only its step along that list, which is
//! nearly always 1. The order need not be SQLite's: where they differ, the steps cost more.

use cinch_codec::DecodeError;
use cinch_coding::bytes::Cursor;

use crate::decimal;
use crate::format::RowKind;
use crate::format::value::Value;
use crate::parts::Output;
use crate::rows::Rows;

/// The most fields in a view.
pub const MAX_FIELDS: usize = 16;
/// A field is among this many of a row's first values, so that no entry takes long to make.
pub const MAX_COLUMNS: usize = 128;
/// Rows whose keys agree in this many bytes stay in the table's order. More sorts long texts better, slowly.
const MAX_KEY_LEN: usize = 16 * DIGIT_LEN;
/// Keys are sorted by this many bytes at a time: what fits in 128 bits beside their count and the row.
const DIGIT_LEN: usize = 11;
const DIGIT_SHIFT: usize = 128 - 8 * DIGIT_LEN;
const ROW_BITS: usize = 32;
/// Sorting a row takes about as long as reading this many bytes of it.
const ROW_EFFORT: usize = 64;
/// The views of a database may take this much effort for each of its bytes.
pub const EFFORT_PER_BYTE: usize = 12;

/// The first bytes of the keys of values. Small integers come between the negative and the large.
const NULL: u8 = 0;
const NEGATIVE: u8 = 1;
const SMALL: u8 = 2;
const LARGE: u8 = 244;
const TEXT: u8 = 253;
const BLOB: u8 = 254;
/// Follows the whole part of a real, which so comes after that integer whatever follows the integer.
const FRACTION: u8 = 255;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct View {
    /// The number of the table's group.
    pub table: usize,
    pub fields: Vec<Field>,
}

/// One value of an index's entries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Field {
    /// Which of the row's values it is. The rowid is 0.
    pub column: usize,
    pub is_descending: bool,
    pub ignores_case: bool,
}

impl View {
    pub fn write(view: Option<&Self>, output: &mut Output) {
        let Some(view) = view else { return output.put_len(0) };
        output.put_len(view.fields.len());
        output.put_len(view.table);
        for field in &view.fields {
            output.put_len(
                4 * field.column + 2 * usize::from(field.ignores_case) + usize::from(field.is_descending),
            );
        }
    }

    pub fn read(headers: &mut Cursor) -> Result<Option<Self>, DecodeError> {
        let count = headers.length(MAX_FIELDS)?;
        if count == 0 {
            return Ok(None);
        }
        let table = headers.length(usize::MAX)?;
        let field =
            |code| Field { column: code / 4, is_descending: code & 1 != 0, ignores_case: code & 2 != 0 };
        let fields = (0..count).map(|_| headers.length(4 * MAX_COLUMNS - 1).map(field));
        Ok(Some(Self { table, fields: fields.collect::<Result<_, _>>()? }))
    }

    /// The work of sorting `table`, to be held within [`EFFORT_PER_BYTE`].
    pub fn effort(table: &Rows) -> usize {
        table.bytes.len() + ROW_EFFORT * table.count()
    }

    /// Fills `values` with the entry for a `row` of `table`, unless that cannot be parsed.
    #[inline]
    pub fn project(&self, table: &Rows, row: usize, values: &mut Vec<Value>) -> Option<()> {
        let last = self.fields.iter().fold(1, |last, field| last.max(field.column));
        table.parse_first(last + 1, row, values)?;
        let mut entry = [Value::Null; MAX_FIELDS];
        for (value, field) in entry.iter_mut().zip(&self.fields) {
            *value = values.get(field.column).copied().unwrap_or_default();
        }
        values.clear();
        values.extend_from_slice(&entry[..self.fields.len()]);
        Some(())
    }

    /// The rows of `table` that can be parsed, in the order of their keys.
    pub fn sort(&self, table: &Rows) -> Vec<u32> {
        let mut sorter = Sorter { view: self, table, values: Vec::new(), key: Vec::new() };
        let mut items = Vec::with_capacity(table.count());
        items.extend((0..table.count()).filter_map(|row| sorter.item(row, 0)));
        sorter.sort(&mut items, 0);
        items.iter().map(|&item| item as u32).collect()
    }
}

impl Field {
    /// Appends bytes that compare as SQLite would compare `value`, or nearly.
    #[inline]
    pub fn put_key(self, key: &mut Vec<u8>, value: Value, heap: &[u8]) {
        let start = key.len();
        match value {
            Value::Null => key.push(NULL),
            Value::Integer(integer) => put_integer_key(key, integer),
            Value::Real(bits) => {
                put_integer_key(key, decimal::floor(bits, 1));
                key.push(FRACTION);
                let ordered = if bits >> 63 == 1 { !bits } else { bits | 1 << 63 };
                key.extend_from_slice(&ordered.to_be_bytes());
            }
            Value::Text(string) | Value::Blob(string) => {
                key.push(if matches!(value, Value::Text(_)) { TEXT } else { BLOB });
                key.extend_from_slice(string.prefix(MAX_KEY_LEN).bytes(heap));
                key.extend_from_slice(&[0, 0]);
                if self.ignores_case {
                    key[start..].make_ascii_lowercase();
                }
            }
        }
        if self.is_descending {
            key[start..].iter_mut().for_each(|byte| *byte = !*byte);
        }
    }
}

#[inline]
fn put_integer_key(key: &mut Vec<u8>, integer: i64) {
    let bytes = integer.to_be_bytes();
    if (0..i64::from(LARGE - SMALL)).contains(&integer) {
        key.push(SMALL + integer as u8);
    } else if integer < 0 {
        key.push(NEGATIVE);
        key.extend_from_slice(&bytes);
    } else {
        let zeros = integer.leading_zeros() as usize / 8;
        key.push(LARGE + (bytes.len() - zeros) as u8);
        key.extend_from_slice(&bytes[zeros..]);
    }
}

/// Sorts by one digit of the keys at a time, so that no key need be kept.
struct Sorter<'a> {
    view: &'a View,
    table: &'a Rows,
    values: Vec<Value>,
    key: Vec<u8>,
}

impl Sorter<'_> {
    /// The digit of a row's key that starts at `depth`, then how much of the key is left, then the row.
    fn item(&mut self, row: usize, depth: usize) -> Option<u128> {
        self.view.project(self.table, row, &mut self.values)?;
        self.key.clear();
        // The entries of a table with rowids end with one, and ties are in that order as it is.
        if self.table.kind == RowKind::Table {
            self.values.pop();
        }
        for (field, &value) in self.view.fields.iter().zip(&self.values) {
            field.put_key(&mut self.key, value, &self.table.bytes);
            if self.key.len() > depth + DIGIT_LEN {
                break;
            }
        }
        let left = self.key.len() - depth;
        self.key.extend_from_slice(&[0; 16]);
        let digit = u128::from_be_bytes(*self.key[depth..].first_chunk()?) >> DIGIT_SHIFT;
        Some(digit << DIGIT_SHIFT | (left.min(DIGIT_LEN + 1) as u128) << ROW_BITS | row as u128)
    }

    fn sort(&mut self, items: &mut [u128], depth: usize) {
        items.sort_unstable();
        let depth = depth + DIGIT_LEN;
        if depth == MAX_KEY_LEN {
            return;
        }
        for tied in items.chunk_by_mut(|left, right| left >> ROW_BITS == right >> ROW_BITS) {
            let has_more = usize::from((tied[0] >> ROW_BITS) as u8) > DIGIT_LEN;
            if has_more && tied.len() > 1 {
                for item in tied.iter_mut() {
                    *item = self.item(*item as u32 as usize, depth).unwrap_or(*item);
                }
                self.sort(tied, depth);
            }
        }
    }
}
