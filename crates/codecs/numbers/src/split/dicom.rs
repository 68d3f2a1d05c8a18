//! DICOM files whose pixels are not compressed: a series of tagged elements, of which the pixels come last.

use cinch_codec::NumberType::{Float, Signed, Unsigned};
use cinch_codec::{Content, Endian, NumberFormat, Region, Source, Splitter};

use super::MIN_ARRAY_LEN;
use super::reader::Reader;
use crate::specimens;

const PREAMBLE_LEN: usize = 128;
const MAGIC: &[u8] = b"DICM";
/// The elements of this group come first, and are always little-endian and explicit.
const META_GROUP: usize = 2;
/// Items and their delimiters, which never state a representation.
const ITEM_GROUP: usize = 0xFFFE;
/// In place of a length: the elements inside follow, up to a delimiter.
const UNDEFINED: usize = u32::MAX as usize;
/// Files of many frames have a few elements for each.
const MAX_ELEMENTS: usize = 1 << 20;

/// Tags, as a group above an element.
const TRANSFER_SYNTAX: usize = 0x0002_0010;
const SAMPLES_PER_PIXEL: usize = 0x0028_0002;
const PLANAR_CONFIGURATION: usize = 0x0028_0006;
const ROWS: usize = 0x0028_0010;
const COLUMNS: usize = 0x0028_0011;
const BITS_ALLOCATED: usize = 0x0028_0100;
const PIXEL_REPRESENTATION: usize = 0x0028_0103;
const FLOAT_PIXELS: usize = 0x7FE0_0008;
const DOUBLE_PIXELS: usize = 0x7FE0_0009;
const PIXELS: usize = 0x7FE0_0010;
const ITEM_END: usize = 0xFFFE_E00D;
const SEQUENCE_END: usize = 0xFFFE_E0DD;

pub struct Dicom;

impl Splitter for Dicom {
    fn name(&self) -> &'static str {
        "dicom"
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        if !source.head().get(PREAMBLE_LEN..)?.starts_with(MAGIC) {
            return None;
        }
        let mut reader = Reader::new(source, PREAMBLE_LEN + MAGIC.len(), Endian::Little);
        let syntax = read_syntax(&mut reader)?;
        reader.endian = if syntax == Syntax::ExplicitBig { Endian::Big } else { Endian::Little };
        let (format, len) = find_pixels(&mut reader, syntax != Syntax::ImplicitLittle)?;
        let is_worthwhile = len >= MIN_ARRAY_LEN && matches!(format.width, 1 | 2 | 4 | 8);
        is_worthwhile.then(|| vec![Region::new(reader.position, len, Content::Numbers(format))])
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        specimens::dicom_files()
    }
}

/// The transfer syntaxes that leave pixels as they are.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Syntax {
    ImplicitLittle,
    ExplicitLittle,
    ExplicitBig,
}

/// Skips the first group, and returns the syntax of the rest.
fn read_syntax(reader: &mut Reader) -> Option<Syntax> {
    let mut syntax = None;
    loop {
        let start = reader.position;
        let group = reader.number(2)?;
        reader.position = start;
        if group != META_GROUP {
            return syntax;
        }
        match read_element(reader, true)? {
            (TRANSFER_SYNTAX, len) => {
                syntax = Some(match reader.bytes(len)?.strip_prefix(b"1.2.840.10008.1.2")? {
                    b"" | b"\0" => Syntax::ImplicitLittle,
                    b".1" | b".1\0" => Syntax::ExplicitLittle,
                    b".2" | b".2\0" => Syntax::ExplicitBig,
                    _ => return None,
                });
            }
            (_, len) => reader.skip(len)?,
        }
    }
}

/// The tag of the next element, and the length of its value.
fn read_element(reader: &mut Reader, is_explicit: bool) -> Option<(usize, usize)> {
    let group = reader.number(2)?;
    let tag = group << 16 | reader.number(2)?;
    if !is_explicit || group == ITEM_GROUP {
        return Some((tag, reader.number(4)?));
    }
    let has_long_len =
        matches!(reader.bytes(2)?, [b'O', _] | b"SQ" | b"SV" | b"UC" | b"UN" | b"UR" | b"UT" | b"UV");
    let short_len = reader.number(2)?;
    Some((tag, if has_long_len { reader.number(4)? } else { short_len }))
}

/// Moves to the pixels, and returns their format and length.
fn find_pixels(reader: &mut Reader, is_explicit: bool) -> Option<(NumberFormat, usize)> {
    let mut format = NumberFormat::new(Unsigned, 0, reader.endian);
    // A sequence may hold a picture of its own, such as an icon.
    let mut depth = 0usize;
    for _ in 0..MAX_ELEMENTS {
        match read_element(reader, is_explicit)? {
            (_, UNDEFINED) => depth += 1,
            (ITEM_END | SEQUENCE_END, _) => depth = depth.checked_sub(1)?,
            (PIXELS, len) if depth == 0 => return Some((format, len)),
            (FLOAT_PIXELS | DOUBLE_PIXELS, len) if depth == 0 => {
                return Some((NumberFormat { number_type: Float, ..format }, len));
            }
            (tag, 2) if depth == 0 => describe(&mut format, tag, reader.number(2)? as u16),
            (_, len) => reader.skip(len)?,
        }
    }
    None
}

fn describe(format: &mut NumberFormat, tag: usize, value: u16) {
    match tag {
        SAMPLES_PER_PIXEL => format.channels = value.max(1),
        PLANAR_CONFIGURATION if value == 1 => format.channels = 1,
        ROWS => format.rows = value.into(),
        COLUMNS => format.columns = value.into(),
        BITS_ALLOCATED => format.width = (value / 8) as u8,
        PIXEL_REPRESENTATION if value == 1 => format.number_type = Signed,
        _ => {}
    }
}
