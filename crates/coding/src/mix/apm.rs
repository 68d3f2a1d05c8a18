//! Secondary estimation: what a prediction has turned out to mean in a context.

use super::{MAX_LOGIT, squash};

/// Knots are one whole logit apart, from -11 to 11.
const KNOTS: usize = 23;
const LOWEST_KNOT: i32 = -MAX_LOGIT - 1;

/// An adaptive probability map: for each context, a learnt curve from logits to probabilities.
#[derive(Clone, Debug)]
pub struct Apm {
    curves: Vec<u16>,
    /// The knot nearest to the last logit.
    nearest: usize,
}

impl Apm {
    /// Starts each of `contexts` curves as [`squash`]. A curve takes 46 bytes.
    pub fn new(contexts: usize) -> Self {
        let curve: [u16; KNOTS] = std::array::from_fn(|knot| squash(LOWEST_KNOT + 256 * knot as i32) as u16);
        Self { curves: curve.repeat(contexts), nearest: 0 }
    }

    /// The probability, from 1 to 65,535, that `logit` stands for in `context`.
    #[inline(always)]
    pub fn refine(&mut self, logit: i32, context: usize) -> u32 {
        let position = (logit.clamp(-MAX_LOGIT, MAX_LOGIT) - LOWEST_KNOT) as u32;
        let (below, fraction) = (context * KNOTS + (position >> 8) as usize, position & 255);
        self.nearest = below + (fraction >> 7) as usize;
        let (low, high) = (u32::from(self.curves[below]), u32::from(self.curves[below + 1]));
        ((low * (256 - fraction) + high * fraction) >> 8).max(1)
    }

    /// Moves the knot nearest to the last logit `1 / 2^shift` of the way to `bit`. Try 6 or 7.
    #[inline(always)]
    pub fn update(&mut self, bit: bool, shift: u32) {
        let knot = &mut self.curves[self.nearest];
        // Steps round up, or a knot would stall short of certainty.
        let step = |distance: u16| u32::from(distance).div_ceil(1 << shift) as u16;
        *knot = if bit { *knot + step(u16::MAX - *knot) } else { *knot - step(*knot) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_map_corrects_only_the_context_that_misleads() {
        let mut apm = Apm::new(2);
        for _ in 0..2000 {
            apm.refine(512, 1);
            apm.update(false, 6);
        }
        // 1 / (1 + e^-2) is 0.880797.
        assert_eq!((apm.refine(512, 0), apm.refine(512, 1)), (57_724, 1));
        assert_eq!((apm.refine(i32::MIN, 0), apm.refine(i32::MAX, 1)), (1, 65_534));
    }
}
