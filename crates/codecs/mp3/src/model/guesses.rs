//! Between lines and their differences from what was predicted.

use super::plane::{CHUNK, Chunk, Plane};
use super::steps::Steps;

/// No table holds a larger magnitude.
const MAX_LINE: i32 = 8206;

/// The differences of a chunk, each [folded](fold).
pub type Folded = [u16; CHUNK];

/// The predictions for a chunk, in steps.
pub struct Guesses {
    /// The nearest whole number to each. Differences are from these.
    pub centres: Chunk,
    /// Whether each is above its centre (1) or below (-1). Differences count in that direction.
    pub directions: Chunk,
    /// By how many sixteenths: 0 to 8.
    pub leans: Chunk,
}

impl Guesses {
    #[inline(always)]
    pub fn new(steps: &Steps, expected: &Plane, start: usize) -> Self {
        let mut guesses = Self { centres: [0; _], directions: [0; _], leans: [0; _] };
        for (lane, &amplitude) in expected.chunk(start, 0).iter().enumerate() {
            let sixteenths = steps.sixteenths(start + lane, amplitude).clamp(-16 * MAX_LINE, 16 * MAX_LINE);
            let centre = (sixteenths + 8) >> 4;
            let lean = sixteenths - 16 * centre;
            guesses.centres[lane] = centre;
            guesses.directions[lane] = lean >> 31 | 1;
            guesses.leans[lane] = lean.abs();
        }
        guesses
    }

    /// The differences of `lines` from the centres.
    #[inline(always)]
    pub fn subtract(&self, lines: &[i16]) -> Folded {
        let mut folded = [0; CHUNK];
        for (lane, &line) in lines.iter().enumerate().take(CHUNK) {
            folded[lane] = fold((i32::from(line) - self.centres[lane]) * self.directions[lane]);
        }
        folded
    }

    #[inline(always)]
    pub fn add(&self, folded: &Folded, lines: &mut [i16]) {
        let mut values = [0; CHUNK];
        for lane in 0..CHUNK {
            values[lane] = (self.centres[lane] + unfold(folded[lane]) * self.directions[lane]) as i16;
        }
        lines.copy_from_slice(&values[..lines.len()]);
    }
}

/// Maps 0, 1, -1, 2, … to 0, 1, 2, 3, …, since a positive difference is the likelier.
#[inline(always)]
pub fn fold(difference: i32) -> u16 {
    ((-difference << 1) ^ (-difference >> 31)) as u16
}

/// Undoes [`fold`].
#[inline(always)]
pub fn unfold(folded: u16) -> i32 {
    distance(folded) * (2 * i32::from(folded & 1) - 1)
}

/// The magnitude of a `folded` difference.
#[inline(always)]
pub fn distance(folded: u16) -> i32 {
    (i32::from(folded) + 1) >> 1
}
