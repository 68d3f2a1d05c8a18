//! What the stream says of how a column is coded.

use cinch_codec::DecodeError;
use cinch_coding::bytes::Cursor;

use crate::parts::Output;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Plan {
    pub mode: Mode,
    pub key: Key,
    pub base: Base,
    /// A number that the column's integers are mostly multiples of, or 0.
    pub unit: u32,
}

/// How a value that has been seen before is recognised.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// Only if it is the value above, or the one that the key recalls.
    #[default]
    Guesses,
    /// By those guesses, or else by its place in a dictionary.
    Both,
    /// By the dictionary alone.
    Dictionary,
}

/// The value that says most about this one. It recalls what came with it last, and is the dictionary's context.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Key {
    #[default]
    None,
    Above,
    Column(usize),
}

/// The value that a new number is a difference from, and that a new string shares a prefix with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Base {
    #[default]
    None,
    Above,
    /// The value above if the row has so far been the same as that above, as suits sorted rows.
    AboveIfTied,
    Recalled,
    Column(usize),
}

impl Plan {
    const MODES: [Mode; 3] = [Mode::Guesses, Mode::Both, Mode::Dictionary];

    pub fn write(self, output: &mut Output) {
        output.put_len(self.mode as usize);
        output.put_len(match self.key {
            Key::None => 0,
            Key::Above => 1,
            Key::Column(column) => 2 + column,
        });
        output.put_len(match self.base {
            Base::None => 0,
            Base::Above => 1,
            Base::AboveIfTied => 2,
            Base::Recalled => 3,
            Base::Column(column) => 4 + column,
        });
        output.put_len(self.unit as usize);
    }

    /// Reads the plan of `column`, which may refer only to those before it.
    pub fn read(headers: &mut Cursor, column: usize) -> Result<Self, DecodeError> {
        let mode = Self::MODES[headers.length(Self::MODES.len() - 1)?];
        let key = match headers.length(1 + column)? {
            0 => Key::None,
            1 => Key::Above,
            code => Key::Column(code - 2),
        };
        let base = match headers.length(3 + column)? {
            0 => Base::None,
            1 => Base::Above,
            2 => Base::AboveIfTied,
            3 => Base::Recalled,
            code => Base::Column(code - 4),
        };
        Ok(Self { mode, key, base, unit: headers.length(u32::MAX as usize)? as u32 })
    }
}
