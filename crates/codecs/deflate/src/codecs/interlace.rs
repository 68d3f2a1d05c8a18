//! A PNG's picture, between its filtered passes and plain rows from top to bottom.

use cinch_codec::PixelFormat;

use super::filters::Rows;

/// Each pass's first column and row, and the steps between its columns and rows.
const ADAM7: [[usize; 4]; 7] =
    [[0, 0, 8, 8], [4, 0, 8, 8], [0, 4, 4, 8], [2, 0, 4, 4], [0, 2, 2, 4], [1, 0, 2, 2], [0, 1, 1, 2]];

/// The geometry of a picture whose plain rows fit in memory.
#[derive(Clone, Copy, Debug)]
pub struct Picture {
    pub format: PixelFormat,
    pub height: usize,
    pub is_interlaced: bool,
}

/// One of the smaller pictures that an interlaced one is sent as.
struct Pass {
    grid: [usize; 4],
    width: usize,
    height: usize,
    rows: Rows,
}

impl Picture {
    /// The length of the plain rows.
    pub fn len(self) -> usize {
        self.format.row_len as usize * self.height
    }

    /// The length of what is deflated.
    pub fn filtered_len(self) -> usize {
        if self.is_interlaced {
            self.passes().map(|pass| pass.filtered_len()).sum()
        } else {
            self.len() + self.height
        }
    }

    /// The plain rows, and each filtered row's filter. `None` if those could not give `filtered` back.
    pub fn unfilter(self, filtered: &[u8]) -> Option<(Vec<u8>, Vec<u8>)> {
        let mut filters = Vec::new();
        if filtered.len() != self.filtered_len() {
            return None;
        } else if !self.is_interlaced {
            return Some((Rows::of(self.format).unfilter(filtered, &mut filters)?, filters));
        }
        let (mut pixels, mut rest) = (vec![0; self.len()], filtered);
        for pass in self.passes() {
            let part = pass.rows.unfilter(rest.split_off(..pass.filtered_len())?, &mut filters)?;
            // The plain rows have no place for the bits that pad a pass's rows.
            let padding_bits = pass.rows.row_len * 8 - pass.width * self.bits();
            if part.chunks(pass.rows.row_len).any(|row| row[row.len() - 1] & ((1 << padding_bits) - 1) != 0) {
                return None;
            }
            self.for_each_pixel(&pass, |in_pass, in_whole| {
                copy_bits(&part, in_pass, &mut pixels, in_whole, self.bits())
            });
        }
        Some((pixels, filters))
    }

    /// Undoes [`unfilter`](Self::unfilter). `pixels` must be as long as the plain rows.
    pub fn filter(self, pixels: &[u8], mut next_filter: impl FnMut() -> u8) -> Vec<u8> {
        let mut filtered = Vec::with_capacity(self.filtered_len());
        if !self.is_interlaced {
            Rows::of(self.format).filter(pixels, next_filter, &mut filtered);
            return filtered;
        }
        for pass in self.passes() {
            let mut part = vec![0; pass.rows.row_len * pass.height];
            self.for_each_pixel(&pass, |in_pass, in_whole| {
                copy_bits(pixels, in_whole, &mut part, in_pass, self.bits())
            });
            pass.rows.filter(&part, &mut next_filter, &mut filtered);
        }
        filtered
    }

    fn bits(self) -> usize {
        usize::from(self.format.channels * self.format.depth)
    }

    /// The passes that have any pixels.
    fn passes(self) -> impl Iterator<Item = Pass> {
        ADAM7.into_iter().filter_map(move |grid @ [x, y, x_step, y_step]| {
            let width = (self.format.width as usize).saturating_sub(x).div_ceil(x_step);
            let height = self.height.saturating_sub(y).div_ceil(y_step);
            (width > 0 && height > 0).then(|| Pass {
                grid,
                width,
                height,
                rows: Rows::new(width, self.bits()),
            })
        })
    }

    /// Calls `visit` with the bit at which each of a pass's pixels starts, in the pass and in the whole.
    fn for_each_pixel(self, pass: &Pass, mut visit: impl FnMut(usize, usize)) {
        let [x, y, x_step, y_step] = pass.grid;
        for row in 0..pass.height {
            let in_pass = 8 * row * pass.rows.row_len;
            let in_whole = 8 * (y + row * y_step) * self.format.row_len as usize;
            for column in 0..pass.width {
                visit(in_pass + column * self.bits(), in_whole + (x + column * x_step) * self.bits());
            }
        }
    }
}

impl Pass {
    fn filtered_len(&self) -> usize {
        (self.rows.row_len + 1) * self.height
    }
}

/// Copies a pixel of `bits` bits onto zeros. Bits count from each byte's top.
#[inline]
fn copy_bits(source: &[u8], from: usize, target: &mut [u8], to: usize, bits: usize) {
    if bits >= 8 {
        target[to / 8..][..bits / 8].copy_from_slice(&source[from / 8..][..bits / 8]);
    } else {
        target[to / 8] |= (source[from / 8] << (from % 8) & !(0xFF >> bits)) >> (to % 8);
    }
}
