//! The token stream: a dictionary gives common shapes one byte, and the others that recur two.

use cinch_codec::{DecodeError, Endian};
use cinch_coding::bytes::{Cursor, put_varint};

use super::instruction::Shape;
use crate::field;
use crate::hash::IntegerMap;
use crate::tally::Tally;

/// A first byte under this is a shape's number. More of these leave fewer numbers of two bytes.
const SHORT_NUMBERS: usize = 208;
const LABEL: u8 = 252;
const ALIGN_16: u8 = 253;
const ALIGN_8: u8 = 254;
const SPELLED_OUT: u8 = 255;

const MAX_SHAPES: usize = SHORT_NUMBERS + ((LABEL as usize - SHORT_NUMBERS) << 8);
/// A rarer shape costs less spelled out than its entry in the dictionary would.
const MIN_USES: u32 = 4;

/// One step through the code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token {
    /// An instruction.
    Shape(Shape),
    /// Jumps may land here.
    Label,
    /// Filler, up to a multiple of 8 or 16.
    Align(u32),
}

/// Writes tokens.
pub struct Writer {
    numbers: IntegerMap<Shape, usize>,
}

impl Writer {
    /// Numbers the shapes by how often they are used, and writes the dictionary to `out`.
    pub fn new(uses: Tally<Shape>, likeness: fn(Shape) -> u64, out: &mut Vec<u8>) -> Self {
        let mut shapes: Vec<_> = uses.at_least(MIN_USES).collect();
        shapes.sort_unstable_by_key(|&(shape, uses)| (std::cmp::Reverse(uses), shape));
        shapes.truncate(MAX_SHAPES);
        // Like shapes get like numbers: the dictionary packs better, and a token's top bits tell of the next.
        let short_count = shapes.len().min(SHORT_NUMBERS);
        let (short, long) = shapes.split_at_mut(short_count);
        for group in [short, long] {
            group.sort_unstable_by_key(|&(shape, _)| (likeness(shape), shape));
        }
        put_varint(out, shapes.len() as u64);
        shapes.iter().for_each(|&(shape, _)| spell(shape, out));
        Self { numbers: shapes.into_iter().map(|(shape, _)| shape).zip(0..).collect() }
    }

    #[inline(always)]
    pub fn put(&self, token: Token, out: &mut Vec<u8>) {
        match token {
            Token::Label => out.push(LABEL),
            Token::Align(16) => out.push(ALIGN_16),
            Token::Align(_) => out.push(ALIGN_8),
            Token::Shape(shape) => match self.numbers.get(&shape) {
                Some(&number @ ..SHORT_NUMBERS) => out.push(number as u8),
                Some(number) => {
                    let [high, low] = ((number - SHORT_NUMBERS) as u16).to_be_bytes();
                    out.extend([SHORT_NUMBERS as u8 + high, low]);
                }
                None => {
                    out.push(SPELLED_OUT);
                    spell(shape, out);
                }
            },
        }
    }
}

/// Reads tokens.
pub struct Reader {
    shapes: Vec<Shape>,
}

impl Reader {
    pub fn new(dictionary: &mut Cursor) -> Result<Self, DecodeError> {
        let count = dictionary.length(MAX_SHAPES)?;
        Ok(Self { shapes: (0..count).map(|_| read_spelled(dictionary)).collect::<Result<_, _>>()? })
    }

    #[inline(always)]
    pub fn next(&self, input: &mut Cursor) -> Result<Token, DecodeError> {
        let number = match input.u8()? {
            short if usize::from(short) < SHORT_NUMBERS => usize::from(short),
            LABEL => return Ok(Token::Label),
            ALIGN_16 => return Ok(Token::Align(16)),
            ALIGN_8 => return Ok(Token::Align(8)),
            SPELLED_OUT => return read_spelled(input).map(Token::Shape),
            high => SHORT_NUMBERS + ((usize::from(high) - SHORT_NUMBERS) << 8 | usize::from(input.u8()?)),
        };
        let shape =
            self.shapes.get(number).ok_or(DecodeError::Corrupt("a shape is not in the dictionary"))?;
        Ok(Token::Shape(*shape))
    }
}

fn spell(shape: Shape, out: &mut Vec<u8>) {
    out.push(shape.descriptor());
    out.extend_from_slice(&shape.head().to_le_bytes()[..shape.head_len()]);
}

fn read_spelled(input: &mut Cursor) -> Result<Shape, DecodeError> {
    let descriptor = input.u8()?;
    match input.take(Shape::from_parts(descriptor, 0).head_len())? {
        [] => Err(DecodeError::Corrupt("a shape has no head")),
        head => Ok(Shape::from_parts(descriptor, field::read(head, Endian::Little))),
    }
}
