//! FITS: a series of units, each a header of 80-byte cards and then an image or a table.

use cinch_codec::NumberType::{Float, Signed, Unsigned};
use cinch_codec::{Content, Endian, NumberFormat, Region, Source, Splitter};

use super::reader::Reader;
use super::{MIN_ARRAY_LEN, array, product};
use crate::specimens;

/// Headers and data are padded to a multiple of this.
const BLOCK_LEN: usize = 2880;
const CARD_LEN: usize = 80;
const KEYWORD_LEN: usize = 8;
const MAX_AXES: usize = 999;
const MAX_UNITS: usize = 1 << 16;

pub struct Fits;

impl Splitter for Fits {
    fn name(&self) -> &'static str {
        "fits"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        if !source.head().starts_with(b"SIMPLE  =") {
            return None;
        }
        let mut reader = Reader::new(source, 0, Endian::Big);
        let units = std::iter::from_fn(|| {
            let header = Header::read(&mut reader)?;
            let start = reader.position.next_multiple_of(BLOCK_LEN);
            reader.position = start.checked_add(header.data_len()?.checked_next_multiple_of(BLOCK_LEN)?)?;
            Some(header.region(start))
        });
        Some(units.take(MAX_UNITS).flatten().collect())
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        vec![specimens::fits()]
    }
}

#[derive(Clone, Copy, Default)]
enum Unit {
    #[default]
    Image,
    BinaryTable,
    Other,
}

#[derive(Default)]
struct Header {
    unit: Unit,
    /// Bits in a number, negative for floats.
    bitpix: i8,
    /// Fastest first.
    axes: Vec<usize>,
    /// Numbers beside the array, such as a table's heap.
    extra: usize,
    groups: usize,
}

impl Header {
    fn read(reader: &mut Reader) -> Option<Self> {
        let mut header = Self { groups: 1, ..Self::default() };
        loop {
            let (keyword, rest) = reader.bytes(CARD_LEN)?.split_at(KEYWORD_LEN);
            let value = || value(rest);
            match keyword.trim_ascii_end() {
                b"END" => return Some(header),
                b"XTENSION" => header.unit = Unit::named(value()?),
                b"BITPIX" => header.bitpix = value()?.parse().ok()?,
                b"PCOUNT" => header.extra = value()?.parse().ok()?,
                b"GCOUNT" => header.groups = value()?.parse().ok()?,
                // The standard has them in order.
                [b'N', b'A', b'X', b'I', b'S', b'1'..=b'9', ..] if header.axes.len() < MAX_AXES => {
                    header.axes.push(value()?.parse().ok()?);
                }
                // What follows the last unit may be anything.
                other if !other.iter().all(u8::is_ascii_graphic) => return None,
                _ => {}
            }
        }
    }

    fn format(&self) -> Option<NumberFormat> {
        let number_type = match self.bitpix {
            8 => Unsigned,
            16 | 32 | 64 => Signed,
            -32 | -64 => Float,
            _ => return None,
        };
        Some(NumberFormat::new(number_type, self.bitpix.unsigned_abs() / 8, Endian::Big))
    }

    fn data_len(&self) -> Option<usize> {
        let count = match &self.axes[..] {
            [] | [0] => return Some(0),
            // Random groups, as radio astronomers write them.
            [0, rest @ ..] if matches!(self.unit, Unit::Image) => product(rest)?,
            axes => product(axes)?,
        };
        product(&[count.checked_add(self.extra)?, self.groups, self.format()?.width.into()])
    }

    fn region(&self, start: usize) -> Option<Region> {
        let format = self.format()?;
        match (self.unit, &self.axes[..]) {
            (Unit::Image, [0, ..]) => {
                let group_len = self.data_len()?.checked_div(self.groups)? / usize::from(format.width);
                array(start, format, &[self.groups, group_len])
            }
            (Unit::Image, axes) => array(start, format, &axes.iter().rev().copied().collect::<Vec<_>>()),
            (Unit::BinaryTable, &[row_len, rows]) if rows > 1 => {
                let len = row_len.checked_mul(rows).filter(|&len| len >= MIN_ARRAY_LEN)?;
                Some(Region::new(start, len, Content::Records { stride: row_len.try_into().ok()? }))
            }
            _ => None,
        }
    }
}

/// The value in what follows a card's keyword, without its comment.
fn value(rest: &[u8]) -> Option<&str> {
    let value = rest.strip_prefix(b"=")?.split(|&byte| byte == b'/').next()?;
    str::from_utf8(value.trim_ascii()).ok()
}

impl Unit {
    fn named(value: &str) -> Self {
        match value.trim_matches(['\'', ' ']) {
            "IMAGE" => Self::Image,
            "BINTABLE" => Self::BinaryTable,
            _ => Self::Other,
        }
    }
}
