//! What a format does to rows of pixels before LZW sees them. Undoing it gives a picture back its shape.

use std::borrow::Cow;

use cinch_codec::{DecodeError, Endian};
use cinch_coding::bytes::Cursor;

use crate::predictor::Rows;

/// The first row, and the step, of each pass over an interlaced GIF.
const PASSES: [(usize, usize); 4] = [(0, 8), (4, 8), (2, 4), (1, 2)];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrangement {
    Plain,
    Interlaced,
    /// Each sample less the one a pixel to its left: TIFF's predictor 2.
    Differenced {
        channels: u8,
        /// The byte order, if samples have 16 bits and not 8.
        wide: Option<Endian>,
    },
}

impl Arrangement {
    /// From a picture's rows to what is coded.
    pub fn apply(self, rows: &[u8], row_len: usize) -> Cow<'_, [u8]> {
        match self {
            Self::Plain => rows.into(),
            Self::Interlaced => {
                let mut coded = Vec::with_capacity(rows.len());
                interlaced(rows.len() / row_len).for_each(|y| coded.extend(&rows[y * row_len..][..row_len]));
                coded.into()
            }
            Self::Differenced { channels, wide } => {
                let mut coded = rows.to_vec();
                differenced(row_len, channels, wide).subtract(&mut coded);
                coded.into()
            }
        }
    }

    /// Undoes [`apply`](Self::apply), appending the rows to `pixels`.
    pub fn undo(self, coded: &[u8], row_len: usize, pixels: &mut Vec<u8>) {
        let start = pixels.len();
        pixels.extend_from_slice(coded);
        let rows = &mut pixels[start..];
        match self {
            Self::Plain => {}
            Self::Interlaced => {
                for (y, row) in interlaced(coded.len() / row_len).zip(coded.chunks_exact(row_len)) {
                    rows[y * row_len..][..row_len].copy_from_slice(row);
                }
            }
            Self::Differenced { channels, wide } => {
                differenced(row_len, channels, wide).accumulate(rows);
            }
        }
    }

    pub fn write(self, notes: &mut Vec<u8>) {
        match self {
            Self::Plain => notes.push(0),
            Self::Interlaced => notes.push(1),
            Self::Differenced { channels, wide: None } => notes.extend([2, channels]),
            Self::Differenced { channels, wide: Some(Endian::Little) } => notes.extend([3, channels]),
            Self::Differenced { channels, wide: Some(Endian::Big) } => notes.extend([4, channels]),
        }
    }

    pub fn read(notes: &mut Cursor) -> Result<Self, DecodeError> {
        let wide = match notes.u8()? {
            0 => return Ok(Self::Plain),
            1 => return Ok(Self::Interlaced),
            2 => None,
            3 => Some(Endian::Little),
            4 => Some(Endian::Big),
            _ => return Err(DecodeError::Corrupt("the arrangement of rows is unknown")),
        };
        match notes.u8()? {
            0 => Err(DecodeError::Corrupt("a pixel has no channels")),
            channels => Ok(Self::Differenced { channels, wide }),
        }
    }
}

/// The rows of an interlaced picture, in the order that they are coded.
fn interlaced(height: usize) -> impl Iterator<Item = usize> {
    PASSES.into_iter().flat_map(move |(first, step)| (first..height).step_by(step))
}

fn differenced(row_len: usize, channels: u8, wide: Option<Endian>) -> Rows {
    let width = if wide.is_some() { 2 } else { 1 };
    Rows { row_len, channels: channels.into(), width, endian: wide.unwrap_or(Endian::Little) }
}
