//! The scalefactor bands: runs of lines that share a quantiser step.

use std::ops::Range;
use std::sync::LazyLock;

use super::{Header, Shape};

/// Frequency lines in a granule.
pub const LINES: usize = 576;

/// Where the bands of a long block end, and those of each short window, at each sample rate.
#[rustfmt::skip]
const ENDS: [([u16; 22], [u16; 13]); 9] = {
    let at_16_khz = (
        [6, 12, 18, 24, 30, 36, 44, 54, 66, 80, 96, 116, 140, 168, 200, 238, 284, 336, 396, 464, 522, 576],
        [4, 8, 12, 18, 26, 36, 48, 62, 80, 104, 134, 174, 192],
    );
    [
        ([4, 8, 12, 16, 20, 24, 30, 36, 44, 52, 62, 74, 90, 110, 134, 162, 196, 238, 288, 342, 418, 576],
         [4, 8, 12, 16, 22, 30, 40, 52, 66, 84, 106, 136, 192]),
        ([4, 8, 12, 16, 20, 24, 30, 36, 42, 50, 60, 72, 88, 106, 128, 156, 190, 230, 276, 330, 384, 576],
         [4, 8, 12, 16, 22, 28, 38, 50, 64, 80, 100, 126, 192]),
        ([4, 8, 12, 16, 20, 24, 30, 36, 44, 54, 66, 82, 102, 126, 156, 194, 240, 296, 364, 448, 550, 576],
         [4, 8, 12, 16, 22, 30, 42, 58, 78, 104, 138, 180, 192]),
        (at_16_khz.0, [4, 8, 12, 18, 24, 32, 42, 56, 74, 100, 132, 174, 192]),
        ([6, 12, 18, 24, 30, 36, 44, 54, 66, 80, 96, 114, 136, 162, 194, 232, 278, 332, 394, 464, 540, 576],
         [4, 8, 12, 18, 26, 36, 48, 62, 80, 104, 136, 180, 192]),
        at_16_khz,
        at_16_khz,
        at_16_khz,
        ([12, 24, 36, 48, 60, 72, 88, 108, 132, 160, 192, 232, 280, 336, 400, 476, 566, 568, 570, 572,
          574, 576],
         [8, 16, 24, 36, 52, 72, 96, 124, 160, 162, 164, 166, 192]),
    ]
};

/// One band, or one window of a short band.
pub struct Band {
    /// Its lines, in the order of the bitstream.
    pub lines: Range<usize>,
    /// Which of three short windows it is in, if any.
    pub window: Option<usize>,
}

/// How a granule's lines are divided.
pub struct Bands {
    /// In the order of their scalefactors.
    pub list: Vec<Band>,
    /// Where the line of each frequency is in the bitstream. Empty for a long block, where the two agree.
    places: Vec<u16>,
}

impl Bands {
    pub fn of(header: Header, shape: Shape) -> &'static Self {
        static ALL: LazyLock<[[Bands; 3]; 9]> = LazyLock::new(|| {
            std::array::from_fn(|rate| {
                let long_in_mixed = if rate < 3 { 8 } else { 6 };
                [Bands::new(rate, 22, 13), Bands::new(rate, 0, 0), Bands::new(rate, long_in_mixed, 3)]
            })
        });
        &ALL[header.rate_index()][shape as usize]
    }

    /// The first `long_bands` long bands, then the short ones from `first_short` on.
    fn new(rate: usize, long_bands: usize, first_short: usize) -> Self {
        let (long_ends, short_ends) = &ENDS[rate];
        let mut bands = Self { list: Vec::new(), places: Vec::new() };
        let mut start = 0;
        for &end in &long_ends[..long_bands] {
            bands.list.push(Band { lines: start..end.into(), window: None });
            start = end.into();
        }
        for &end in &short_ends[first_short..] {
            let width = usize::from(end) - start / 3;
            for window in 0..3 {
                let first = start + window * width;
                bands.list.push(Band { lines: first..first + width, window: Some(window) });
            }
            bands.places.extend(bands.places.len() as u16..start as u16);
            bands
                .places
                .extend((0..3 * width).map(|at| (start + at / 2 % 3 * width + at / 6 * 2 + at % 2) as u16));
            start += 3 * width;
        }
        bands
    }

    /// `lines` by rising frequency, which interleaves the three short windows, pair by pair.
    #[inline(always)]
    pub fn by_frequency(&self, lines: &[i16; LINES]) -> [i16; LINES] {
        let mut ordered = *lines;
        for (line, &place) in ordered.iter_mut().zip(&self.places) {
            *line = lines[usize::from(place)];
        }
        ordered
    }

    /// Undoes [`Bands::by_frequency`].
    #[inline(always)]
    pub fn by_band(&self, ordered: &[i16; LINES]) -> [i16; LINES] {
        let mut lines = *ordered;
        for (&line, &place) in ordered.iter().zip(&self.places) {
            lines[usize::from(place)] = line;
        }
        lines
    }

    /// Where the first `count` bands end.
    pub fn end_of(&self, count: usize) -> usize {
        self.list.get(count).map_or(LINES, |next| next.lines.start)
    }
}
