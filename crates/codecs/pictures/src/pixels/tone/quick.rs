//! The tones of `pixels`: one filter, and one token from a distribution that suits the expected error.

use cinch_coding::range::SymbolCoder;

use super::filter::Filter;
use super::tokens::{Distribution, TOKENS};
use super::{Centre, Plane, Tone, log_scale, noise_bits};
use crate::pixels::canvas::Pixel;

/// Numbers below this are tokens of their own. Each octave above has four tokens.
const DIRECT: u32 = 16;
/// The last token stands for every number from its first on.
const ESCAPE: usize = TOKENS - 1;
/// Steps of the expected error, four to an octave.
const GRADES: usize = 80;
/// The filter learns from one pixel in this many. Learning from all gains little, and takes far longer.
const LEARNING_STRIDE: usize = 4;
/// A photograph, a drawing, and a drawing predicted at the bottom or the top of the range.
const VARIANTS: usize = 4;
const CONTEXTS: usize = VARIANTS * Pixel::LANES * GRADES;

pub struct Quick {
    filter: Filter,
    /// For each context, where its distribution is, if it has been met.
    places: Vec<u16>,
    distributions: Vec<Distribution>,
}

impl Tone for Quick {
    const RECALL_BITS: u32 = 17;

    fn new(_: usize) -> Self {
        Self { filter: Filter::default(), places: vec![u16::MAX; CONTEXTS], distributions: Vec::new() }
    }

    fn memory(len: usize) -> usize {
        2 * len.min(CONTEXTS) * size_of::<Distribution>()
    }

    #[inline(always)]
    fn code<C: SymbolCoder>(&mut self, coder: &mut C, plane: Plane, spread: i32, actual: i32) -> (i32, i32) {
        let filtered = self.filter.predict(plane, spread);
        let centre = Centre::new(filtered.prediction, plane.top);
        let noise = noise_bits(spread, plane.top);

        let grade = log_scale(spread >> 2, 2).min(GRADES - 1);
        // In a drawing, a prediction at either end of the range is apt to be exact.
        let variant = if plane.is_drawing {
            1 + usize::from(centre.value == 0) + 2 * usize::from(centre.value == centre.top)
        } else {
            0
        };
        let context = (variant * Pixel::LANES + plane.lane) * GRADES + grade;
        let place = &mut self.places[context];
        if *place == u16::MAX {
            *place = self.distributions.len() as u16;
            self.distributions.push(first_distribution(spread >> noise));
        }
        let distribution = &mut self.distributions[usize::from(*place)];

        let folded = code_number(coder, distribution, fold(centre.residual(actual)), noise, plane.top);
        let value = if C::DECODES { centre.resolve(unfold(folded)) } else { actual };
        if (plane.x + plane.y).is_multiple_of(LEARNING_STRIDE) {
            filtered.learn(centre.error(value));
        }
        (value, centre.error(value))
    }
}

/// Maps 0, 1, -1, 2, … to 0, 1, 2, 3, ….
#[inline(always)]
fn fold(residual: i32) -> u32 {
    ((-residual << 1) ^ (-residual >> 31)) as u32
}

#[inline(always)]
fn unfold(folded: u32) -> i32 {
    -((folded >> 1) as i32 ^ -((folded & 1) as i32))
}

/// Codes a `number` up to `top` as a token for all but its `noise` low bits, then the bits that this leaves.
#[inline(always)]
fn code_number(
    coder: &mut impl SymbolCoder,
    distribution: &mut Distribution,
    number: u32,
    noise: u32,
    top: i32,
) -> u32 {
    let token = distribution.code(coder, token_of(number >> noise));
    if token < DIRECT as usize && noise == 0 {
        return token as u32;
    }
    let (first, bits) = numbers_of(token);
    let bits = if token == ESCAPE && top > 255 { 16 } else { (bits + noise).min(16) };
    (first << noise) + coder.code_raw(number.wrapping_sub(first << noise) & ((1 << bits) - 1), bits)
}

#[inline(always)]
fn token_of(number: u32) -> usize {
    if number < DIRECT { number as usize } else { (log_scale(number as i32 - 4, 2) + 8).min(ESCAPE) }
}

/// The first number that `token` stands for, and the bits that tell its numbers apart.
#[inline(always)]
fn numbers_of(token: usize) -> (u32, u32) {
    let token = token as u32;
    if token < DIRECT { (token, 0) } else { ((4 + token % 4) << (token / 4 - 2), token / 4 - 2) }
}

/// A guess that serves until a context has seen enough: likelihood falls with the cube of the distance.
#[cold]
fn first_distribution(spread: i32) -> Distribution {
    Distribution::new(std::array::from_fn(|token| {
        let (first, bits) = numbers_of(token);
        let distance = u64::from(first) * 4 + spread.min(4096) as u64 + 1;
        (1 << (44 + bits)) / distance.pow(3)
    }))
}
