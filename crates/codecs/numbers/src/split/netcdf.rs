//! netCDF classic: CDF-1, CDF-2 with long offsets, and CDF-5 with long counts too.
//!
//! A header lists dimensions, attributes and variables. The variables of fixed size follow, and then the
//! records, each of which holds a slab of every variable that has the unlimited dimension.

use cinch_codec::NumberType::{Float, Signed, Unsigned};
use cinch_codec::{Content, Endian, NumberFormat, Region, Source, Splitter};

use super::reader::Reader;
use super::{MIN_ARRAY_LEN, array, product, shaped};
use crate::specimens;

/// Names, values and slabs are padded to a multiple of this.
const ALIGNMENT: usize = 4;
const CHAR: usize = 2;
/// The library's own limits were far lower for most of its life.
const MAX_LIST_LEN: usize = 1 << 16;
const MAX_DIMENSIONS: usize = 32;
/// Past this many slabs, the records are described as a whole.
const MAX_SLABS: usize = 1 << 18;

pub struct NetCdf;

impl Splitter for NetCdf {
    fn name(&self) -> &'static str {
        "netcdf"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let &[b'C', b'D', b'F', version @ (1 | 2 | 5), ..] = source.head() else { return None };
        let header = Header {
            reader: Reader::new(source, 4, Endian::Big),
            count_width: if version == 5 { 8 } else { 4 },
            offset_width: if version == 1 { 4 } else { 8 },
        };
        let (in_records, fixed): (Vec<_>, Vec<_>) =
            header.variables()?.into_iter().partition(|variable| variable.is_in_records);
        let mut regions: Vec<_> = fixed.iter().filter_map(|variable| variable.slab(0)).collect();
        regions.extend(records(&in_records, source.len()).unwrap_or_default());
        Some(regions)
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        specimens::netcdf_files()
    }
}

struct Variable {
    format: NumberFormat,
    is_text: bool,
    is_in_records: bool,
    /// Without the unlimited dimension.
    shape: Vec<usize>,
    /// The bytes in a slab, without padding.
    len: usize,
    start: usize,
}

impl Variable {
    /// The slab that lies `offset` bytes after the first.
    fn slab(&self, offset: usize) -> Option<Region> {
        if self.is_text {
            return None;
        }
        let mut region = array(self.start.checked_add(offset)?, self.format, &self.shape)?;
        if self.is_in_records {
            region.content = self.content_over_records();
        }
        Some(region)
    }

    /// The slabs come together in a block, where the records are one more dimension.
    fn content_over_records(&self) -> Content {
        Content::Numbers(shaped(self.format, &[&[usize::MAX], &self.shape[..]].concat()))
    }
}

/// The regions of the records, which run to the end of the file whatever the header says of their number.
fn records(variables: &[Variable], file_len: usize) -> Option<Vec<Region>> {
    let first = variables.iter().min_by_key(|variable| variable.start)?;
    let len = file_len.checked_sub(first.start)?;
    if let [only] = variables {
        // Its slabs have no padding.
        let is_worthwhile = !only.is_text && len >= MIN_ARRAY_LEN;
        return is_worthwhile.then(|| vec![Region::new(first.start, len, only.content_over_records())]);
    }
    let padded_len = |variable: &Variable| variable.len.checked_next_multiple_of(ALIGNMENT);
    let record_len = variables.iter().try_fold(0, |sum, variable| padded_len(variable)?.checked_add(sum))?;
    let count = len.checked_div(record_len)?;
    let large: Vec<_> = variables.iter().filter(|variable| variable.len >= MIN_ARRAY_LEN).collect();
    if !large.is_empty() && count * large.len() <= MAX_SLABS {
        let slabs = |record| large.iter().filter_map(move |variable| variable.slab(record * record_len));
        return Some((0..count).flat_map(slabs).collect());
    }
    let width = usize::from(first.format.width);
    let content = if variables.iter().all(|variable| variable.format == first.format) {
        Content::Numbers(shaped(first.format, &[count, record_len / width]))
    } else {
        Content::Records { stride: record_len.try_into().ok()? }
    };
    (len >= MIN_ARRAY_LEN).then(|| vec![Region::new(first.start, len, content)])
}

struct Header<'a> {
    reader: Reader<'a>,
    count_width: usize,
    offset_width: usize,
}

impl Header<'_> {
    fn variables(mut self) -> Option<Vec<Variable>> {
        let _records = self.reader.bytes(self.count_width)?;
        let dimensions = self.list(Self::count)?;
        self.list(Self::skip_attribute)?;
        self.list(|header| header.variable(&dimensions))
    }

    /// A list of named things, each of which `read` takes from after its name.
    fn list<T>(&mut self, read: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let _tag = self.reader.number(4)?;
        let len = self.count().filter(|&len| len <= MAX_LIST_LEN)?;
        let named = |_| {
            self.skip_values(1)?;
            read(self)
        };
        (0..len).map(named).collect()
    }

    fn count(&mut self) -> Option<usize> {
        self.reader.number(self.count_width)
    }

    fn skip_values(&mut self, width: usize) -> Option<()> {
        let len = self.count()?.checked_mul(width)?;
        self.reader.skip(len.checked_next_multiple_of(ALIGNMENT)?)
    }

    fn skip_attribute(&mut self) -> Option<()> {
        let format = format(self.reader.number(4)?)?;
        self.skip_values(format.width.into())
    }

    fn variable(&mut self, dimensions: &[usize]) -> Option<Variable> {
        let rank = self.count().filter(|&rank| rank <= MAX_DIMENSIONS)?;
        let mut shape =
            (0..rank).map(|_| dimensions.get(self.count()?).copied()).collect::<Option<Vec<_>>>()?;
        // The unlimited dimension has no length, and can only come first.
        let is_in_records = shape.first() == Some(&0);
        shape.drain(..usize::from(is_in_records));
        self.list(Self::skip_attribute)?;
        let type_number = self.reader.number(4)?;
        let format = format(type_number)?;
        // The stated length is too narrow for a large variable.
        self.reader.skip(self.count_width)?;
        let len = product(&shape)?.checked_mul(format.width.into())?;
        let start = self.reader.number(self.offset_width)?;
        Some(Variable { format, is_text: type_number == CHAR, is_in_records, shape, len, start })
    }
}

fn format(type_number: usize) -> Option<NumberFormat> {
    let (number_type, width) = match type_number {
        1 => (Signed, 1),
        3 => (Signed, 2),
        4 => (Signed, 4),
        5 => (Float, 4),
        6 => (Float, 8),
        CHAR | 7 => (Unsigned, 1),
        8 => (Unsigned, 2),
        9 => (Unsigned, 4),
        10 => (Signed, 8),
        11 => (Unsigned, 8),
        _ => return None,
    };
    Some(NumberFormat::new(number_type, width, Endian::Big))
}
