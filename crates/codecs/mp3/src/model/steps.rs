//! The quantiser's step at each line, on its own scale, where a step doubles every 16/3 units of gain.

use super::plane::{MAX_AMPLITUDE, Plane};
use crate::syntax::{Bands, Granule, Header};

/// Gains outside this range, which is wider than 16-bit sound needs, are taken for the nearest in it.
const MIN_GAIN: i32 = 104;
const MAX_GAIN: i32 = 220;
/// `2^(n / 16)`, in 1,024ths.
const SIXTEENTHS: [u32; 16] =
    [1024, 1069, 1117, 1166, 1218, 1272, 1328, 1387, 1448, 1512, 1579, 1649, 1722, 1798, 1878, 1961];

/// By rising frequency.
#[derive(Default)]
pub struct Steps {
    /// From 16 to just under 2²⁶.
    pub sizes: Plane,
    /// 2³² divided by each.
    inverses: Plane,
}

impl Steps {
    #[inline(always)]
    pub fn set(&mut self, header: Header, granule: &Granule, bands: &Bands) {
        for (index, band) in bands.list.iter().enumerate() {
            let gain = granule.gain(header, index, band.window).clamp(MIN_GAIN, MAX_GAIN);
            let exponent = 3 * (gain - MIN_GAIN) as usize;
            let size = SIXTEENTHS[exponent % 16] << (exponent / 16) >> 6;
            let inverse = (u32::MAX / size) as i32;
            let Some(window) = band.window else {
                self.sizes[band.lines.clone()].fill(size as i32);
                self.inverses[band.lines.clone()].fill(inverse);
                continue;
            };
            let first = band.lines.start - window * band.lines.len() + 2 * window;
            for line in (first..).step_by(6).take(band.lines.len() / 2) {
                self.sizes[line..line + 2].fill(size as i32);
                self.inverses[line..line + 2].fill(inverse);
            }
        }
    }

    /// The amplitude of `value` steps at `line`, or of as many as keep it within [`MAX_AMPLITUDE`].
    #[inline(always)]
    pub fn amplitude(&self, line: usize, value: i32) -> i32 {
        let most = self.inverses[line] >> MAX_AMPLITUDE.leading_zeros();
        value.max(-most).min(most) * self.sizes[line]
    }

    /// An `amplitude` at `line`, in sixteenths of a step.
    #[inline(always)]
    pub fn sixteenths(&self, line: usize, amplitude: i32) -> i32 {
        ((i64::from(amplitude) * i64::from(self.inverses[line]) + (1 << 27)) >> 28) as i32
    }
}
