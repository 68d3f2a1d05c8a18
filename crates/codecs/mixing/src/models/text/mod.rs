//! Prose, source code and markup: words, punctuation, brackets and the line above.

mod lines;
mod table;
mod wide;

use super::followers::Followers;
use super::{Contexts, Model, View};
use crate::hash::{fold, hash, low_bytes};
use lines::Lines;
pub use table::Table;
pub use wide::WideText;

/// Like characters side by side, so that the first decisions about a byte settle what sort it is.
pub const ALPHABET: &[u8] =
    b"aeiouyhrlnmstdcgkpbfvwjqxzAEIOUYHRLNMSTDCGKPBFVWJQXZ_0123456789 \t\n\r,.;:?!)]}>([{<\"'`-+=*/\\&|";

/// Runs of bytes are packed eight to a `u64`, the latest lowest.
#[derive(Default)]
pub struct Text {
    recent: u64,
    /// The recent bytes, with `a`, `A` or `0` standing for a run of letters or for a digit.
    shape: u64,
    /// The recent bytes outside words, without repeats.
    punctuation: u64,
    /// A hash of the word so far, in lower case, or 0 between words.
    word: u64,
    last_word: u64,
    /// Like `word`, for one part of a name such as `twoParts` or `two_parts`.
    part: u64,
    /// Up to three bytes since the last word, or 0 within one.
    gap: u64,
    /// Two bits for each open bracket, the innermost lowest: 1 round, 2 square or angled, 3 curly.
    brackets: u64,
    lines: Lines,
    followers: Followers<{ 1 << 14 }>,
}

fn is_letter(byte: u8) -> bool {
    byte.is_ascii_alphabetic() || !byte.is_ascii()
}

fn is_in_word(byte: u8) -> bool {
    is_letter(byte) || byte.is_ascii_digit() || byte == b'_'
}

/// One of eight sorts of character.
fn class(byte: u8) -> u8 {
    const CLASSES: [u8; 256] = {
        let (mut classes, mut byte) = ([0; 256], 0);
        while byte < 128 {
            classes[byte as usize] = match byte {
                b'a'..=b'z' => 0,
                b'A'..=b'Z' | b'_' => 1,
                b'0'..=b'9' => 2,
                b' ' => 3,
                b'\n' | b'\r' | b'\t' => 4,
                b'(' | b'[' | b'{' | b'<' | b'"' => 5,
                b'.' | b',' | b';' | b':' => 6,
                _ => 7,
            };
            byte += 1;
        }
        classes
    };
    CLASSES[usize::from(byte)]
}

impl Text {
    fn observe_letters(&mut self, byte: u8, previous: u8) {
        if !is_letter(byte) || byte.is_ascii_uppercase() && previous.is_ascii_lowercase() {
            self.part = 0;
        }
        if is_letter(byte) {
            self.part = fold(self.part, byte.to_ascii_lowercase().into());
        }
        let sort = match byte {
            b'a'..=b'z' | 128.. => b'a',
            b'A'..=b'Z' => b'A',
            b'0'..=b'9' => b'0',
            _ => byte,
        };
        if sort != self.shape as u8 || sort == b'0' {
            self.shape = self.shape << 8 | u64::from(sort);
        }
    }

    fn observe_gap(&mut self, byte: u8, previous: u8) {
        if self.word != 0 {
            self.last_word = std::mem::take(&mut self.word);
        }
        self.gap = low_bytes(self.gap << 8 | u64::from(byte), 3);
        if byte != previous {
            self.punctuation = self.punctuation << 8 | u64::from(byte);
        }
        self.brackets = match (byte, self.brackets & 3) {
            (b'(', _) => self.brackets << 2 | 1,
            (b'[' | b'<', _) => self.brackets << 2 | 2,
            (b'{', _) => self.brackets << 2 | 3,
            // The inner bracket was a less-than sign.
            (b')' | b'}', 2) => self.brackets >> 4,
            (b')' | b'}', _) | (b']' | b'>', 2) => self.brackets >> 2,
            _ => self.brackets,
        };
    }
}

impl Model for Text {
    fn contexts(&self, view: &View) -> Contexts {
        let order = |len| low_bytes(self.recent, len);
        let word = hash([self.word, self.gap]);
        let lines = &self.lines;
        let hashes = [
            order(2),
            order(3),
            order(4),
            order(6),
            word,
            hash([word, self.last_word]),
            self.shape,
            hash([low_bytes(self.punctuation, 6), self.word]),
            hash([self.part, order(1)]),
            lines.layout(),
            self.followers.last(3),
            hash([lines.in_field_above(), low_bytes(self.shape, 2), lines.agreement().into()]),
        ];
        let expects = |byte: u64| u8::from(byte == view.expected);
        let sets = [
            (self.brackets as u8 & 3) << 6 | class(self.recent as u8) << 3 | class((self.recent >> 8) as u8),
            lines.situation() << 5
                | class(view.expected as u8) << 2
                | expects(self.followers.last(1)) << 1
                | expects(lines.in_field_above() >> 8),
        ];
        Contexts { hashes, sets }
    }

    fn observe(&mut self, byte: u8) {
        let previous = self.recent as u8;
        self.recent = self.recent << 8 | u64::from(byte);
        self.observe_letters(byte, previous);
        if is_in_word(byte) {
            (self.word, self.gap) = (fold(self.word, byte.to_ascii_lowercase().into()), 0);
        } else {
            self.observe_gap(byte, previous);
        }
        self.lines.observe(byte);
        self.followers.observe(byte, if self.word != 0 { self.word } else { fold(self.last_word, self.gap) });
    }
}
