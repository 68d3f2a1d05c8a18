//! NumPy's npy: a Python dictionary that gives a type, an order and a shape, and then one array.

use cinch_codec::NumberType::{Float, Signed, Unsigned};
use cinch_codec::{Endian, Level, NumberFormat, Region, Source, Splitter};

use super::array;
use super::reader::Reader;
use crate::specimens;

const MAGIC: &[u8] = b"\x93NUMPY";

pub struct Npy;

impl Splitter for Npy {
    fn name(&self) -> &'static str {
        "npy"
    }

    fn lowest_level(&self) -> Level {
        Level::Fast
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let major_version = *source.head().strip_prefix(MAGIC)?.first()?;
        let mut reader = Reader::new(source, MAGIC.len() + 2, Endian::Little);
        let header_len = reader.number(if major_version == 1 { 2 } else { 4 })?;
        let header = str::from_utf8(reader.bytes(header_len)?).ok()?;

        // An array of structures has a list here, and is left to the codecs for records.
        let (descr, _) = value(header, "'descr'")?.strip_prefix('\'')?.split_once('\'')?;
        let (format, parts) = format(descr)?;
        let (lens, _) = value(header, "'shape'")?.strip_prefix('(')?.split_once(')')?;
        let lens = lens.split([',', ' ', 'L']).filter(|len| !len.is_empty());
        let mut shape = lens.map(|len| len.parse().ok()).collect::<Option<Vec<usize>>>()?;
        if value(header, "'fortran_order'")?.starts_with("True") {
            shape.reverse();
        }
        shape.push(parts);
        Some(vec![array(reader.position, format, &shape)?])
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        specimens::npy_files()
    }
}

/// The dictionary from the value of `key` on.
fn value<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    Some(header.split_once(key)?.1.trim_start_matches([':', ' ']))
}

/// The format that a type such as `<f4` stands for, and how many numbers make one of its elements.
fn format(descr: &str) -> Option<(NumberFormat, usize)> {
    let (order, rest) = descr.split_at_checked(1)?;
    let (class, size) = rest.split_at_checked(1)?;
    let (number_type, parts) = match class {
        "f" => (Float, 1),
        "c" => (Float, 2),
        "i" | "m" | "M" => (Signed, 1),
        "u" | "b" => (Unsigned, 1),
        _ => return None,
    };
    // A time has its unit in brackets.
    let width = size.split('[').next()?.parse::<u8>().ok()? / parts;
    let endian = if order == ">" { Endian::Big } else { Endian::Little };
    matches!(width, 1 | 2 | 4 | 8).then(|| (NumberFormat::new(number_type, width, endian), parts.into()))
}
