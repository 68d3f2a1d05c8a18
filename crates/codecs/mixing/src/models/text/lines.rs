//! How this line is laid out, and how it lines up with the one above.

use super::is_in_word;
use crate::hash::{fold, hash};

/// Only this much of a line is kept.
const MAX_LEN: usize = 4096;
/// How far along the line above to look for the same punctuation.
const REACH: usize = 24;

#[derive(Default)]
pub struct Lines {
    line: Vec<u8>,
    above: Vec<u8>,
    /// The place in the line above that answers to the next byte, going by punctuation and not by width.
    field_above: usize,
    /// Whether each of the last two bytes was the one in that place.
    agreement: u8,
    indent: usize,
    /// A hash of this line's bytes outside words.
    outline: u64,
    /// A hash of the indent and last byte of the last line that was not blank.
    last_layout: u64,
}

impl Lines {
    pub fn agreement(&self) -> u8 {
        self.agreement
    }

    /// The next two bytes of the same field in the line above, the first higher.
    pub fn in_field_above(&self) -> u64 {
        u64::from(self.above_at(self.field_above)) << 8 | u64::from(self.above_at(self.field_above + 1))
    }

    /// A context for indentation and punctuation.
    pub fn layout(&self) -> u64 {
        hash([self.outline, self.last_layout, self.is_in_indent().into()])
    }

    /// From 0 to 7: whether this line is following the one above.
    pub fn situation(&self) -> u8 {
        if self.is_in_indent() {
            0
        } else {
            self.agreement << 1 | u8::from(self.above_at(self.column()) == b' ')
        }
    }

    fn column(&self) -> usize {
        self.line.len()
    }

    fn is_in_indent(&self) -> bool {
        self.indent == self.column()
    }

    fn above_at(&self, column: usize) -> u8 {
        self.above.get(column).copied().unwrap_or(0)
    }

    pub fn observe(&mut self, byte: u8) {
        let counterpart = self.above_at(self.field_above);
        self.agreement = (self.agreement << 1 | u8::from(byte == counterpart)) & 3;
        if byte == b'\n' {
            return self.end_line();
        }
        if is_in_word(byte) {
            self.field_above += usize::from(is_in_word(counterpart));
        } else {
            self.outline = fold(self.outline, byte.into());
            let mut rest = self.above[self.field_above..].iter().take(REACH);
            self.field_above += rest.position(|&other| other == byte).map_or(0, |skipped| skipped + 1);
        }
        if self.column() < MAX_LEN {
            self.indent += usize::from(self.is_in_indent() && matches!(byte, b' ' | b'\t'));
            self.line.push(byte);
        }
    }

    fn end_line(&mut self) {
        if let Some(&last) = self.line.trim_ascii_end().last() {
            self.last_layout = hash([self.indent as u64, last.into()]);
        }
        self.line.push(b'\n');
        std::mem::swap(&mut self.line, &mut self.above);
        self.line.clear();
        (self.field_above, self.indent, self.outline) = (0, 0, 0);
    }
}
