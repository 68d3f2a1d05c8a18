//! The kind of content that a neural network's weights are, and what its hints mean.
//!
//! Weights are near to noise: only the top bits of each can be predicted, and hardly from its neighbours. So
//! they get short blocks of their own, and a codec that is quick.

use cinch_codec::{Content, Endian, KindSpec, NumberFormat, NumberType, Unit};

const MIB: usize = 1 << 20;

/// Its hints are the length of an element or block, which [`Element`] that is, and the elements in a row.
pub const WEIGHTS: KindSpec =
    KindSpec::new(12, "weights").with_unit(Unit::PerSpan).with_block_lens(2 * MIB, 4 * MIB, 8 * MIB).noisy();

/// Numbered by their places here, in a hint.
const NUMBER_TYPES: [NumberType; 4] =
    [NumberType::Unsigned, NumberType::Signed, NumberType::Float, NumberType::BFloat];
/// A hint from this up is that much more than the number of a GGML type.
const FIRST_QUANTISED: u32 = 16;

/// The width of a number, and how many such numbers follow one another in a block.
pub type Group = (u8, u16);

/// What a tensor is made of. All of it is little-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Element {
    /// Numbers of a type and width.
    Number(NumberType, u8),
    /// Blocks of quantised weights, of the GGML type with this number.
    Quantised(u32),
}

impl Element {
    /// The content of a tensor of these, with `columns` in a row.
    pub fn content(self, columns: usize) -> Content {
        let code = match self {
            Self::Number(number_type, _) => {
                NUMBER_TYPES.iter().position(|&known| known == number_type).unwrap_or(0) as u32
            }
            Self::Quantised(ggml_type) => FIRST_QUANTISED + ggml_type,
        };
        Content::custom(&WEIGHTS, [self.len() as u32, code, columns.try_into().unwrap_or(0)])
    }

    /// What `content` is made of, if it is weights.
    pub fn of(content: Content) -> Option<Self> {
        let Content::Custom { kind: &WEIGHTS, hints: [len, code, _], .. } = content else { return None };
        match code.checked_sub(FIRST_QUANTISED) {
            Some(ggml_type) => Some(Self::Quantised(ggml_type)),
            None => Some(Self::Number(*NUMBER_TYPES.get(code as usize)?, len.try_into().ok()?)),
        }
    }

    /// Bytes in a number, or in a block.
    pub fn len(self) -> usize {
        match self {
            Self::Number(_, width) => width.into(),
            Self::Quantised(ggml_type) => {
                let groups = quantised(ggml_type).map_or(&[][..], |(_, groups)| groups);
                groups.iter().map(|&(width, count)| usize::from(width) * usize::from(count)).sum()
            }
        }
    }
}

/// The format of `content`, if it is an array or a tensor of plain numbers, of a width that exists.
pub fn number_format(content: Content) -> Option<NumberFormat> {
    let format = match (content, Element::of(content)) {
        (Content::Numbers(format), _) => format,
        (Content::Custom { hints: [.., columns], .. }, Some(Element::Number(number_type, width))) => {
            NumberFormat { columns, ..NumberFormat::new(number_type, width, Endian::Little) }
        }
        _ => return None,
    };
    matches!(format.width, 1 | 2 | 4 | 8).then_some(format)
}

/// The weights in a block of a quantised GGML type, and the block's parts: mostly scales, which are 16-bit
/// floats or packed into bytes, and the weights' low and high bits.
pub fn quantised(ggml_type: u32) -> Option<(usize, &'static [Group])> {
    const HALF: Group = (2, 1);
    Some(match ggml_type {
        2 | 20 => (32, &[HALF, (1, 16)]),                             // Q4_0, IQ4_NL
        3 => (32, &[HALF, HALF, (1, 16)]),                            // Q4_1
        6 => (32, &[HALF, (1, 4), (1, 16)]),                          // Q5_0
        7 => (32, &[HALF, HALF, (1, 4), (1, 16)]),                    // Q5_1
        8 => (32, &[HALF, (1, 32)]),                                  // Q8_0
        10 => (256, &[(1, 16), (1, 64), HALF, HALF]),                 // Q2_K
        11 => (256, &[(1, 32), (1, 64), (1, 8), (1, 4), HALF]),       // Q3_K
        12 => (256, &[HALF, HALF, (1, 4), (1, 4), (1, 4), (1, 128)]), // Q4_K
        13 => (256, &[HALF, HALF, (1, 4), (1, 4), (1, 4), (1, 32), (1, 128)]), // Q5_K
        14 => (256, &[(1, 128), (1, 64), (1, 16), HALF]),             // Q6_K
        15 => (256, &[(4, 1), (1, 256), (2, 16)]),                    // Q8_K
        16 => (256, &[HALF, (1, 64)]),                                // IQ2_XXS
        17 => (256, &[HALF, (2, 32), (1, 8)]),                        // IQ2_XS
        18 => (256, &[HALF, (1, 64), (4, 8)]),                        // IQ3_XXS
        19 => (256, &[HALF, (1, 32), (2, 8)]),                        // IQ1_S
        21 => (256, &[HALF, (1, 64), (1, 8), (1, 32), (1, 4)]),       // IQ3_S
        22 => (256, &[HALF, (1, 32), (1, 32), (1, 8), (1, 8)]),       // IQ2_S
        23 => (256, &[HALF, (1, 2), (1, 4), (1, 128)]),               // IQ4_XS
        29 => (256, &[(1, 32), (1, 16), (2, 4)]),                     // IQ1_M
        34 => (256, &[(1, 48), (1, 4), HALF]),                        // TQ1_0
        35 => (256, &[(1, 64), HALF]),                                // TQ2_0
        39 => (32, &[(1, 1), (1, 16)]),                               // MXFP4
        40 => (64, &[(1, 4), (1, 32)]),                               // NVFP4
        41 => (128, &[HALF, (1, 16)]),                                // Q1_0
        _ => return None,
    })
}
