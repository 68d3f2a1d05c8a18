//! A guess at a pixel's red and blue from its green.

use cinch_coding::mix::Counter;
use cinch_coding::range::BitCoder;

use crate::pixels::adaptive::code_flag;
use crate::pixels::canvas::Pixel;

/// The red and blue that last came with each green. Drawings have few colours, so green often settles them.
pub struct Tints {
    /// For each low byte of green, the tint and whether each of its last two guesses was right.
    last: [([u16; 2], u8); 256],
    /// Whether each of the last three guesses, of any green, was right.
    history: u8,
    counters: [[Counter; 8]; 4],
}

impl Default for Tints {
    fn default() -> Self {
        Self {
            last: std::array::from_fn(|green| ([green as u16; 2], 0)),
            history: 0,
            counters: Default::default(),
        }
    }
}

impl Tints {
    /// Completes the colour of `green` if the guess is right. If not, [`learn`](Self::learn) the colour.
    pub fn code(&mut self, coder: &mut impl BitCoder, green: Pixel, actual: Pixel) -> Option<Pixel> {
        let (tint, record) = &mut self.last[usize::from(green.0 as u8)];
        let counter = &mut self.counters[usize::from(*record)][usize::from(self.history)];
        let is_right = code_flag(coder, counter, *tint == [actual.lane(1), actual.lane(2)]);
        *record = (*record << 1 | u8::from(is_right)) & 3;
        self.history = (self.history << 1 | u8::from(is_right)) & 7;
        is_right.then(|| green.with(1, tint[0]).with(2, tint[1]))
    }

    pub fn learn(&mut self, pixel: Pixel) {
        self.last[usize::from(pixel.0 as u8)].0 = [pixel.lane(1), pixel.lane(2)];
    }
}
