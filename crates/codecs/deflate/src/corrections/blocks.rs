//! Codes how each block is written and where it ends.

use cinch_coding::range::BitCoder;

use super::model::{Flag, Number};

/// A block's `BTYPE`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlockType {
    Stored,
    Fixed,
    Dynamic,
}

/// What is coded of a block before its tokens.
#[derive(Clone, Copy, Debug)]
pub struct Outline {
    pub block_type: BlockType,
    /// Its bytes if it is stored, else its literals and matches. `None`: all the content that is left.
    pub size: Option<usize>,
}

pub struct BlockModel {
    previous_type: BlockType,
    is_dynamic: [Flag; 3],
    is_fixed: [Flag; 3],
    takes_rest: Flag,
    /// These three are by block type.
    previous_size: [usize; 3],
    keeps_size: [Flag; 3],
    size: [Number; 3],
    is_last: Flag,
    padding_is_zero: Flag,
}

impl BlockModel {
    pub const NEW: Self = Self {
        previous_type: BlockType::Dynamic,
        is_dynamic: [Flag::EVEN; _],
        is_fixed: [Flag::EVEN; _],
        takes_rest: Flag::EVEN,
        // A flush, and zlib's usual full block.
        previous_size: [0, 0, 16_383],
        keeps_size: [Flag::EVEN; _],
        size: [Number::NEW; _],
        is_last: Flag::EVEN,
        padding_is_zero: Flag::SURE,
    };

    pub fn code_outline(&mut self, coder: &mut impl BitCoder, actual: Outline) -> Outline {
        let context = self.previous_type as usize;
        let block_type = if self.is_dynamic[context].code(coder, actual.block_type == BlockType::Dynamic) {
            BlockType::Dynamic
        } else if self.is_fixed[context].code(coder, actual.block_type == BlockType::Fixed) {
            BlockType::Fixed
        } else {
            BlockType::Stored
        };
        self.previous_type = block_type;
        if self.takes_rest.code(coder, actual.size.is_none()) {
            return Outline { block_type, size: None };
        }
        let context = block_type as usize;
        let size = &mut self.previous_size[context];
        if !self.keeps_size[context].code(coder, actual.size == Some(*size)) {
            *size = self.size[context].code(coder, actual.size.unwrap_or(0));
        }
        Outline { block_type, size: Some(*size) }
    }

    /// Codes whether a block is the last. Asked only once no content is left.
    pub fn code_is_last(&mut self, coder: &mut impl BitCoder, is_last: bool) -> bool {
        self.is_last.code(coder, is_last)
    }

    /// Codes the bits, at most seven, that fill a byte.
    pub fn code_padding(&mut self, coder: &mut impl BitCoder, padding: u8) -> u8 {
        if self.padding_is_zero.code(coder, padding == 0) {
            0
        } else {
            coder.code_raw(padding.into(), 7) as u8
        }
    }
}
