//! The geometry of a block, and what the steps that code one share.

use cinch_coding::mix::Kernel;
use cinch_coding::paired::Coder;

use super::border::{Border, Steps, Trust};
use super::histogram::Histogram;
use super::magnitude;
use super::statistics::{EVEN_ODDS, Element, Question, Statistics};
use crate::simd::Spectrum;
use crate::syntax::Coefficients;

/// The zigzag position of the coefficient in each row and column.
pub const ZIGZAG: [[u8; 8]; 8] = [
    [0, 1, 5, 6, 14, 15, 27, 28],
    [2, 4, 7, 13, 16, 26, 29, 42],
    [3, 8, 12, 17, 25, 30, 41, 43],
    [9, 11, 18, 24, 31, 40, 44, 53],
    [10, 19, 23, 32, 39, 45, 52, 54],
    [20, 22, 33, 38, 46, 51, 55, 60],
    [21, 34, 37, 47, 50, 56, 59, 61],
    [35, 36, 48, 49, 57, 58, 62, 63],
];

/// What a block leaves for those below it and to its right. Pairs are for the top row, then the left column.
#[derive(Clone, Copy)]
pub struct Summary {
    /// The [size](size_of) of each AC coefficient, row by row.
    pub sizes: [u8; 64],
    /// How many inner coefficients are nonzero.
    pub count: u8,
    /// The last nonzero coefficient of each edge.
    pub extents: [u8; 2],
    /// How far each coefficient of each edge was from its prediction. The top one starts with DC.
    pub misses: [[u8; 8]; 2],
    /// The picture along the bottom and the right of the block, as a spectrum.
    pub far_borders: [Spectrum; 2],
}

impl Summary {
    pub const BLANK: Self =
        Self { sizes: [0; 64], count: 0, extents: [0; 2], misses: [[0; 8]; 2], far_borders: [[0; 8]; 2] };
}

/// A block that has been coded.
#[derive(Clone, Copy)]
pub struct Neighbour<'a> {
    pub block: &'a Coefficients,
    pub summary: &'a Summary,
}

/// The blocks that have been coded around one.
pub struct Neighbours<'a> {
    pub above: Neighbour<'a>,
    pub left: Neighbour<'a>,
    pub above_left: Neighbour<'a>,
    pub above_right: Neighbour<'a>,
    /// The block of the previous component in the same place.
    pub guide: &'a Coefficients,
    /// Whether those above and to the left are real, and not stand-ins.
    pub exist: [bool; 2],
}

/// Codes the blocks of one plane.
pub struct BlockCoder<'a, K, C, S> {
    pub kernel: K,
    pub coder: &'a mut C,
    pub statistics: &'a mut S,
    pub histograms: &'a mut [Histogram],
    pub class: usize,
    pub steps: &'a Steps,
    pub trust: &'a mut Trust,
}

impl<K: Kernel, C: Coder, S: Statistics> BlockCoder<'_, K, C, S> {
    /// Encodes `block`, or decodes into it if it is blank.
    #[inline(always)]
    pub fn code(&mut self, block: &mut Coefficients, neighbours: &Neighbours, summary: &mut Summary) {
        let mut border = Border::default();
        *summary = Summary::BLANK;
        self.code_inner(block, neighbours, &mut border, summary);
        let top = self.code_edge::<0>(block, neighbours, &mut border, summary);
        let left = self.code_edge::<1>(block, neighbours, &mut border, summary);
        self.code_dc(block, neighbours, [top, left], &mut border, summary);
        summary.far_borders = border.far;
    }

    #[inline(always)]
    pub fn code_token(
        &mut self,
        element: Element,
        level: usize,
        contexts: [usize; 7],
        token: usize,
    ) -> usize {
        let question = Question { class: self.class, element, level, contexts };
        self.statistics.code(self.kernel, self.coder, self.histograms, question, token)
    }

    #[inline(always)]
    pub fn code_sign(&mut self, contexts: [usize; 7], is_negative: bool) -> bool {
        self.code_token(Element::Sign, EVEN_ODDS, contexts, is_negative.into()) == 1
    }

    /// Codes an `error` as a magnitude, in the order 0, -1, 1, -2, 2 and so on.
    #[inline(always)]
    pub fn code_error(&mut self, element: Element, level: usize, contexts: [usize; 7], error: i16) -> i16 {
        let folded = u32::from(((error << 1) ^ (error >> 15)) as u16);
        let token = self.code_token(element, level, contexts, magnitude::token(folded));
        let folded = magnitude::code_rest(self.coder, token, folded);
        if C::DECODES { (folded >> 1) as i16 ^ -((folded & 1) as i16) } else { error }
    }
}

/// 0, 1 or 2, for a value that is negative, zero or positive.
#[inline(always)]
pub fn sign_of(value: i16) -> usize {
    (value.signum() + 1) as usize
}

/// The magnitude of a coefficient, as far as contexts tell it apart.
#[inline(always)]
pub fn size_of(value: i16) -> u8 {
    value.unsigned_abs().min(255) as u8
}

/// 0, 1, 2 to 3, 4 to 7 and so on, as 0 to 7.
#[inline(always)]
pub fn octave(size: impl Into<u32>) -> usize {
    static OCTAVES: [u8; 65] = magnitude::buckets(&[0, 1, 2, 4, 8, 16, 32, 64]);
    OCTAVES[size.into().min(64) as usize].into()
}
