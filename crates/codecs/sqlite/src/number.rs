//! Adaptive models of flags and integers. Each is written once, for both directions.

use cinch_codec::DecodeError;
use cinch_coding::mix::Counter;
use cinch_coding::paired::Coder;

/// How many bits a counter remembers. More suits steady columns, and fewer those that drift.
const MEMORY: u32 = 63;
/// A magnitude's length in bits is coded in this many, and the highest stands for all that are longer.
const LENGTH_BITS: u32 = 6;
const LONGEST: u32 = (1 << LENGTH_BITS) - 1;
/// Every bit of a magnitude up to this long is modelled.
const SHORT: u32 = 8;
/// Of a longer one this many bits after the first are. The rest are all but random.
const LEADING_BITS: u32 = 3;
const SHORT_START: usize = 1 << LENGTH_BITS;
const LONG_START: usize = SHORT_START + (1 << SHORT);
const COUNTERS: usize = LONG_START + (1 << (LENGTH_BITS + LEADING_BITS));

/// Codes `bit` by `counter`, and teaches it.
#[inline(always)]
pub fn flag(coder: &mut impl Coder, counter: &mut Counter, bit: bool) -> bool {
    let bit = coder.code_bit(bit, counter.probability().max(1));
    learn(counter, bit);
    bit
}

#[inline(always)]
pub fn learn(counter: &mut Counter, bit: bool) {
    counter.update(bit, MEMORY);
}

/// Codes the low `bits` bits of `value`, highest first, each by the counter that those before it lead to.
#[inline(always)]
pub fn tree(coder: &mut impl Coder, counters: &mut [Counter], value: usize, bits: u32) -> usize {
    let mut node = 1;
    for place in (0..bits).rev() {
        node = 2 * node + usize::from(flag(coder, &mut counters[node], value >> place & 1 == 1));
    }
    node - (1 << bits)
}

/// A series of signed integers.
#[derive(Clone, Debug, Default)]
pub struct Numbers {
    last: i64,
    /// Which of the last two numbers repeated the one before.
    history: usize,
    repeats: [Counter; 4],
    /// By the sign of the last number.
    signs: [Counter; 2],
    /// Empty until it is needed, since most series of a column never are.
    magnitudes: Vec<Counter>,
}

impl Numbers {
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, number: i64) -> i64 {
        let is_repeat = flag(coder, &mut self.repeats[self.history], number == self.last);
        self.history = (2 * self.history + usize::from(is_repeat)) % self.repeats.len();
        if !is_repeat {
            self.last = self.code_afresh(coder, number);
        }
        self.last
    }

    /// Codes a length or a count, which must not exceed `max`.
    #[inline]
    pub fn code_len(&mut self, coder: &mut impl Coder, len: usize, max: usize) -> Result<usize, DecodeError> {
        let len = usize::try_from(self.code(coder, len as i64)).ok().filter(|&len| len <= max);
        len.ok_or(DecodeError::Corrupt("a length or count is out of range"))
    }

    /// Codes `index`, which must be below `count`, by its distance from `origin`.
    #[inline]
    pub fn code_index(
        &mut self,
        coder: &mut impl Coder,
        index: usize,
        origin: usize,
        count: usize,
    ) -> Result<usize, DecodeError> {
        let step = self.code(coder, index as i64 - origin as i64);
        let index = usize::try_from(step.wrapping_add(origin as i64)).ok().filter(|&index| index < count);
        index.ok_or(DecodeError::Corrupt("a reference is out of range"))
    }

    fn code_afresh(&mut self, coder: &mut impl Coder, number: i64) -> i64 {
        let magnitude = self.code_magnitude(coder, number.unsigned_abs()) as i64;
        let sign = &mut self.signs[usize::from(self.last < 0)];
        if magnitude != 0 && flag(coder, sign, number < 0) { magnitude.wrapping_neg() } else { magnitude }
    }

    #[inline(always)]
    fn code_magnitude(&mut self, coder: &mut impl Coder, magnitude: u64) -> u64 {
        if self.magnitudes.is_empty() {
            self.magnitudes = vec![Counter::default(); COUNTERS];
        }
        let len = (u64::BITS - magnitude.leading_zeros()).min(LONGEST);
        let len = tree(coder, &mut self.magnitudes, len as usize, LENGTH_BITS) as u32;
        let (start, modelled) = match len {
            0 => return 0,
            1..=SHORT => (SHORT_START + (1 << (len - 1)), len - 1),
            LONGEST => return code_plain(coder, magnitude, u64::BITS),
            _ => (LONG_START + ((len as usize) << LEADING_BITS), LEADING_BITS),
        };
        let plain = len - 1 - modelled;
        let leading = tree(coder, &mut self.magnitudes[start..], (magnitude >> plain) as usize, modelled);
        (1 << modelled | leading as u64) << plain | code_plain(coder, magnitude, plain)
    }
}

#[inline(always)]
fn code_plain(coder: &mut impl Coder, value: u64, bits: u32) -> u64 {
    let low = coder.code_plain(value as u32, bits.min(32));
    let high = if bits > 32 { coder.code_plain((value >> 32) as u32, bits - 32) } else { 0 };
    u64::from(high) << 32 | u64::from(low)
}

#[cfg(test)]
mod tests {
    use cinch_coding::paired::{Decoder, Encoder};

    use super::*;

    #[test]
    fn numbers_of_every_length_and_sign_come_back() {
        let near_powers = (0..63).flat_map(|shift| [(1 << shift) - 1, 1 << shift, -(1 << shift) - 1]);
        let numbers: Vec<i64> = near_powers.chain([7, 7, i64::MAX, i64::MIN, 0]).collect();
        let mut encoder = Encoder::default();
        let mut model = Numbers::default();
        for &number in &numbers {
            model.code(&mut encoder, number);
        }
        let [coded, plain] = encoder.finish();
        let mut decoder = Decoder::new(&coded, &plain);
        let mut model = Numbers::default();
        let decoded: Vec<_> = numbers.iter().map(|_| model.code(&mut decoder, 0)).collect();
        assert_eq!(decoded, numbers);
    }
}
