//! PNG's row filters, and the coding of which one each row has.

use cinch_codec::{DecodeError, PixelFormat};
use cinch_coding::range::{BitCoder, RangeDecoder, RangeEncoder};

use crate::corrections::model::Flag;

/// None, Sub, Up, Average and Paeth.
const FILTERS: usize = 5;
/// The most bytes in a pixel.
pub const MAX_PIXEL_LEN: usize = 8;

/// The shape of filtered rows.
#[derive(Clone, Copy, Debug)]
pub struct Rows {
    /// Bytes in a row, without the one that names its filter. Not zero.
    pub row_len: usize,
    /// How far back a filter finds the byte to the left. Not zero.
    pub pixel_len: usize,
}

impl Rows {
    /// Rows of `width` pixels of `bits` bits.
    pub fn new(width: usize, bits: usize) -> Self {
        Self { row_len: (width as u64 * bits as u64).div_ceil(8) as usize, pixel_len: bits.div_ceil(8) }
    }

    pub fn of(format: PixelFormat) -> Self {
        Self::new(format.width as usize, usize::from(format.channels) * usize::from(format.depth))
    }

    /// The pixels of whole `filtered` rows, whose filters are appended to `filters`.
    pub fn unfilter(self, filtered: &[u8], filters: &mut Vec<u8>) -> Option<Vec<u8>> {
        let unfilter_row = match self.pixel_len {
            1 => unfilter_row::<1>,
            2 => unfilter_row::<2>,
            3 => unfilter_row::<3>,
            4 => unfilter_row::<4>,
            6 => unfilter_row::<6>,
            8 => unfilter_row::<8>,
            _ => return None,
        };
        let is_whole =
            filtered.len().is_multiple_of(self.row_len + 1) && self.row_len.is_multiple_of(self.pixel_len);
        if !is_whole || filtered.is_empty() {
            return None;
        }
        let (mut pixels, zeros) = (Vec::with_capacity(filtered.len()), vec![0; self.row_len]);
        for line in filtered.chunks(self.row_len + 1) {
            let start = pixels.len();
            pixels.extend_from_slice(&line[1..]);
            let (before, row) = pixels.split_at_mut(start);
            unfilter_row(line[0], row, before.rchunks(self.row_len).next().unwrap_or(&zeros))?;
            filters.push(line[0]);
        }
        Some(pixels)
    }

    /// Appends whole rows of `pixels` to `out`, each filtered by what `next_filter` says.
    pub fn filter(self, pixels: &[u8], mut next_filter: impl FnMut() -> u8, out: &mut Vec<u8>) {
        let zeros = vec![0; self.row_len.min(pixels.len())];
        let mut above = &zeros[..];
        for row in pixels.chunks_exact(self.row_len) {
            let filter = next_filter();
            out.push(filter);
            match filter {
                1 => self.subtract(row, above, out, |left, _, _| left),
                2 => self.subtract(row, above, out, |_, up, _| up),
                3 => self.subtract(row, above, out, |left, up, _| left.midpoint(up)),
                4 => self.subtract(row, above, out, paeth),
                _ => out.extend_from_slice(row),
            }
            above = row;
        }
    }

    fn subtract(self, row: &[u8], above: &[u8], out: &mut Vec<u8>, predict: impl Fn(u8, u8, u8) -> u8) {
        let first = self.pixel_len.min(row.len());
        out.extend(row[..first].iter().zip(above).map(|(byte, &up)| byte.wrapping_sub(predict(0, up, 0))));
        let neighbours = row.iter().zip(&above[first..]).zip(above);
        let residual =
            |(byte, ((&left, &up), &corner)): (&u8, _)| byte.wrapping_sub(predict(left, up, corner));
        out.extend(row[first..].iter().zip(neighbours).map(residual));
    }
}

fn unfilter_row<const N: usize>(filter: u8, row: &mut [u8], above: &[u8]) -> Option<()> {
    match filter {
        0 => {}
        1 => add::<N>(row, above, |left, _, _| left),
        2 => add::<N>(row, above, |_, up, _| up),
        3 => add::<N>(row, above, |left, up, _| left.midpoint(up)),
        4 => add::<N>(row, above, paeth),
        _ => return None,
    }
    Some(())
}

fn add<const N: usize>(row: &mut [u8], above: &[u8], predict: impl Fn(u8, u8, u8) -> u8) {
    let (mut left, mut corner) = ([0; N], [0; N]);
    for (pixel, &up) in row.as_chunks_mut::<N>().0.iter_mut().zip(above.as_chunks::<N>().0) {
        *pixel = std::array::from_fn(|at| pixel[at].wrapping_add(predict(left[at], up[at], corner[at])));
        (left, corner) = (*pixel, up);
    }
}

/// The neighbour nearest to `left + up - corner`.
#[inline]
fn paeth(left: u8, up: u8, corner: u8) -> u8 {
    let (across, down) = (i16::from(up) - i16::from(corner), i16::from(left) - i16::from(corner));
    let (from_left, from_up, from_corner) = (across.abs(), down.abs(), (across + down).abs());
    let (nearer, distance) = if from_up < from_left { (up, from_up) } else { (left, from_left) };
    if from_corner < distance { corner } else { nearer }
}

/// Codes a row's filter given that of the row before.
struct FilterModel {
    previous: usize,
    is_same: [Flag; FILTERS],
    is_this: [[Flag; FILTERS]; FILTERS],
}

impl FilterModel {
    const NEW: Self = Self { previous: 0, is_same: [Flag::EVEN; _], is_this: [[Flag::EVEN; _]; _] };

    fn code(&mut self, coder: &mut impl BitCoder, filter: u8) -> u8 {
        let (filter, previous) = (usize::from(filter), self.previous);
        if !self.is_same[previous].code(coder, filter == previous) {
            let mut others = (1..FILTERS).map(|step| (previous + step) % FILTERS);
            let last = others.next_back().unwrap_or(previous);
            let found = others.find(|&other| self.is_this[previous][other].code(coder, filter == other));
            self.previous = found.unwrap_or(last);
        }
        self.previous as u8
    }
}

/// Codes the filters of a picture's rows.
pub fn encode(filters: &[u8]) -> Vec<u8> {
    let (mut coder, mut model) = (RangeEncoder::default(), FilterModel::NEW);
    filters.iter().for_each(|&filter| _ = model.code(&mut coder, filter));
    coder.finish()
}

/// Gives back what [`encode`] coded, a row at a time.
pub struct Decoder<'a> {
    coder: RangeDecoder<'a>,
    model: FilterModel,
}

impl<'a> Decoder<'a> {
    pub fn new(coded: &'a [u8]) -> Self {
        Self { coder: RangeDecoder::new(coded), model: FilterModel::NEW }
    }

    pub fn next_filter(&mut self) -> u8 {
        self.model.code(&mut self.coder, 0)
    }

    pub fn finish(self) -> Result<(), DecodeError> {
        self.coder.check()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_filter_gives_the_bytes_worked_out_from_the_standard() {
        let rows = Rows { row_len: 3, pixel_len: 1 };
        let pixels = [10, 20, 5, 30, 25, 200];
        let second_rows = [[30, 25, 200], [30, 251, 175], [20, 5, 195], [25, 0, 185], [20, 251, 195]];
        for (filter, second_row) in (0..).zip(second_rows) {
            let mut filtered = Vec::new();
            rows.filter(&pixels, || filter, &mut filtered);
            assert_eq!(filtered[5..], second_row, "filter {filter}");
            assert_eq!(rows.unfilter(&filtered, &mut Vec::new()).unwrap(), pixels);
        }
    }
}
