//! A series: numbers of one type and shape, coded by one model.

use cinch_codec::{DecodeError, Endian, Level, NumberFormat, NumberType};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};
use cinch_coding::paired::{Coder, Decoder, Encoder};

use super::history::Shape;
use super::model::Model;
use super::plan::{MAX_SECTION_LEN, Planner};
use super::section::Section;
use crate::math::low_mask;
use crate::word;

pub const MAX_CHANNELS: usize = 64;
/// Of the lags that the predictors of a series choose from.
pub const MAX_LAGS: usize = 128;

/// How a word's bits give its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Unsigned,
    Signed,
    Float { exponent_bits: u32 },
}

/// What the numbers of a series are.
#[derive(Clone, Copy, Debug)]
pub struct Type {
    pub class: Class,
    pub width: usize,
    pub endian: Endian,
}

/// Numbered by their places here, in a stream.
const TYPES: [(NumberType, u8, Class); 12] = [
    (NumberType::Unsigned, 1, Class::Unsigned),
    (NumberType::Unsigned, 2, Class::Unsigned),
    (NumberType::Unsigned, 4, Class::Unsigned),
    (NumberType::Unsigned, 8, Class::Unsigned),
    (NumberType::Signed, 1, Class::Signed),
    (NumberType::Signed, 2, Class::Signed),
    (NumberType::Signed, 4, Class::Signed),
    (NumberType::Signed, 8, Class::Signed),
    (NumberType::BFloat, 2, Class::Float { exponent_bits: 8 }),
    (NumberType::Float, 2, Class::Float { exponent_bits: 5 }),
    (NumberType::Float, 4, Class::Float { exponent_bits: 8 }),
    (NumberType::Float, 8, Class::Float { exponent_bits: 11 }),
];

impl Type {
    /// The code of `format`, whose width is 1, 2, 4 or 8. A float of no known layout is taken for an integer.
    fn code(format: NumberFormat) -> usize {
        let is_it = |&(number_type, width, _): &_| (number_type, width) == (format.number_type, format.width);
        let index = TYPES.iter().position(is_it).unwrap_or(format.width.ilog2() as usize);
        2 * index + usize::from(format.endian == Endian::Big)
    }

    fn from_code(code: usize) -> Self {
        let (_, width, class) = TYPES[code / 2];
        let endian = if code % 2 == 1 { Endian::Big } else { Endian::Little };
        Self { class, width: width.into(), endian }
    }

    #[inline(always)]
    pub fn bits(self) -> u32 {
        8 * self.width as u32
    }

    /// Number `at` of `bytes`.
    #[inline(always)]
    pub fn get(self, bytes: &[u8], at: usize) -> u64 {
        word::load(&bytes[at * self.width..][..self.width], self.endian)
    }

    #[inline(always)]
    pub fn set(self, bytes: &mut [u8], at: usize, word: u64) {
        word::store(word, &mut bytes[at * self.width..][..self.width], self.endian);
    }

    /// An integer that orders words as their values are ordered, without their low `shift` bits.
    #[inline(always)]
    pub fn key(self, word: u64, shift: u32) -> i64 {
        let spare = 64 - self.bits();
        let signed = (word << spare) as i64 >> spare;
        match self.class {
            Class::Unsigned => (word >> shift) as i64,
            Class::Signed => signed >> shift,
            Class::Float { .. } => ((word & low_mask(self.bits() - 1)) >> shift) as i64 ^ (signed >> 63),
        }
    }

    /// Undoes [`Self::key`]. Any `key` gives some word.
    #[inline(always)]
    pub fn word(self, key: i64, shift: u32) -> u64 {
        match self.class {
            Class::Float { .. } => {
                let magnitude = (((key ^ (key >> 63)) as u64) << shift) & low_mask(self.bits() - 1);
                magnitude | u64::from(key < 0) << (self.bits() - 1)
            }
            _ => ((key as u64) << shift) & low_mask(self.bits()),
        }
    }
}

/// Encodes `bytes`, which are whole numbers of `format`, unless that makes them far longer. They are borrowed
/// mutably only because the decoder shares the model.
pub fn encode(format: NumberFormat, bytes: &mut [u8], level: Level) -> Option<Vec<u8>> {
    let code = Type::code(format);
    let number_type = Type::from_code(code);
    let count = bytes.len() / number_type.width;
    let mut planner = Planner::new(number_type, format, bytes, level);
    let shape = planner.shape().clone();

    let mut headers = vec![code as u8];
    write_shape(&shape, &mut headers);
    let mut model = Model::new(number_type, &shape, count, count.min(MAX_SECTION_LEN));
    let mut coder = Encoder::default();
    let mut section = Section::initial();
    while section.range.end < count {
        let next = planner.next_section(&section, bytes, model.history_mut());
        next.write(&section, &mut headers);
        section = next;
        model.code(&mut coder, &section, bytes);
    }

    let [coded, plain] = coder.finish();
    let len = headers.len() + coded.len() + plain.len();
    if len > bytes.len() + bytes.len() / 8 + (8 << 10) {
        return None;
    }
    let mut out = Vec::with_capacity(len + 20);
    put_prefixed(&mut out, &coded);
    put_prefixed(&mut out, &plain);
    out.extend(headers);
    Some(out)
}

/// Fills `bytes` from what [`encode`] made.
pub fn decode(data: &[u8], bytes: &mut [u8]) -> Result<(), DecodeError> {
    let mut headers = Cursor::new(data);
    let mut coder = Decoder::new(headers.prefixed()?, headers.prefixed()?);
    let number_type = Type::from_code(headers.length(2 * TYPES.len() - 1)?);
    if !bytes.len().is_multiple_of(number_type.width) {
        return Err(DecodeError::Corrupt("a series ends within a number"));
    }
    let count = bytes.len() / number_type.width;
    let shape = read_shape(&mut headers, count)?;
    let mut model = Model::new(number_type, &shape, count, 1);
    let mut section = Section::initial();
    while section.range.end < count {
        section.read_next(&mut headers, number_type, &shape, count)?;
        model.code(&mut coder, &section, bytes);
        coder.check()?;
    }
    headers.finish()
}

fn write_shape(shape: &Shape, out: &mut Vec<u8>) {
    let fields = [shape.channels, shape.row, shape.plane, shape.lags.len()];
    fields.iter().chain(&shape.lags).for_each(|&field| put_varint(out, field as u64));
}

fn read_shape(input: &mut Cursor, count: usize) -> Result<Shape, DecodeError> {
    let max_lag = Shape::max_lag(count);
    let channels = input.length(MAX_CHANNELS)?;
    let row = input.length(max_lag)?;
    let plane = input.length(max_lag)?;
    let lags = (0..input.length(MAX_LAGS)?).map(|_| input.length(max_lag)).collect::<Result<Vec<_>, _>>()?;
    if channels == 0 || row < 2 * channels || plane < 2 * row || lags.contains(&0) {
        return Err(DecodeError::Corrupt("a series has an impossible shape"));
    }
    Ok(Shape { channels, row, plane, lags })
}
