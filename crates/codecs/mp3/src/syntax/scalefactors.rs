//! How many bits each scalefactor of a granule has.

use super::{Granule, Header};

/// One for each window of 13 short bands. The last band has none in the bitstream, and reads as 0.
pub const MAX_SCALEFACTORS: usize = 39;

/// MPEG-1's widths for low and high bands, by `scalefac_compress`.
const WIDTHS: [[u32; 16]; 2] =
    [[0, 0, 0, 0, 3, 1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4], [0, 1, 2, 3, 0, 1, 2, 3, 1, 2, 3, 1, 2, 3, 2, 3]];

/// How many scalefactors each of four groups has, in long, short and mixed blocks.
type Counts = [[usize; 4]; 3];

const MPEG_1_COUNTS: Counts = [[6, 5, 5, 5], [9, 9, 6, 12], [8, 9, 6, 12]];

/// MPEG-2 divides `scalefac_compress` into ranges. Within one, its digits in these radices are the widths.
type Ranges = [([u32; 4], Counts); 3];

const PLAIN_RANGES: Ranges = [
    ([5, 5, 4, 4], [[6, 5, 5, 5], [9, 9, 9, 9], [6, 9, 9, 9]]),
    ([5, 5, 4, 1], [[6, 5, 7, 3], [9, 9, 12, 6], [6, 9, 12, 6]]),
    ([4, 3, 1, 1], [[11, 10, 0, 0], [18, 18, 0, 0], [15, 18, 0, 0]]),
];
const INTENSITY_RANGES: Ranges = [
    ([5, 6, 6, 1], [[7, 7, 7, 0], [12, 12, 12, 0], [6, 15, 12, 0]]),
    ([4, 4, 4, 1], [[6, 6, 6, 3], [12, 9, 9, 6], [6, 12, 9, 6]]),
    ([4, 3, 1, 1], [[8, 8, 5, 0], [15, 12, 9, 0], [6, 18, 9, 0]]),
];

impl Granule {
    /// The bits in each scalefactor of this granule of `channel`, or `None` for one that it shares with the
    /// granule before.
    pub fn scalefactor_widths(
        &self,
        header: Header,
        channel: usize,
    ) -> impl Iterator<Item = Option<u32>> + use<> {
        let (widths, counts) = if header.is_mpeg_1() {
            let [low, high] = WIDTHS.map(|widths| widths[self.scalefac_compress as usize]);
            ([low, low, high, high], MPEG_1_COUNTS)
        } else if header.is_intensity() && channel == 1 {
            digits(self.scalefac_compress / 2, &INTENSITY_RANGES)
        } else {
            digits(self.scalefac_compress, &PLAIN_RANGES)
        };
        let counts = counts[self.shape() as usize];
        let shared = if self.is_short() { 0 } else { self.scfsi };
        (0..4).flat_map(move |group| {
            let is_own = shared & 8 >> group == 0;
            std::iter::repeat_n(is_own.then_some(widths[group]), counts[group])
        })
    }
}

fn digits(mut value: u32, ranges: &Ranges) -> ([u32; 4], Counts) {
    let mut range = 0;
    while let Some(beyond) = value.checked_sub(ranges[range].0.iter().product()) {
        value = beyond;
        range += 1;
    }
    let (radices, counts) = ranges[range];
    let mut widths = [0; 4];
    for (width, radix) in widths.iter_mut().zip(radices).rev() {
        *width = value % radix;
        value /= radix;
    }
    (widths, counts)
}
