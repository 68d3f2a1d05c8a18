//! GGUF, versions 2 and 3: pairs of keys and values, a list of tensors, and the tensors.

use cinch_codec::NumberType::{BFloat, Float, Signed};
use cinch_codec::{Endian, Level, Region, Source, Splitter};

use super::product;
use super::reader::Reader;
use crate::specimens;
use crate::tensor::{self, Element};

const ALIGNMENT_KEY: &[u8] = b"general.alignment";
const DEFAULT_ALIGNMENT: usize = 32;
/// Types of values.
const U32: usize = 4;
const STRING: usize = 8;
const ARRAY: usize = 9;
const MAX_DIMENSIONS: usize = 4;
/// Of pairs, and of tensors. The largest models have a few thousand.
const MAX_ENTRIES: usize = 1 << 16;

pub struct Gguf;

impl Splitter for Gguf {
    fn name(&self) -> &'static str {
        "gguf"
    }

    fn lowest_level(&self) -> Level {
        Level::Fast
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let [b'G', b'G', b'U', b'F', 2 | 3, 0, 0, 0, ..] = source.head() else { return None };
        let mut reader = Reader::new(source, 8, Endian::Little);
        let tensor_count = reader.number(8).filter(|&count| count <= MAX_ENTRIES)?;
        let pair_count = reader.number(8).filter(|&count| count <= MAX_ENTRIES)?;
        let alignment = read_alignment(&mut reader, pair_count)?;
        let tensors = (0..tensor_count).map(|_| Tensor::read(&mut reader)).collect::<Option<Vec<_>>>()?;
        let data_start = reader.position.checked_next_multiple_of(alignment)?;
        Some(tensors.iter().filter_map(|tensor| tensor.region(data_start)).collect())
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        vec![specimens::gguf()]
    }
}

/// Skips `count` pairs, of which only the alignment matters.
fn read_alignment(reader: &mut Reader, count: usize) -> Option<usize> {
    let mut alignment = DEFAULT_ALIGNMENT;
    for _ in 0..count {
        let key_len = reader.number(8)?;
        let is_alignment = reader.bytes(key_len)? == ALIGNMENT_KEY;
        match reader.number(4)? {
            U32 if is_alignment => alignment = reader.number(4)?,
            ARRAY => {
                let value_type = reader.number(4)?;
                let count = reader.number(8)?;
                skip_values(reader, value_type, count)?;
            }
            value_type => skip_values(reader, value_type, 1)?,
        }
    }
    Some(alignment)
}

/// Arrays of arrays are allowed by the format, but not by the programs that read it.
fn skip_values(reader: &mut Reader, value_type: usize, count: usize) -> Option<()> {
    let width = match value_type {
        0 | 1 | 7 => 1,
        2 | 3 => 2,
        4..=6 => 4,
        10..=12 => 8,
        STRING => return (0..count).try_for_each(|_| skip_string(reader)),
        _ => return None,
    };
    reader.skip(count.checked_mul(width)?)
}

fn skip_string(reader: &mut Reader) -> Option<()> {
    let len = reader.number(8)?;
    reader.skip(len)
}

struct Tensor {
    /// Fastest first.
    shape: Vec<usize>,
    ggml_type: u32,
    offset: usize,
}

impl Tensor {
    fn read(reader: &mut Reader) -> Option<Self> {
        skip_string(reader)?;
        let dimensions = reader.number(4).filter(|&count| count <= MAX_DIMENSIONS)?;
        let shape = (0..dimensions).map(|_| reader.number(8)).collect::<Option<_>>()?;
        Some(Self { shape, ggml_type: reader.number(4)? as u32, offset: reader.number(8)? })
    }

    fn region(&self, data_start: usize) -> Option<Region> {
        let (element, weights_in_each) = match self.ggml_type {
            0 => (Element::Number(Float, 4), 1),
            1 => (Element::Number(Float, 2), 1),
            24..=27 => (Element::Number(Signed, 1 << (self.ggml_type - 24)), 1),
            28 => (Element::Number(Float, 8), 1),
            30 => (Element::Number(BFloat, 2), 1),
            other => (Element::Quantised(other), tensor::quantised(other)?.0),
        };
        let len = (product(&self.shape)? / weights_in_each).checked_mul(element.len())?;
        let content = element.content(self.shape.first()? / weights_in_each);
        Some(Region::new(data_start.checked_add(self.offset)?, len, content))
    }
}
