//! Tables of records, with each column in streams of its own.

use cinch_codec::{DecodeError, Endian};
use cinch_coding::bytes::{Cursor, put_signed, put_varint};

use crate::addresses::{self, Mention};
use crate::field;

/// A field of so many bytes, and how it relates to those before it.
#[derive(Clone, Copy, Debug)]
pub enum Column {
    /// Flags and such, kept as they are.
    Raw(usize),
    /// A number that is mostly small.
    Small(usize),
    /// Near the field above it.
    Rising(usize),
    /// Near the field `back` places before it, counting across the ends of records.
    Following { width: usize, back: usize },
    /// An address that may have come before.
    Recurring(usize),
}

impl Column {
    fn width(self) -> usize {
        let (Self::Raw(width)
        | Self::Small(width)
        | Self::Rising(width)
        | Self::Following { width, .. }
        | Self::Recurring(width)) = self;
        width
    }

    pub fn stream_count(self) -> usize {
        if matches!(self, Self::Recurring(_)) { addresses::STREAMS } else { 1 }
    }
}

pub fn record_len(columns: &[Column]) -> usize {
    columns.iter().map(|column| column.width()).sum()
}

/// Where the fields of one column lie in a table of whole records.
struct Fields {
    width: usize,
    offset: usize,
    record_len: usize,
    /// The distance in bytes back to the field that a difference is taken from.
    reach: usize,
    endian: Endian,
}

impl Fields {
    fn new(columns: &[Column], index: usize, endian: Endian) -> Self {
        let (offset, record_len) = (record_len(&columns[..index]), record_len(columns));
        let reach = match columns[index] {
            Column::Following { width, back } => width * back,
            _ => record_len,
        };
        Self { width: columns[index].width(), offset, record_len, reach, endian }
    }

    #[inline]
    fn get(&self, table: &[u8], at: usize) -> u64 {
        field::read(&table[at..at + self.width], self.endian)
    }

    #[inline]
    fn base(&self, table: &[u8], at: usize) -> u64 {
        at.checked_sub(self.reach).map_or(0, |earlier| self.get(table, earlier))
    }

    /// The field at `at` less its base, as the nearest to zero that wraps around to it.
    fn difference(&self, table: &[u8], at: usize) -> i64 {
        let unused_bits = 64 - 8 * self.width;
        (self.get(table, at).wrapping_sub(self.base(table, at)) << unused_bits) as i64 >> unused_bits
    }
}

/// Appends `table`, which is of whole records, to the streams of its columns.
pub fn encode(columns: &[Column], endian: Endian, table: &[u8], mut streams: &mut [Vec<u8>]) {
    for (index, &column) in columns.iter().enumerate() {
        let fields = Fields::new(columns, index, endian);
        let places = (fields.offset..table.len()).step_by(fields.record_len);
        let own = streams.split_off_mut(..column.stream_count()).expect("every column has its streams");
        match column {
            Column::Raw(width) => places.for_each(|at| own[0].extend_from_slice(&table[at..at + width])),
            Column::Small(_) => places.for_each(|at| put_varint(&mut own[0], fields.get(table, at))),
            Column::Rising(_) | Column::Following { .. } => {
                places.for_each(|at| put_signed(&mut own[0], fields.difference(table, at)));
            }
            Column::Recurring(_) => {
                let mentions = places.map(|at| Mention { target: fields.get(table, at), origin: 0 });
                addresses::write(mentions, table.len(), own.try_into().expect("as many as were counted"));
            }
        }
    }
}

enum Reader<'s, 'a> {
    Raw(&'s mut Cursor<'a>),
    Small(&'s mut Cursor<'a>),
    Difference(&'s mut Cursor<'a>),
    Recurring(addresses::Reader<'s, 'a>),
}

/// Fills `table`, which is of whole records, from the streams of its columns.
pub fn decode(
    columns: &[Column],
    endian: Endian,
    mut streams: &mut [Cursor],
    table: &mut [u8],
) -> Result<(), DecodeError> {
    let mut readers = Vec::new();
    for (index, &column) in columns.iter().enumerate() {
        let own = streams.split_off_mut(..column.stream_count()).expect("every column has its streams");
        let reader = match column {
            Column::Raw(_) => Reader::Raw(&mut own[0]),
            Column::Small(_) => Reader::Small(&mut own[0]),
            Column::Rising(_) | Column::Following { .. } => Reader::Difference(&mut own[0]),
            Column::Recurring(_) => {
                Reader::Recurring(addresses::Reader::new(own.try_into().expect("as many as were counted"))?)
            }
        };
        readers.push((Fields::new(columns, index, endian), reader));
    }
    for record in (0..table.len()).step_by(record_len(columns)) {
        for (fields, reader) in &mut readers {
            let at = record + fields.offset;
            let value = match reader {
                Reader::Raw(input) => field::read(input.take(fields.width)?, endian),
                Reader::Small(input) => input.varint()?,
                Reader::Difference(input) => fields.base(table, at).wrapping_add_signed(input.signed()?),
                Reader::Recurring(input) => input.next(0)?,
            };
            field::write(&mut table[at..at + fields.width], endian, value);
        }
    }
    Ok(())
}
