//! Rows as lists of values, and back.

use std::hint::select_unpredictable;

use super::value::{Slice, Value};
use super::{RowKind, varint};

/// The most values in a row that is taken apart. SQLite allows 2,000 columns unless it is built otherwise.
pub const MAX_VALUES: usize = 2048;

/// How far past the end of a row [`write()`] may go for a moment.
pub const OVERRUN: usize = size_of::<i64>();

/// The bytes that each serial type below [`BLOB`] takes.
const BODY_LENS: [u8; 10] = [0, 1, 2, 3, 4, 6, 8, 8, 0, 0];
const BYTE: u64 = 1;
const REAL: u64 = 7;
const ZERO: u64 = 8;
const ONE: u64 = 9;
const BLOB: u64 = 12;
const TEXT: u64 = 13;

/// How a record writes the integers 0 and 1. A database that has been upgraded may have rows of both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Dialect {
    /// It has neither.
    #[default]
    Either,
    /// With serial types of their own, as schema format 4 allows.
    Modern,
    /// In a byte, as other small integers are.
    Legacy,
}

/// Fills `values` with those of `row`, any rowid first. Fails unless [`write()`] makes the same bytes of them.
pub fn parse(kind: RowKind, heap: &[u8], row: Slice, values: &mut Vec<Value>) -> Option<Dialect> {
    parse_first(MAX_VALUES + 1, kind, heap, row, values).filter(|_| values.len() <= MAX_VALUES)
}

/// As [`parse`], but it looks no further once it has `count` values.
pub fn parse_first(
    count: usize,
    kind: RowKind,
    heap: &[u8],
    row: Slice,
    values: &mut Vec<Value>,
) -> Option<Dialect> {
    values.clear();
    let end = row.range().end;
    let mut rest = row.bytes(heap);
    let record_len = if kind == RowKind::Branch { 0 } else { take_varint(&mut rest)? };
    if kind != RowKind::Index {
        values.push(Value::Integer(take_varint(&mut rest)? as i64));
    }
    if record_len != rest.len() as u64 {
        return None;
    }
    if kind == RowKind::Branch {
        return Some(Dialect::Either);
    }

    let (stated_len, skip) = varint::read(rest)?;
    let header = rest.get(..stated_len.try_into().ok()?)?;
    let mut types = header.get(skip..)?;
    if header_len(types.len()) != header.len() {
        return None;
    }
    let mut start = end - rest.len() + header.len();
    let mut is_modern = false;
    let mut is_legacy = false;
    while !types.is_empty() && values.len() < count {
        let serial_type = take_varint(&mut types)?;
        let len = body_len(serial_type)?;
        if len > end - start {
            return None;
        }
        let value = match serial_type {
            0 => Value::Null,
            BYTE => {
                is_legacy |= heap[start] <= 1;
                Value::Integer((heap[start] as i8).into())
            }
            ZERO | ONE => {
                is_modern = true;
                Value::Integer((serial_type - ZERO) as i64)
            }
            REAL => Value::Real(word_at(heap, start)),
            BLOB.. if serial_type.is_multiple_of(2) => Value::Blob(Slice::new(start..start + len)),
            BLOB.. => Value::Text(Slice::new(start..start + len)),
            _ => match word_at(heap, start) as i64 >> (64 - 8 * len) {
                integer if sized_type(integer) == serial_type => Value::Integer(integer),
                _ => return None,
            },
        };
        values.push(value);
        start += len;
    }
    let dialect = match (is_modern, is_legacy) {
        (false, false) => Dialect::Either,
        (true, false) => Dialect::Modern,
        (false, true) => Dialect::Legacy,
        (true, true) => return None,
    };
    (values.len() == count || start == end).then_some(dialect)
}

/// The eight bytes from `start`, highest first, with zeros for any past the end.
#[inline(always)]
fn word_at(heap: &[u8], start: usize) -> u64 {
    let rest = &heap[start..];
    if let Some(&bytes) = rest.first_chunk() {
        return u64::from_be_bytes(bytes);
    }
    let mut padded = [0; 8];
    padded[..rest.len()].copy_from_slice(rest);
    u64::from_be_bytes(padded)
}

/// Appends the row of `values`. Fails if they make no such row.
pub fn write(
    kind: RowKind,
    dialect: Dialect,
    heap: &[u8],
    values: &[Value],
    out: &mut Vec<u8>,
) -> Option<()> {
    let (rowid, fields) = match (kind, values) {
        (RowKind::Index, _) => (None, values),
        (RowKind::Table, [Value::Integer(rowid), fields @ ..]) => (Some(*rowid as u64), fields),
        (RowKind::Branch, &[Value::Integer(rowid)]) => {
            varint::write(out, rowid as u64);
            return Some(());
        }
        _ => return None,
    };
    let mut types_len = 0;
    let mut bodies_len = 0;
    for &field in fields {
        let (serial_type, body_len) = describe(field, dialect);
        types_len += varint::len(serial_type);
        bodies_len += body_len;
    }
    varint::write(out, (header_len(types_len) + bodies_len) as u64);
    if let Some(rowid) = rowid {
        varint::write(out, rowid);
    }
    varint::write(out, header_len(types_len) as u64);
    let mut type_start = out.len();
    out.resize(type_start + types_len, 0);
    for &field in fields {
        let (serial_type, body_len) = describe(field, dialect);
        type_start += varint::put(&mut out[type_start..], serial_type);
        let end = out.len() + body_len;
        match field {
            Value::Null => {}
            Value::Integer(integer) => {
                out.extend_from_slice(&integer.wrapping_shl(64 - 8 * body_len as u32).to_be_bytes())
            }
            Value::Real(bits) => out.extend_from_slice(&bits.to_be_bytes()),
            Value::Text(string) | Value::Blob(string) => out.extend_from_slice(string.bytes(heap)),
        }
        out.truncate(end);
    }
    Some(())
}

/// The serial type of `value`, and the length of its body.
#[inline(always)]
fn describe(value: Value, dialect: Dialect) -> (u64, usize) {
    match value {
        Value::Null => (0, 0),
        Value::Integer(integer) => {
            let is_bodiless = matches!(integer, 0 | 1) & (dialect != Dialect::Legacy);
            let serial_type =
                select_unpredictable(is_bodiless, ZERO + (integer & 1) as u64, sized_type(integer));
            (serial_type, BODY_LENS[serial_type as usize].into())
        }
        Value::Real(_) => (REAL, size_of::<f64>()),
        Value::Text(string) => (TEXT + 2 * string.len() as u64, string.len()),
        Value::Blob(string) => (BLOB + 2 * string.len() as u64, string.len()),
    }
}

/// The serial type with the fewest bytes that hold `integer`.
#[inline(always)]
fn sized_type(integer: i64) -> u64 {
    const BY_SPARE_BYTES: [u8; 8] = [6, 6, 5, 5, 4, 3, 2, 1];
    let spare_bits = (integer ^ integer >> 63).leading_zeros() - 1;
    BY_SPARE_BYTES[spare_bits as usize / 8].into()
}

/// The rowid of a table's row.
#[inline]
pub fn rowid(mut row: &[u8]) -> Option<i64> {
    take_varint(&mut row)?;
    take_varint(&mut row).map(|rowid| rowid as i64)
}

/// The serial types of a row of a table or an index, as far as `row` holds them.
pub fn serial_types(kind: RowKind, mut row: &[u8]) -> impl Iterator<Item = u64> {
    let mut header = || {
        take_varint(&mut row)?;
        if kind == RowKind::Table {
            take_varint(&mut row)?;
        }
        let (len, skip) = varint::read(row)?;
        row.get(skip..len.min(row.len() as u64) as usize)
    };
    let mut types = header().unwrap_or_default();
    std::iter::from_fn(move || take_varint(&mut types))
}

#[inline(always)]
fn take_varint(bytes: &mut &[u8]) -> Option<u64> {
    let (value, len) = varint::read(bytes)?;
    *bytes = &bytes[len..];
    Some(value)
}

/// A record's header starts with its own length.
#[inline]
fn header_len(types_len: usize) -> usize {
    types_len + if types_len < 0x7F { 1 } else { 2 }
}

#[inline(always)]
fn body_len(serial_type: u64) -> Option<usize> {
    match serial_type {
        BLOB.. => ((serial_type - BLOB) / 2).try_into().ok(),
        _ => BODY_LENS.get(serial_type as usize).map(|&len| len.into()),
    }
}
