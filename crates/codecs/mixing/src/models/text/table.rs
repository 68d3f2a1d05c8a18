//! Lines of delimited fields: text, where the column says more than punctuation and indentation do.

use super::Text;
use crate::hash::{fold, hash};
use crate::models::{Contexts, Model, View};

/// Columns from this one on are treated as one.
const LAST_COLUMN: u8 = 31;

#[derive(Default)]
pub struct Table {
    text: Text,
    delimiter: u8,
    is_quoted: bool,
    column: u8,
    /// Hashes of the field so far, and of the one to its left.
    field: u64,
    left: u64,
    /// A hash of the last field in each column.
    above: [u64; LAST_COLUMN as usize + 1],
}

impl Model for Table {
    fn start(&mut self, delimiter: u32) {
        self.delimiter = delimiter as u8;
    }

    fn contexts(&self, view: &View) -> Contexts {
        let Contexts { mut hashes, mut sets } = self.text.contexts(view);
        let column = u64::from(self.column);
        // In place of the contexts for shape, punctuation, parts of names and layout.
        hashes[6] = hash([column, hashes[6] & 0xFFFF_FFFF]);
        hashes[7] = hash([column, self.field]);
        hashes[8] = hash([column, self.field, self.left]);
        hashes[9] = hash([column, self.field, self.above[usize::from(self.column)]]);
        sets[0] = self.column << 3 | sets[0] >> 3 & 7;
        Contexts { hashes, sets }
    }

    fn observe(&mut self, byte: u8) {
        self.text.observe(byte);
        self.is_quoted = byte != b'\n' && self.is_quoted != (byte == b'"');
        if byte == b'\n' || byte == self.delimiter && !self.is_quoted {
            self.left = std::mem::take(&mut self.field);
            self.above[usize::from(self.column)] = self.left;
            self.column = if byte == b'\n' { 0 } else { (self.column + 1).min(LAST_COLUMN) };
        } else {
            self.field = fold(self.field, byte.into());
        }
    }
}
