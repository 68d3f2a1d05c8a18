//! Exact colours, guessed from what followed the same surroundings before.
//!
//! This is what makes the second copy of a glyph, a border or a dither nearly free. Each guess is put to
//! the pixel as a question of yes or no, likeliest first.

use cinch_coding::mix::{Counter, Mixer, Portable, WEIGHT_ONE};
use cinch_coding::range::BitCoder;

use super::adaptive::{Hashed, SCATTER, code_flag, scatter, table_bits};
use super::canvas::{Around, N, NEAREST, Pixel, W};

const ORDERS: usize = 3;
/// How many of the nearest pixels each order's context holds.
const ORDER_SIZES: [usize; ORDERS] = [24, 6, 3];
/// A colour that was right this often in a row survives one miss.
const HABIT: u8 = 2;
const MAX_STREAK: u8 = 15;
const MAX_MISSES: u8 = 3;
const STATES: usize = (MAX_STREAK as usize + 1) * (MAX_MISSES as usize + 1);
/// Questions after this many share their statistics.
const LAST_RANK: usize = 2;
const INPUTS: usize = 4;
const MAX_PAIR_BITS: u32 = 14;
const LEARNING_RATE: i32 = 800;
/// Short, as the parts of a drawing differ.
const MEMORY: u32 = 63;

/// The powers of one multiplier, so that the terms of a context's hash do not wait for each other.
const MULTIPLIERS: [u64; NEAREST.len()] = {
    let (mut powers, mut at) = ([SCATTER; NEAREST.len()], 1);
    while at < powers.len() {
        powers[at] = powers[at - 1].wrapping_mul(SCATTER);
        at += 1;
    }
    powers
};

/// What followed one context.
#[derive(Clone, Copy, Default)]
struct Slot {
    /// The low byte of each lane.
    colour: [u8; Pixel::LANES],
    /// More bits of the context's hash. Never zero once the slot is in use.
    check: u16,
    streak: u8,
    misses: u8,
}

impl Slot {
    #[inline(always)]
    fn pixel(self, mask: Pixel) -> Pixel {
        let with_lane = |pixel: Pixel, lane: usize| pixel.with(lane, self.colour[lane].into());
        Pixel((0..Pixel::LANES).fold(Pixel::default(), with_lane).0 & mask.0)
    }

    #[inline(always)]
    fn state(self) -> usize {
        usize::from(self.streak * (MAX_MISSES + 1) + self.misses)
    }

    #[inline(always)]
    fn learn(&mut self, check: u16, pixel: Pixel) {
        let colour = std::array::from_fn(|lane| pixel.lane(lane) as u8);
        if self.check != check {
            *self = Self { colour, check, streak: 0, misses: 0 };
        } else if self.colour == colour {
            self.streak = (self.streak + 1).min(MAX_STREAK);
        } else {
            if self.streak < HABIT {
                self.colour = colour;
            }
            (self.streak, self.misses) = (0, (self.misses + 1).min(MAX_MISSES));
        }
    }
}

#[inline(always)]
fn check(hash: u64) -> u16 {
    (hash >> 24) as u16 | 1
}

pub struct Recall {
    slots: Hashed<Slot>,
    /// The contexts of the pixel in hand.
    hashes: [u64; ORDERS],
    sure: [Counter; STATES],
    by_state: Vec<[[[Counter; STATES + 1]; 2]; 2]>,
    by_shape: Vec<[Counter; LAST_RANK + 1]>,
    by_pair: Hashed<Counter>,
    mixer: Mixer<INPUTS>,
}

impl Recall {
    pub fn new(len: usize, most_bits: u32) -> Self {
        Self {
            slots: Hashed::new(table_bits(len, most_bits)),
            hashes: [0; ORDERS],
            sure: [Counter::default(); STATES],
            by_state: vec![[[[Counter::default(); STATES + 1]; 2]; 2]; LAST_RANK + 1],
            by_shape: vec![Default::default(); 1 << 12],
            by_pair: Hashed::new(table_bits(len, MAX_PAIR_BITS)),
            mixer: Mixer::new((LAST_RANK + 1) << (2 * ORDERS), WEIGHT_ONE / 3),
        }
    }

    pub fn memory(len: usize, most_bits: u32) -> usize {
        (size_of::<Slot>() << table_bits(len, most_bits))
            + (size_of::<Counter>() << table_bits(len, MAX_PAIR_BITS))
    }

    /// Codes the pixel if a guess is right. If none is, code it otherwise and then [`learn`](Self::learn) it.
    /// `mask` has the bits that it can have set, and `refuted` is a colour that it is known not to be.
    #[inline(never)]
    pub fn code(
        &mut self,
        coder: &mut impl BitCoder,
        around: &Around,
        mask: Pixel,
        mut refuted: Option<Pixel>,
        actual: Pixel,
    ) -> Option<Pixel> {
        self.hash_contexts(around, mask);
        let (hash, slot) = (self.hashes[0], self.slots.at(self.hashes[0]));
        let is_sure = slot.streak > 2 * slot.misses;
        if slot.check == check(hash) && is_sure && refuted.is_none() {
            let guess = slot.pixel(mask);
            if code_flag(coder, &mut self.sure[slot.state()], guess == actual) {
                slot.streak = (slot.streak + 1).min(MAX_STREAK);
                return Some(guess);
            }
            refuted = Some(guess);
        }
        let pixel = self.try_guesses(coder, around, mask, refuted, actual)?;
        self.learn(pixel);
        Some(pixel)
    }

    pub fn learn(&mut self, pixel: Pixel) {
        for hash in self.hashes {
            self.slots.at(hash).learn(check(hash), pixel);
        }
    }

    #[inline(always)]
    fn hash_contexts(&mut self, around: &Around, mask: Pixel) {
        // Unlike pictures do not share contexts.
        let (mut sum, mut summed) = (mask.0, 0);
        for order in (0..ORDERS).rev() {
            for at in summed..ORDER_SIZES[order] {
                sum = sum.wrapping_add(around.at(NEAREST[at]).0.wrapping_mul(MULTIPLIERS[at]));
            }
            self.hashes[order] = scatter(sum.wrapping_add(order as u64));
            summed = ORDER_SIZES[order];
        }
    }

    fn try_guesses(
        &mut self,
        coder: &mut impl BitCoder,
        around: &Around,
        mask: Pixel,
        refuted: Option<Pixel>,
        actual: Pixel,
    ) -> Option<Pixel> {
        let (mut recalled, mut states) = ([None; ORDERS], [STATES; ORDERS]);
        for (order, hash) in self.hashes.into_iter().enumerate() {
            let slot = *self.slots.at(hash);
            if slot.check == check(hash) {
                (recalled[order], states[order]) = (Some(slot.pixel(mask)), slot.state());
            }
        }
        let guesses = [recalled[0], recalled[1], recalled[2], Some(around.at(W)), Some(around.at(N))];
        let (mut wrong, mut rank) =
            ([refuted.unwrap_or_default(); ORDERS + 3], usize::from(refuted.is_some()));
        for guess in guesses.into_iter().flatten() {
            if wrong[..rank].contains(&guess) {
                continue;
            }
            let question = Question { guess, rank: rank.min(LAST_RANK), recalled, states };
            if self.ask(coder, around, &question, guess == actual) {
                return Some(guess);
            }
            wrong[rank] = guess;
            rank += 1;
        }
        None
    }

    #[inline(always)]
    fn ask(&mut self, coder: &mut impl BitCoder, around: &Around, question: &Question, answer: bool) -> bool {
        let Question { guess, rank, ref recalled, ref states } = *question;
        let shape = NEAREST[..12]
            .iter()
            .rfold(0, |bits, &offset| bits << 1 | usize::from(around.at(offset) == guess));
        let pair = scatter(
            guess.0.wrapping_mul(MULTIPLIERS[0]).wrapping_add(around.at(W).0.wrapping_mul(MULTIPLIERS[1])),
        );
        let agrees = |order: usize| usize::from(recalled[order] == Some(guess));
        let set = (0..ORDERS)
            .fold(rank, |set, order| set << 2 | usize::from(recalled[order].is_some()) << 1 | agrees(order));
        let [large, middle] = &mut self.by_state[rank];
        let counters = [
            &mut large[agrees(0)][states[0]],
            &mut middle[agrees(1)][states[1]],
            &mut self.by_shape[shape][rank],
            self.by_pair.at(pair),
        ];

        let mut inputs = [0; INPUTS];
        for (input, counter) in inputs.iter_mut().zip(&counters) {
            *input = counter.logit();
        }
        self.mixer.mix(Portable, &inputs, set);
        let answer = coder.code_bit(answer, self.mixer.probability());
        self.mixer.update(Portable, &inputs, answer, LEARNING_RATE);
        counters.into_iter().for_each(|counter| counter.update(answer, MEMORY));
        answer
    }
}

/// Whether the pixel is `guess`, with what bears on that.
struct Question {
    guess: Pixel,
    /// How many colours it is already known not to be.
    rank: usize,
    recalled: [Option<Pixel>; ORDERS],
    states: [usize; ORDERS],
}
