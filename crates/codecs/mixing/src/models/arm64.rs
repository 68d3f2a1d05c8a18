//! AArch64 code: words of four bytes, with the operation at the top and registers in fixed places.

use super::{Contexts, Filter, Model, View};
use crate::hash::hash;

/// Makes the targets of `BL` and `ADRP` absolute, and puts each word's top byte, its operation, first.
pub fn filter(filter: Filter, code: &mut [u8], address: u32) {
    for (index, bytes) in code.as_chunks_mut().0.iter_mut().enumerate() {
        let address = address.wrapping_add(4 * index as u32);
        *bytes = match filter {
            Filter::Apply => rebased(u32::from_le_bytes(*bytes), address >> 2, address >> 12).to_be_bytes(),
            Filter::Undo => {
                let (words, pages) = ((address >> 2).wrapping_neg(), (address >> 12).wrapping_neg());
                rebased(u32::from_be_bytes(*bytes), words, pages).to_le_bytes()
            }
        };
    }
}

/// Adds `words` to the target of a `BL`, or `pages` to that of an `ADRP`.
fn rebased(word: u32, words: u32, pages: u32) -> u32 {
    if word >> 26 == 0b10_0101 {
        word & 0xFC00_0000 | word.wrapping_add(words) & 0x03FF_FFFF
    } else if word & 0x9F00_0000 == 0x9000_0000 {
        let page = (word >> 3 & 0x1F_FFFC | word >> 29 & 3).wrapping_add(pages);
        word & 0x9F00_001F | (page & 3) << 29 | (page & 0x1F_FFFC) << 3
    } else {
        word
    }
}

#[derive(Default)]
pub struct Arm64 {
    /// The bytes so far of this word, under a leading 1.
    partial: u64,
    /// Earlier words, the latest first.
    words: [u64; 4],
    /// The last word with each top byte.
    alike: Vec<u32>,
}

impl Model for Arm64 {
    fn start(&mut self, _: u32) {
        self.partial = 1;
        self.alike.resize(256, 0);
    }

    fn contexts(&self, view: &View) -> Contexts {
        let (partial, [first, second, third, fourth]) = (self.partial, self.words);
        let known = partial.ilog2() / 8;
        let operation = if known == 0 { 0 } else { partial >> (8 * known - 8) & 255 };
        let alike = u64::from(self.alike[operation as usize]);
        let (top, shape, registers) =
            (|word: u64| word >> 24, |word: u64| word & 0xFFC0_03FF, |word: u64| word & 0x3FF);
        let field = hash([known.into(), operation]);
        let hashes = [
            partial,
            hash([partial, top(first)]),
            hash([partial, first]),
            hash([partial, shape(first), shape(second)]),
            hash([partial, first, second]),
            hash([partial, second]),
            hash([partial, top(first), top(second), top(third), top(fourth)]),
            hash([partial, alike]),
            hash([field, partial & 3, registers(first)]),
            hash([field, partial & 3, first & 31, second & 31, third & 31]),
            hash([partial, first >> 10]),
            hash([field, view.expected]),
        ];
        Contexts {
            hashes,
            sets: [(operation & 0xFC) as u8 | known as u8, (top(first) & 0xFC) as u8 | known as u8],
        }
    }

    fn observe(&mut self, byte: u8) {
        self.partial = self.partial << 8 | u64::from(byte);
        if self.partial >> 32 != 0 {
            let word = self.partial as u32;
            self.words.rotate_right(1);
            (self.words[0], self.partial) = (word.into(), 1);
            self.alike[(word >> 24) as usize] = word;
        }
    }
}
