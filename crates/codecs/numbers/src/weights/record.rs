//! The fields of a record, and how each is gathered from many records into a column.

use cinch_codec::{Content, DecodeError, Endian};
use cinch_coding::bytes::{Cursor, put_varint};

use crate::tensor::{self, Element};

const MAX_FIELDS: usize = 16;
const WIDTH_MASK: u8 = 3;
const BIG_ENDIAN: u8 = 4;

/// Numbers that follow one another in a record, and are alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field {
    /// Bytes in each: 1, 2, 4 or 8.
    pub width: usize,
    count: usize,
    endian: Endian,
}

impl Field {
    pub fn len(self) -> usize {
        self.width * self.count
    }

    /// Turns a column from this field's byte order to little-endian, or back.
    fn reorder(self, numbers: &mut [u8]) {
        fn reverse<const WIDTH: usize>(numbers: &mut [u8]) {
            numbers.as_chunks_mut::<WIDTH>().0.iter_mut().for_each(|number| number.reverse());
        }
        match (self.endian, self.width) {
            (Endian::Big, 2) => reverse::<2>(numbers),
            (Endian::Big, 4) => reverse::<4>(numbers),
            (Endian::Big, 8) => reverse::<8>(numbers),
            _ => {}
        }
    }
}

/// One number, or a block of quantised weights.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record(Vec<Field>);

impl Record {
    /// The record of data that has no other.
    pub fn bytes() -> Self {
        Self(vec![Field { width: 1, count: 1, endian: Endian::Little }])
    }

    pub fn of(content: Content) -> Self {
        if let Some(format) = tensor::number_format(content) {
            return Self(vec![Field { width: format.width.into(), count: 1, endian: format.endian }]);
        }
        let Some(Element::Quantised(ggml_type)) = Element::of(content) else { return Self::bytes() };
        let Some((_, groups)) = tensor::quantised(ggml_type) else { return Self::bytes() };
        let field = |&(width, count): &tensor::Group| Field {
            width: width.into(),
            count: count.into(),
            endian: Endian::Little,
        };
        Self(groups.iter().map(field).collect())
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(|field| field.len()).sum()
    }

    /// Each field, and where it starts.
    pub fn fields(&self) -> impl Iterator<Item = (usize, Field)> {
        self.0.iter().scan(0, |end, &field| {
            let offset = *end;
            *end += field.len();
            Some((offset, field))
        })
    }

    /// Whether a run of these is a column as it stands.
    pub fn is_its_own_column(&self) -> bool {
        matches!(self.0[..], [Field { endian: Endian::Little, .. }])
    }

    /// The column of the `field` at `offset` in each of `records`, made in `scratch` if need be.
    pub fn gather<'a>(
        &self,
        offset: usize,
        field: Field,
        records: &'a [u8],
        scratch: &'a mut Vec<u8>,
    ) -> &'a [u8] {
        if self.is_its_own_column() {
            return records;
        }
        scratch.clear();
        if self.0.len() == 1 {
            scratch.extend_from_slice(records);
        } else {
            for record in records.chunks_exact(self.len()) {
                scratch.extend_from_slice(&record[offset..offset + field.len()]);
            }
        }
        field.reorder(scratch);
        scratch
    }

    /// Undoes [`Self::gather`].
    pub fn scatter(&self, offset: usize, field: Field, column: &[u8], records: &mut [u8]) {
        if self.0.len() == 1 {
            records.copy_from_slice(column);
            return field.reorder(records);
        }
        for (record, numbers) in records.chunks_exact_mut(self.len()).zip(column.chunks_exact(field.len())) {
            let place = &mut record[offset..offset + field.len()];
            place.copy_from_slice(numbers);
            field.reorder(place);
        }
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        put_varint(out, self.0.len() as u64 - 1);
        for field in &self.0 {
            let order = if field.endian == Endian::Big { BIG_ENDIAN } else { 0 };
            out.push(field.width.ilog2() as u8 | order);
            out.push((field.count - 1) as u8);
        }
    }

    pub fn read(input: &mut Cursor) -> Result<Self, DecodeError> {
        let count = 1 + input.length(MAX_FIELDS - 1)?;
        let field = |_| {
            let flags = input.length((WIDTH_MASK | BIG_ENDIAN).into())? as u8;
            Ok(Field {
                width: 1 << (flags & WIDTH_MASK),
                count: 1 + usize::from(input.u8()?),
                endian: if flags & BIG_ENDIAN == 0 { Endian::Little } else { Endian::Big },
            })
        };
        (0..count).map(field).collect::<Result<_, _>>().map(Self)
    }
}
