//! The walk over a group's pictures, rows and pixels, which the encoder and the decoder share.

use cinch_codec::DecodeError;
use cinch_coding::mix::Counter;
use cinch_coding::range::{BitCoder, RangeDecoder, RangeEncoder, SymbolCoder};

use super::adaptive::{Number, code_flag};
use super::bilevel::Bilevel;
use super::canvas::{Around, Canvas, Pixel, W, run_length};
use super::index::Indexes;
use super::picture::{Headers, MAX_WIDTH, Picture, Style};
use super::plan::Group;
use super::recall::Recall;
use super::rows;
use super::tone::{Tone, Tones};

/// Runs are told apart by the bits of their greatest possible length.
const RUN_CLASSES: usize = MAX_WIDTH.ilog2() as usize + 1;

/// Everything that is learnt over one group. Parts that only some pictures need are made when first used.
pub struct Model<T> {
    len: usize,
    headers: Headers,
    canvas: Canvas,
    /// Whether the last row's pixels, and its padding, repeated those of the row above.
    repeated: [bool; 2],
    repeats: [[Counter; 2]; 2],
    runs: Runs,
    bilevel: Option<Bilevel>,
    recall: Option<Recall>,
    indexes: Option<Indexes>,
    tones: Tones<T>,
}

impl<T: Tone> Model<T> {
    /// The model for a group of `len` bytes.
    pub fn new(len: usize) -> Self {
        Self {
            len,
            headers: Headers::default(),
            canvas: Canvas::default(),
            repeated: [false; 2],
            repeats: Default::default(),
            runs: Runs::default(),
            bilevel: None,
            recall: None,
            indexes: None,
            tones: Tones::new(len),
        }
    }

    /// The most memory that the model for `len` bytes takes.
    pub fn memory(len: usize) -> usize {
        const SMALL_TABLES: usize = 1 << 20;
        let canvas =
            len.saturating_mul(8).min(MAX_WIDTH) * (Canvas::BYTES_PER_COLUMN + Tones::<T>::BYTES_PER_COLUMN);
        SMALL_TABLES
            + canvas
            + Recall::memory(len, T::RECALL_BITS)
            + Bilevel::memory(len)
            + Indexes::memory(len)
            + T::memory(len)
    }

    pub fn encode(mut self, pictures: Group) -> Vec<u8> {
        let coder = &mut RangeEncoder::default();
        for (picture, bytes) in &pictures {
            self.headers.encode(coder, picture);
            self.start_picture(picture);
            let (reader, mut above) = (rows::Reader::new(picture), None::<(&[u8], &[u8])>);
            for (y, row) in bytes.chunks_exact(picture.row_len()).enumerate() {
                let (pixels, padding) = row.split_at(picture.pixel_bytes());
                if !above.is_some_and(|above| self.code_repeat(coder, 0, above.0 == pixels)) {
                    self.canvas.start_row();
                    reader.read(pixels, self.canvas.row());
                    self.code_row(coder, picture, y);
                }
                if !padding.is_empty()
                    && !above.is_some_and(|above| self.code_repeat(coder, 1, above.1 == padding))
                {
                    padding.iter().for_each(|&byte| _ = coder.code_raw(byte.into(), 8));
                }
                above = Some((pixels, padding));
            }
        }
        std::mem::take(coder).finish()
    }

    pub fn decode(mut self, data: &[u8], mut output: &mut [u8]) -> Result<(), DecodeError> {
        let coder = &mut RangeDecoder::new(data);
        while !output.is_empty() {
            let picture = &self.headers.decode(coder, output.len())?;
            self.start_picture(picture);
            let (bytes, rest) = output.split_at_mut(picture.height * picture.row_len());
            let mut above = None::<(&[u8], &[u8])>;
            for (y, row) in bytes.chunks_exact_mut(picture.row_len()).enumerate() {
                let (pixels, padding) = row.split_at_mut(picture.pixel_bytes());
                if let Some(above) = above.filter(|_| self.code_repeat(coder, 0, false)) {
                    pixels.copy_from_slice(above.0);
                } else {
                    self.canvas.start_row();
                    self.code_row(coder, picture, y);
                    rows::write(picture, self.canvas.row(), pixels);
                }
                match above.filter(|_| !padding.is_empty() && self.code_repeat(coder, 1, false)) {
                    Some(above) => padding.copy_from_slice(above.1),
                    None => padding.fill_with(|| coder.code_raw(0, 8) as u8),
                }
                above = Some((pixels, padding));
                coder.check()?;
            }
            output = rest;
        }
        Ok(())
    }

    fn start_picture(&mut self, picture: &Picture) {
        self.canvas.start_picture(picture.width, picture.mask());
        self.tones.start_picture(picture.width);
    }

    /// Codes whether a row's pixels (`part` 0) or its padding (1) repeat those above.
    fn code_repeat(&mut self, coder: &mut impl BitCoder, part: usize, repeats: bool) -> bool {
        self.repeated[part] =
            code_flag(coder, &mut self.repeats[part][usize::from(self.repeated[part])], repeats);
        self.repeated[part]
    }

    /// Codes the canvas's current row, which the encoder has filled and the decoder fills.
    fn code_row<C: SymbolCoder>(&mut self, coder: &mut C, picture: &Picture, y: usize) {
        let Self { len, canvas, runs, bilevel, recall, indexes, tones, .. } = self;
        if picture.style == Style::Photograph {
            return walk(canvas, runs, coder, picture, |coder, around, x, _, actual| {
                tones.code::<false>(coder, picture, around, (x, y), actual)
            });
        }
        if picture.depth == 1 {
            let bilevel = bilevel.get_or_insert_with(|| Bilevel::new(*len));
            return walk(canvas, runs, coder, picture, |coder, around, _, refuted, actual| match refuted {
                Some(colour) => Pixel(colour.0 ^ 1),
                None => bilevel.code(coder, around, actual),
            });
        }
        let mask = picture.mask();
        let recall = recall.get_or_insert_with(|| Recall::new(*len, T::RECALL_BITS));
        walk(canvas, runs, coder, picture, |coder, around, x, refuted, actual| {
            recall.code(coder, around, mask, refuted, actual).unwrap_or_else(|| {
                let pixel = if picture.style == Style::Palette {
                    let indexes = indexes.get_or_insert_with(|| Indexes::new(*len));
                    indexes.code(coder, around, picture.depth, actual)
                } else {
                    tones.code::<true>(coder, picture, around, (x, y), actual)
                };
                recall.learn(pixel);
                pixel
            })
        });
    }
}

/// Crosses a row by runs where it is flat, and elsewhere by `code_pixel`. That is given the pixel's
/// surroundings and column, the colour of a run that it broke, and, in the encoder, the pixel itself.
#[inline(never)]
fn walk<C: BitCoder>(
    canvas: &mut Canvas,
    runs: &mut Runs,
    coder: &mut C,
    picture: &Picture,
    mut code_pixel: impl FnMut(&mut C, &Around, usize, Option<Pixel>, Pixel) -> Pixel,
) {
    let (mut strip, mut x, mut flat_until, mut refuted) = (canvas.strip(), 0, 0, None);
    while x < picture.width {
        let actual = if C::DECODES { Pixel::default() } else { *strip.pixel(x) };
        let around = strip.around(x);
        if refuted.is_none() && around.is_flat() {
            let colour = around.at(W);
            if flat_until <= x {
                flat_until = strip.flat_until(x);
            }
            x += runs.code(coder, strip.pixels(x..flat_until), colour);
            refuted = (x < flat_until).then_some(colour);
        } else {
            let pixel = code_pixel(coder, &around, x, refuted.take(), actual);
            if C::DECODES {
                *strip.pixel(x) = pixel;
            }
            x += 1;
        }
    }
}

/// Runs below a flat stretch of the rows above. Most go all the way.
#[derive(Default)]
struct Runs {
    /// By the class, and by whether the last run was broken.
    is_broken: [[Counter; 2]; RUN_CLASSES],
    was_broken: bool,
    lengths: [Number; RUN_CLASSES],
}

impl Runs {
    /// Codes how many of `pixels`, from the first on, are of `colour`.
    #[inline(never)]
    fn code<C: BitCoder>(&mut self, coder: &mut C, pixels: &mut [Pixel], colour: Pixel) -> usize {
        let (most, class) = (pixels.len(), pixels.len().ilog2() as usize);
        let len = if C::DECODES { 0 } else { run_length(pixels, colour) };
        self.was_broken =
            code_flag(coder, &mut self.is_broken[class][usize::from(self.was_broken)], len < most);
        let len = match self.was_broken {
            true => (self.lengths[class].code(coder, len as u32) as usize).min(most - 1),
            false => most,
        };
        if C::DECODES {
            pixels[..len].fill(colour);
        }
        len
    }
}
