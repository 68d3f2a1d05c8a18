//! The 7 × 7 coefficients outside the top row and left column: how many are nonzero, and then each in zigzag
//! order until all of those have come.

use cinch_coding::mix::Kernel;
use cinch_coding::paired::Coder;

use super::block::{BlockCoder, Neighbours, Summary, ZIGZAG, octave, sign_of, size_of};
use super::border::Border;
use super::histogram::TOKENS;
use super::magnitude::{self, ONE, buckets, level};
use super::statistics::{Element, Statistics, context};
use crate::simd;
use crate::syntax::Coefficients;

const INNER: usize = 49;
/// Two rows: the furthest that a context reaches within a block.
const MARGIN: usize = 16;

/// The least count of each token. A second token gives the rest.
const COUNT_STARTS: [u32; TOKENS + 1] = [0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 21, 26, 32, 38, 44, 50];
static COUNT_TOKENS: [u8; 64] = buckets(COUNT_STARTS.split_at(TOKENS).0);
/// The share of the coefficients to come that are nonzero, in 64ths.
const DENSITIES: [u8; 65] = buckets(&[0, 2, 3, 5, 7, 10, 14, 19, 25, 31, 37, 43, 49, 54, 59, 64]);

/// An inner coefficient.
#[derive(Clone, Copy)]
struct Place {
    at: u8,
    /// Eight times its row, plus its column.
    cell: u8,
    /// Its diagonal, in pairs.
    ring: u8,
    /// The [density](DENSITIES) from here on, for each number of nonzero coefficients still to come.
    densities: [u8; INNER + 1],
}

static PLACES: [Place; INNER] = {
    let mut places = [Place { at: 0, cell: 0, ring: 0, densities: [15; INNER + 1] }; INNER];
    let (mut found, mut search) = (0, 0);
    while found < INNER {
        let (at, row, column) = (search / 64, search / 8 % 8, search % 8);
        if ZIGZAG[row][column] == at as u8 && row > 0 && column > 0 {
            let (place, mut remaining) = (&mut places[found], 0);
            (place.at, place.cell, place.ring) =
                (at as u8, (search % 64) as u8, ((row + column) / 2 - 1) as u8);
            while remaining < INNER - found {
                place.densities[remaining] = DENSITIES[64 * remaining / (INNER - found)];
                remaining += 1;
            }
            found += 1;
        }
        search += 1;
    }
    places
};

const INNER_MASK: u64 = {
    let (mut mask, mut place) = (0, 0);
    while place < INNER {
        mask |= 1 << PLACES[place].at;
        place += 1;
    }
    mask
};

#[inline(always)]
fn count_of(kernel: impl Kernel, block: &Coefficients) -> usize {
    (simd::at_least(kernel, block, 1) & INNER_MASK).count_ones() as usize
}

#[inline(always)]
pub fn count_token(count: usize) -> usize {
    usize::from(COUNT_TOKENS[count % 64]) % TOKENS
}

impl<K: Kernel, C: Coder, S: Statistics> BlockCoder<'_, K, C, S> {
    #[inline(always)]
    pub fn code_inner(
        &mut self,
        block: &mut Coefficients,
        neighbours: &Neighbours,
        border: &mut Border,
        summary: &mut Summary,
    ) {
        let count = self.code_count(if C::DECODES { 0 } else { count_of(self.kernel, block) }, neighbours);
        summary.count = count as u8;
        if count == 0 {
            return;
        }
        // What the blocks around suggest for each coefficient, until its own size is known. A margin of zeros
        // lies on either side.
        let mut sizes = [0_u16; MARGIN + 64 + MARGIN];
        let Neighbours { above, left, above_left, above_right, guide, .. } = neighbours;
        for (cell, size) in sizes[MARGIN..][..64].iter_mut().enumerate() {
            let sum = |a: &Summary, b: &Summary| u16::from(a.sizes[cell]) + u16::from(b.sizes[cell]);
            *size = sum(above.summary, left.summary) * 10 + sum(above_left.summary, above_right.summary) * 6;
        }
        let mut remaining = count;
        for (number, place) in PLACES.iter().enumerate() {
            let (at, cell) = (usize::from(place.at % 64), usize::from(place.cell % 64));
            let (row, column, here) = (cell / 8, cell % 8, MARGIN + cell);
            let size = |index: usize| u32::from(sizes[index]);
            let (near, far) = (size(here - 8) + size(here - 1), size(here - 16) + size(here - 2));
            let (outside, ahead) = (size(here), size(here + 8) + size(here + 1));
            // The other blocks say most, then the four adjacent frequencies.
            let expected = level((9 * outside + 4 * (near + ahead) + far) / 32);
            let (density, guiding) = (usize::from(place.densities[remaining]), octave(size_of(guide[at])));
            let contexts = [
                context!(usize::from(place.ring) => 7, density => 16, expected => 32),
                context!(
                    guiding.min(3) => 4,
                    density / 2 => 8,
                    level(outside) / 3 => 11,
                    level((3 * near + far) / 8) / 3 => 11
                ),
                context!(number => 49, count_token(remaining) => 16, guiding.min(4) => 5),
                context!(number => 49, expected => 32, usize::from(remaining == 1) => 2),
                context!(
                    octave(above.summary.sizes[cell]) => 8,
                    octave(left.summary.sizes[cell]) => 8,
                    cell => 64
                ),
                context!(
                    level(size(here - 8)) / 3 => 11,
                    level(size(here - 1)) / 3 => 11,
                    row.min(5) - 1 => 5,
                    column.min(5) - 1 => 5
                ),
                context!(guiding => 8, count_token(count) => 16, expected => 32),
            ];
            let value = if C::DECODES { 0 } else { block[at] };
            let magnitude = u32::from(value.unsigned_abs());
            let token = self.code_token(Element::Inner, expected, contexts, magnitude::token(magnitude));
            let (magnitude, is_negative) = if S::HAS_PLAIN_SIGNS {
                magnitude::code_signed_rest(self.coder, token, value)
            } else if token == 0 {
                sizes[here] = 0;
                continue;
            } else {
                let magnitude = magnitude::code_rest(self.coder, token, magnitude);
                let strength = octave(magnitude).min(3);
                let contexts = sign_contexts(self.kernel, block, neighbours, border, number, strength);
                (magnitude, self.code_sign(contexts, value < 0))
            };
            summary.sizes[cell] = magnitude.min(255) as u8;
            sizes[here] = u16::from(summary.sizes[cell]) * ONE as u16;
            if C::DECODES {
                block[at] = (magnitude as i16).wrapping_mul(1 - 2 * i16::from(is_negative));
            }
            border.add(self.kernel, self.steps, cell, block[at]);
            remaining -= usize::from(token != 0);
            if remaining == 0 {
                break;
            }
        }
    }

    #[inline(always)]
    fn code_count(&mut self, count: usize, neighbours: &Neighbours) -> usize {
        let (above, left) = (neighbours.above.summary, neighbours.left.summary);
        let (a, b) = (usize::from(above.count), usize::from(left.count));
        let (guide, ahead) = (
            if self.class == 0 { 0 } else { count_of(self.kernel, neighbours.guide) },
            usize::from(neighbours.above_right.summary.count),
        );
        let mean = (3 * (a + b) + 2 * ahead + 2) / 4;
        let (token_a, token_b, token_guide) = (count_token(a), count_token(b), count_token(guide));
        let extents = usize::from(above.extents[0] + above.extents[1] + left.extents[0] + left.extents[1]);
        let contexts = [
            context!(if self.class == 0 { extents / 2 } else { token_guide } => 16, mean => 100),
            context!(
                token_a => 16,
                token_b => 16,
                if self.class == 0 { extents / 2 } else { token_guide } => 16
            ),
            context!(token_a => 16, token_b => 16, count_token(ahead) => 16),
            context!(
                count_token(neighbours.above_left.summary.count.into()) => 16,
                token_a => 16,
                token_b => 16
            ),
            context!(extents => 29, mean => 100),
            context!(guide => 50, token_b => 16),
            context!(
                level(ONE * u32::from(above.misses[0][0])) / 2 => 16,
                level(ONE * u32::from(left.misses[0][0])) / 2 => 16,
                count_token(mean / 2) => 16
            ),
        ];
        let prior = level(mean as u32 * ONE / 2);
        let token = self.code_token(Element::Count, prior, contexts, count_token(count));
        let (start, end) = (COUNT_STARTS[token] as usize, COUNT_STARTS[token + 1] as usize);
        if end == start + 1 {
            return start;
        }
        let by = |value: usize| context!(token => 16, value => 100);
        let contexts = [by(mean), by(0), by(a), by(b), by(guide), by(ahead), by(extents)];
        let rest = self.code_token(
            Element::CountRest,
            level((end - start) as u32 * ONE / 2),
            contexts,
            count.wrapping_sub(start),
        );
        (start + rest).min(INNER)
    }
}

/// The contexts for the sign of the `number`th inner coefficient, whose magnitude has the given `strength`.
#[inline(always)]
fn sign_contexts(
    kernel: impl Kernel,
    block: &Coefficients,
    neighbours: &Neighbours,
    border: &Border,
    number: usize,
    strength: usize,
) -> [usize; 7] {
    let Place { at, cell, ring, .. } = &PLACES[number];
    let (at, row, column) = (usize::from(at % 64), usize::from(cell / 8 % 8), usize::from(cell % 8));
    // The sign of an earlier inner coefficient of `block`.
    let back = |block: &Coefficients, rows: usize, columns: usize| {
        if row > rows && column > columns {
            sign_of(block[usize::from(ZIGZAG[row - rows][column - columns] % 64)])
        } else {
            1
        }
    };
    let Neighbours { above, left, above_left, above_right, guide, .. } = neighbours;
    let [above, left, above_left, above_right] =
        [above.block[at], left.block[at], above_left.block[at], above_right.block[at]];
    let gaps = [border.gaps::<0>(kernel, neighbours)[column], border.gaps::<1>(kernel, neighbours)[row]];
    let lean = |side: usize| ((gaps[side] / 512).clamp(-4, 4) + 4) as usize;
    [
        context!(number => 49, sign_of(above) => 3, sign_of(left) => 3, strength => 4),
        context!(
            sign_of(guide[at]) => 3,
            octave(size_of(guide[at])) => 8,
            strength => 4,
            usize::from(*ring) => 7
        ),
        context!(
            number => 49,
            back(block, 1, 0) => 3,
            back(block, 0, 1) => 3,
            back(block, 2, 0) => 3,
            back(block, 0, 2) => 3
        ),
        context!(number => 49, lean(0) => 9, lean(1) => 9),
        context!(
            number => 49,
            (gaps[0].signum() + 1) as usize => 3,
            (gaps[1].signum() + 1) as usize => 3,
            strength => 4
        ),
        context!(
            sign_of(guide[at]) => 3,
            back(guide, 1, 0) => 3,
            back(block, 1, 0) => 3,
            back(guide, 0, 1) => 3,
            back(block, 0, 1) => 3,
            strength => 4
        ),
        context!(
            number => 49,
            sign_of(above_left) => 3,
            sign_of(above_right) => 3,
            sign_of(above) => 3,
            sign_of(left) => 3
        ),
    ]
}
