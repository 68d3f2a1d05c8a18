//! Continuous tones: each lane of a pixel is predicted, and what is left over is coded.
//!
//! Red and blue are predicted as their differences from green. Predictions and errors are in sixteenths.

mod deep;
mod filter;
mod least_squares;
mod quick;
mod tints;
mod tokens;

use cinch_coding::range::SymbolCoder;
pub use deep::Deep;
pub use quick::Quick;
use tints::Tints;

use super::canvas::{Around, N, NW, Offset, Pixel, W};
use super::picture::Picture;

/// Bits after the point in predictions and errors.
const FRACTION_BITS: u32 = 4;
const ONE: i32 = 1 << FRACTION_BITS;

/// A way of coding one lane of a pixel.
pub trait Tone {
    /// The most bits in the table of recalled colours.
    const RECALL_BITS: u32;

    /// For a group of `len` bytes.
    fn new(len: usize) -> Self;

    /// The most memory that it takes for `len` bytes.
    fn memory(len: usize) -> usize;

    /// Codes `actual`, whose error should be about `spread`. Returns the value and the error.
    fn code<C: SymbolCoder>(&mut self, coder: &mut C, plane: Plane, spread: i32, actual: i32) -> (i32, i32);
}

/// A number for each lane.
type Lanes = [i32; Pixel::LANES];

/// Codes whole pixels with `T`.
pub struct Tones<T> {
    tone: T,
    tints: Tints,
    /// How large errors have lately been in each column, and in a margin on either side.
    spreads: Vec<Lanes>,
}

impl<T: Tone> Tones<T> {
    pub const BYTES_PER_COLUMN: usize = 2 * size_of::<Lanes>();

    pub fn new(len: usize) -> Self {
        Self { tone: T::new(len), tints: Tints::default(), spreads: Vec::new() }
    }

    pub fn start_picture(&mut self, width: usize) {
        self.spreads.resize(self.spreads.len().max(width + 2), Lanes::default());
    }

    #[inline(always)]
    pub fn code<const IS_DRAWING: bool>(
        &mut self,
        coder: &mut impl SymbolCoder,
        picture: &Picture,
        around: &Around,
        (x, y): (usize, usize),
        actual: Pixel,
    ) -> Pixel {
        let spreads = self.spreads[x..].first_chunk_mut().expect("spreads have margins");
        let mut plane = Plane {
            around,
            x,
            y,
            top: (1 << picture.depth) - 1,
            is_drawing: IS_DRAWING,
            lane: 0,
            pixel: Pixel::default(),
            errors: Lanes::default(),
        };
        plane.code(0, &mut self.tone, coder, spreads, actual);
        if picture.has_colour() {
            if IS_DRAWING && let Some(pixel) = self.tints.code(coder, plane.pixel, actual) {
                plane.pixel = pixel;
            } else {
                plane.code(1, &mut self.tone, coder, spreads, actual);
                plane.code(2, &mut self.tone, coder, spreads, actual);
                if IS_DRAWING {
                    self.tints.learn(plane.pixel);
                }
            }
        }
        if picture.has_alpha() {
            plane.code(Pixel::ALPHA, &mut self.tone, coder, spreads, actual);
        }
        plane.pixel
    }
}

/// One lane of a pixel and of its surroundings.
#[derive(Clone, Copy)]
pub struct Plane<'a> {
    around: &'a Around<'a>,
    x: usize,
    y: usize,
    /// The greatest value of a lane.
    top: i32,
    is_drawing: bool,
    lane: usize,
    /// The lanes before this one, and how far off their predictions were.
    pixel: Pixel,
    errors: Lanes,
}

impl Plane<'_> {
    /// Codes `lane`, given the spreads of the columns to the left, here and to the right.
    #[inline(always)]
    fn code(
        &mut self,
        lane: usize,
        tone: &mut impl Tone,
        coder: &mut impl SymbolCoder,
        spreads: &mut [Lanes; 3],
        actual: Pixel,
    ) {
        self.lane = lane;
        let nearby = (3 * (spreads[0][lane] + spreads[1][lane]) + 2 * spreads[2][lane]) >> 3;
        let relief = (self.at(W) - self.at(N)).abs() * if self.is_drawing { 4 } else { 2 };
        let (green, red) = (self.errors[0].abs(), self.errors[1].abs());
        let earlier = [0, 2 * green, 4 * red + green, 0][lane] >> 4;
        let (value, error) = tone.code(coder, *self, nearby + relief + earlier, actual.lane(lane).into());
        spreads[1][lane] = (nearby + error.abs()) >> 1;
        (self.pixel, self.errors[lane]) = (self.pixel.with(lane, value as u16), error);
    }

    /// A neighbour's value. For red and blue, it is moved by as much as green has moved since.
    #[inline(always)]
    fn at(self, offset: Offset) -> i32 {
        let neighbour = self.around.at(offset);
        let drift = i32::from(self.pixel.lane(0)) - i32::from(neighbour.lane(0));
        i32::from(neighbour.lane(self.lane)) + if matches!(self.lane, 1 | 2) { drift } else { 0 }
    }

    /// The slope through the three nearest pixels, unless an edge passes between them.
    #[inline(always)]
    fn median(self) -> i32 {
        let (west, north) = (self.at(W), self.at(N));
        (west + north - self.at(NW)).max(west.min(north)).min(west.max(north))
    }
}

/// A prediction, as the whole number that residuals are taken from.
#[derive(Clone, Copy)]
struct Centre {
    exact: i32,
    value: i32,
    /// 1 or -1, such that a positive residual lies on the side that `exact` leans to.
    lean: i32,
    top: i32,
}

impl Centre {
    #[inline(always)]
    fn new(prediction: i32, top: i32) -> Self {
        let exact = prediction.max(0).min(top * ONE);
        let value = round(exact);
        Self { exact, value, lean: if exact < value * ONE { -1 } else { 1 }, top }
    }

    /// The shortest way to `actual`, going round from the top value to zero if need be.
    #[inline(always)]
    fn residual(self, actual: i32) -> i32 {
        let half = self.top >> 1;
        (((actual - self.value) * self.lean + half) & self.top) - half
    }

    /// The value that has `residual`.
    #[inline(always)]
    fn resolve(self, residual: i32) -> i32 {
        (self.value + residual * self.lean) & self.top
    }

    #[inline(always)]
    fn error(self, value: i32) -> i32 {
        value * ONE - self.exact
    }

    /// How far the prediction is from a whole number, in sixteenths.
    #[inline(always)]
    fn fraction(self) -> i32 {
        (self.exact - self.value * ONE).abs()
    }
}

/// The whole number nearest to so many sixteenths.
#[inline(always)]
fn round(sixteenths: i32) -> i32 {
    (sixteenths + ONE / 2) >> FRACTION_BITS
}

/// A logarithm of `size` with `2^bits` steps to an octave: 0 for 0.
#[inline(always)]
fn log_scale(size: i32, bits: u32) -> usize {
    let size = size as u32 + (1 << bits);
    let octave = size.ilog2() - bits;
    ((octave << bits) + (size >> octave) - (1 << bits)) as usize
}

/// How many low bits of a residual are mere noise where errors are about `spread`.
#[inline(always)]
fn noise_bits(spread: i32, top: i32) -> u32 {
    if top < 256 { 0 } else { (spread >> 7).max(1).ilog2().min(12) }
}
