//! Pictures of one bit a pixel, where the neighbours themselves make a number to count under.

use cinch_coding::mix::{Counter, Mixer, Portable, WEIGHT_ONE};
use cinch_coding::range::BitCoder;

use super::adaptive::{Hashed, code_flag, scatter, table_bits};
use super::canvas::{Around, NEAREST, Pixel};

/// How many of the nearest pixels each context holds. Small ones learn fast; the largest knows glyphs.
const SIZES: [usize; 3] = [24, 16, 10];
const MAX_TABLE_BITS: u32 = 18;
/// A context that has been wrong less often than this, in 65,536, is not worth mixing with the others.
const SURE: u32 = 512;
const LEARNING_RATE: i32 = 500;
/// Short, as text and halftones give the same shapes different meanings.
const MEMORY: u32 = 127;

pub struct Bilevel {
    tables: [Hashed<Counter>; SIZES.len()],
    /// By how much the largest context has seen.
    mixer: Mixer<{ SIZES.len() + 1 }>,
}

impl Bilevel {
    pub fn new(len: usize) -> Self {
        Self {
            tables: SIZES.map(|_| Hashed::new(Self::table_bits(len))),
            mixer: Mixer::new(4, WEIGHT_ONE / 3),
        }
    }

    pub fn memory(len: usize) -> usize {
        (SIZES.len() * size_of::<Counter>()) << Self::table_bits(len)
    }

    fn table_bits(len: usize) -> u32 {
        table_bits(len.saturating_mul(8), MAX_TABLE_BITS)
    }

    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl BitCoder, around: &Around, actual: Pixel) -> Pixel {
        let shape = NEAREST.iter().rfold(0, |bits, &offset| 2 * bits + around.at(offset).0);
        let hash = |context: usize| scatter(shape & ((1 << SIZES[context]) - 1));
        let ([large, middle, small], bit) = (&mut self.tables, actual.0 == 1);
        let large = large.at(hash(0));
        if !(SURE..(1 << 16) - SURE).contains(&large.probability()) {
            return Pixel(code_flag(coder, large, bit).into());
        }
        let set = large.count().min(3) as usize;
        let counters = [large, middle.at(hash(1)), small.at(hash(2))];
        let inputs = [counters[0].logit(), counters[1].logit(), counters[2].logit(), 256];
        self.mixer.mix(Portable, &inputs, set);
        let bit = coder.code_bit(bit, self.mixer.probability());
        self.mixer.update(Portable, &inputs, bit, LEARNING_RATE);
        counters.into_iter().for_each(|counter| counter.update(bit, MEMORY));
        Pixel(bit.into())
    }
}
