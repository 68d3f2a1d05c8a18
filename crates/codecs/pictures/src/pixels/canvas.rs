//! The last few rows of a picture, with margins, so that every pixel has all of its neighbours.

use std::ops::Range;

/// How far a neighbour may lie up, left or right.
pub const REACH: usize = 3;
const SPAN: usize = 2 * REACH + 1;

/// Four lanes of 16 bits: green or grey or an index, then red and blue in the file's order, then alpha.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pixel(pub u64);

impl Pixel {
    pub const LANES: usize = 4;
    pub const ALPHA: usize = 3;

    #[inline(always)]
    pub fn lane(self, lane: usize) -> u16 {
        (self.0 >> (16 * lane)) as u16
    }

    /// Fills a lane that was zero.
    #[inline(always)]
    pub fn with(self, lane: usize, value: u16) -> Self {
        Self(self.0 | u64::from(value) << (16 * lane))
    }
}

#[derive(Default)]
pub struct Canvas {
    /// The current row, then those above it.
    rows: [Vec<Pixel>; REACH + 1],
    width: usize,
    mask: Pixel,
}

impl Canvas {
    pub const BYTES_PER_COLUMN: usize = (REACH + 1) * size_of::<Pixel>();

    /// Starts a picture. Below one of the same width and `mask` it carries on, as strips and tiles do.
    pub fn start_picture(&mut self, width: usize, mask: Pixel) {
        if (width, mask) != (self.width, self.mask) {
            self.rows.fill_with(|| vec![Pixel::default(); width + 2 * REACH]);
            (self.width, self.mask) = (width, mask);
        }
    }

    /// Moves down a row. Its pixels hold nothing of use yet.
    pub fn start_row(&mut self) {
        let row = &mut self.rows[0];
        let (first, last) = (row[REACH], row[REACH + self.width - 1]);
        row[REACH + self.width..].fill(last);
        self.rows.rotate_right(1);
        self.rows[0][..REACH].fill(first);
    }

    pub fn row(&mut self) -> &mut [Pixel] {
        &mut self.rows[0][REACH..][..self.width]
    }

    #[inline(always)]
    pub fn strip(&mut self) -> Strip<'_> {
        let ([row, first, second, third], len) = (&mut self.rows, self.width + 2 * REACH);
        Strip { row: &mut row[..len], above: [&first[..len], &second[..len], &third[..len]] }
    }
}

/// The canvas while a row is coded. Its slices are plainly of one length, so one bounds check serves all.
pub struct Strip<'a> {
    row: &'a mut [Pixel],
    above: [&'a [Pixel]; REACH],
}

impl Strip<'_> {
    #[inline(always)]
    pub fn pixel(&mut self, x: usize) -> &mut Pixel {
        &mut self.row[REACH + x]
    }

    #[inline(always)]
    pub fn pixels(&mut self, columns: Range<usize>) -> &mut [Pixel] {
        &mut self.row[REACH..][columns]
    }

    #[inline(always)]
    pub fn around(&self, x: usize) -> Around<'_> {
        #[inline(always)]
        fn window(row: &[Pixel], x: usize) -> &[Pixel; SPAN] {
            row[x..].first_chunk().expect("rows have margins")
        }
        let [first, second, third] = self.above;
        Around([window(self.row, x), window(first, x), window(second, x), window(third, x)])
    }

    /// The first column after `x` at which the two rows above stop being flat, given that they are at `x`.
    #[inline(always)]
    pub fn flat_until(&self, x: usize) -> usize {
        const PIECE: usize = 64;
        let ([near, far, _], ahead) = (self.above, REACH + x + 2..self.row.len() - 1);
        let (colour, near, far) = (near[REACH + x], &near[ahead.clone()], &far[ahead]);
        // In pieces, so that a long run in one row is not measured again at each break in the other.
        let mut until = x;
        for (near, far) in near.chunks(PIECE).zip(far.chunks(PIECE)) {
            let len = run_length(&far[..run_length(near, colour)], colour);
            until += len;
            if len < PIECE {
                break;
            }
        }
        until
    }
}

/// How many of `pixels`, from the first on, are of `colour`.
pub fn run_length(pixels: &[Pixel], colour: Pixel) -> usize {
    let is_flat = |chunk: &&[Pixel; 8]| chunk.iter().fold(0, |bits, pixel| bits | (pixel.0 ^ colour.0)) == 0;
    let skipped = 8 * pixels.as_chunks().0.iter().take_while(is_flat).count();
    skipped + pixels[skipped..].iter().take_while(|&&pixel| pixel == colour).count()
}

/// Where a neighbour lies: columns to the right, and rows up.
pub type Offset = (isize, usize);

pub const W: Offset = (-1, 0);
pub const N: Offset = (0, 1);
pub const NW: Offset = (-1, 1);
pub const NE: Offset = (1, 1);
pub const WW: Offset = (-2, 0);
pub const NN: Offset = (0, 2);

/// The neighbours that are already known, nearest first.
#[rustfmt::skip]
pub const NEAREST: [Offset; 24] = [
    W, N, NW, NE, WW, NN, (1, 2), (-2, 1), (-1, 2), (2, 1), (-2, 2), (2, 2),
    (-3, 0), (0, 3), (-3, 1), (3, 1), (-1, 3), (1, 3), (-3, 2), (3, 2), (-2, 3), (2, 3), (-3, 3), (3, 3),
];

/// The surroundings of one pixel.
#[derive(Clone, Copy)]
pub struct Around<'a>([&'a [Pixel; SPAN]; REACH + 1]);

impl Around<'_> {
    #[inline(always)]
    pub fn at(&self, (right, up): Offset) -> Pixel {
        self.0[up][REACH.wrapping_add_signed(right)]
    }

    /// Whether the twelve nearest pixels are all one colour.
    #[inline(always)]
    pub fn is_flat(&self) -> bool {
        let difference = |&offset: &Offset| self.at(offset).0 ^ self.at(W).0;
        // The sum rules out most pixels by one branch, where each comparison would be one hard to foresee.
        NEAREST[1..6].iter().map(difference).fold(0, u64::wrapping_add) == 0
            && NEAREST[1..12].iter().all(|offset| difference(offset) == 0)
    }
}
