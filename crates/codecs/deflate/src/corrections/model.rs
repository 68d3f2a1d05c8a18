//! Adaptive flags and numbers. Each serves both directions: a decoder ignores the value that it is handed.

use cinch_coding::range::BitCoder;

/// A flag settles to moving by `2^-SLOWEST` of its error. Slower is more exact, and follows change later.
const SLOWEST: u32 = 7;
/// Enough for any length.
const NUMBER_BITS: usize = 32;

/// A bit that learns, fast at first.
#[derive(Clone, Copy, Debug)]
pub struct Flag {
    /// The probability of a one, out of 2³².
    one: u32,
    seen: u8,
}

impl Flag {
    pub const EVEN: Self = Self { one: 1 << 31, seen: 0 };
    /// Next to free while it is set.
    pub const SURE: Self = Self { one: u32::MAX, seen: Self::SETTLED };
    const SETTLED: u8 = (1 << SLOWEST) - 2;

    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl BitCoder, bit: bool) -> bool {
        let bit = coder.code_bit(bit, (self.one >> 16).max(1));
        let shift = (self.seen + 2).ilog2();
        self.one = if bit { self.one + (!self.one >> shift) } else { self.one - (self.one >> shift) };
        self.seen += u8::from(self.seen < Self::SETTLED);
        bit
    }
}

/// A number under `u32::MAX`, as an Elias gamma code whose width and first digit are learnt.
#[derive(Clone, Copy, Debug)]
pub struct Number {
    is_wider: [Flag; NUMBER_BITS],
    first_digit: [Flag; NUMBER_BITS],
}

impl Number {
    pub const NEW: Self = Self { is_wider: [Flag::EVEN; _], first_digit: [Flag::EVEN; _] };

    pub fn code(&mut self, coder: &mut impl BitCoder, value: usize) -> usize {
        let (biased, mut digits) = (value + 1, 0);
        while digits < NUMBER_BITS - 1 && self.is_wider[digits].code(coder, biased >> digits > 1) {
            digits += 1;
        }
        let mut coded = 1;
        for place in (0..digits).rev() {
            let digit = biased >> place & 1 == 1;
            let digit = match coded {
                1 => self.first_digit[digits].code(coder, digit),
                _ => coder.code_bit(digit, 1 << 15),
            };
            coded = coded << 1 | usize::from(digit);
        }
        coded - 1
    }
}

/// A number that is likely to be near its prediction.
#[derive(Clone, Copy, Debug)]
pub struct Deviation {
    is_zero: Flag,
    is_negative: Flag,
    size: Number,
}

impl Deviation {
    pub const NEW: Self = Self { is_zero: Flag::EVEN, is_negative: Flag::EVEN, size: Number::NEW };

    /// `None` if the stream gives a number below zero.
    pub fn code(&mut self, coder: &mut impl BitCoder, value: usize, predicted: usize) -> Option<usize> {
        if self.is_zero.code(coder, value == predicted) {
            return Some(predicted);
        }
        let is_negative = self.is_negative.code(coder, value < predicted);
        let size = 1 + self.size.code(coder, value.abs_diff(predicted).saturating_sub(1));
        if is_negative { predicted.checked_sub(size) } else { predicted.checked_add(size) }
    }
}
