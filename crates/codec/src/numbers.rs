//! The layout of an array of numbers.

use crate::Endian;

/// How a number's bits give its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NumberType {
    /// An integer with no sign.
    Unsigned,
    /// An integer in two's complement.
    Signed,
    /// IEEE 754 binary floating point, of 2, 4 or 8 bytes.
    Float,
    /// The upper half of a 4-byte float.
    BFloat,
}

/// The type and shape of an array. The last dimension follows from the span's length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NumberFormat {
    /// What each number is.
    pub number_type: NumberType,
    /// Bytes in a number: 1, 2, 4 or 8.
    pub width: u8,
    /// The order of a number's bytes.
    pub endian: Endian,
    /// Interleaved numbers in a cell, such as the channels of sound or the bands of a picture.
    pub channels: u16,
    /// Cells in a row, or 0 if that is not known.
    pub columns: u32,
    /// Rows in a plane, or 0 if there is one plane or that is not known.
    pub rows: u32,
}

impl NumberFormat {
    /// A plain sequence, of no known shape.
    pub const fn new(number_type: NumberType, width: u8, endian: Endian) -> Self {
        Self { number_type, width, endian, channels: 1, columns: 0, rows: 0 }
    }

    /// Bytes in a cell. A span may be cut after any cell, as rows and planes are only distances to look back.
    pub fn cell_len(self) -> usize {
        usize::from(self.channels) * usize::from(self.width)
    }
}
