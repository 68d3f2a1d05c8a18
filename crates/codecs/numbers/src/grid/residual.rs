//! A residual: a symbol for its rough size, in a context of how large it is expected to be, and plain bits.

use cinch_coding::bytes::{unzigzag, zigzag};
use cinch_coding::histogram::{Histogram, SYMBOLS};
use cinch_coding::mix::Counter;
use cinch_coding::paired::Coder;

use crate::math::low_mask;

/// A logarithm has this many bits after the point.
pub const LOG_BITS: u32 = 3;
/// The number of values that [`Forecast::mood`] can have.
pub const MOODS: usize = 16;
/// Expected sizes are told apart by half octaves, from this many halves below one step...
const SMALLEST_SIZE: i32 = -10;
/// ...to this many above, beyond which only the last two alternate.
const SIZES: usize = 22;

/// The first value of each symbol but the last, which stands for any from 8,192 up.
const STARTS: [u16; SYMBOLS] = [
    0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 20, 24, 28, 32, 48, 64, 96, 128, 192, 256, 512,
    1024, 2048, 4096, 8192,
];
const ESCAPE: usize = SYMBOLS - 1;
/// The symbols of the values that are too low to find theirs by a logarithm.
static LOW_SYMBOLS: [u8; 256] = {
    let mut symbols = [0; 256];
    let mut value = 1;
    while value < symbols.len() {
        let before = symbols[value - 1];
        symbols[value] = before + (STARTS[before as usize + 1] as usize == value) as u8;
        value += 1;
    }
    symbols
};

/// The base-2 logarithm of `value` or of 1, on straight lines between the powers of two.
#[inline(always)]
pub fn log(value: u64) -> i32 {
    let value = value.max(1);
    let zeros = value.leading_zeros();
    ((62 - zeros as i32) << LOG_BITS) + (value << zeros >> (63 - LOG_BITS)) as i32
}

/// What is known of a level before it is coded.
#[derive(Clone, Copy)]
pub struct Forecast {
    pub level: i64,
    /// How far off that is likely to be.
    pub error: u64,
    /// Anything else that shapes the distribution of the error.
    pub mood: usize,
}

/// A histogram that starts out favouring small values.
pub fn histogram() -> Histogram {
    Histogram::new(std::array::from_fn(|symbol| (12 >> (symbol / 6)).max(1)))
}

pub struct Residuals(Vec<Histogram>);

impl Default for Residuals {
    fn default() -> Self {
        Self(vec![histogram(); SIZES * MOODS])
    }
}

impl Residuals {
    /// Codes `index` by its distance from `guess`.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, index: i64, guess: Guess, mood: usize) -> i64 {
        let halves = ((guess.size >> (LOG_BITS - 1)) - SMALLEST_SIZE).max(0) as usize;
        let context = if halves < SIZES { halves } else { SIZES - 2 + halves % 2 };
        let shift = ((guess.size >> LOG_BITS) - 1).clamp(0, 63) as u32;
        // Zigzag puts -1 before 1, so turn the likelier side that way.
        let turn = -i64::from(guess.leans_up);
        let turned = |residual: i64| (residual ^ turn).wrapping_sub(turn);
        let folded = zigzag(turned(index.wrapping_sub(guess.index)));
        let folded = code_size(coder, &mut self.0[mood * SIZES + context], folded, shift);
        guess.index.wrapping_add(turned(unzigzag(folded)))
    }
}

/// A [`Forecast`], in the steps that a mapping counts in.
#[derive(Clone, Copy)]
pub struct Guess {
    pub index: i64,
    /// Whether the prediction was rounded down to get `index`.
    pub leans_up: bool,
    /// The [`log`] of the likely error.
    pub size: i32,
}

/// Codes `value`, whose low `shift` bits are as good as uniform.
#[inline(always)]
pub fn code_size<C: Coder>(coder: &mut C, histogram: &mut Histogram, value: u64, shift: u32) -> u64 {
    let high = value >> shift;
    let symbol = match LOW_SYMBOLS.get(high as usize) {
        _ if C::DECODES => 0,
        Some(&symbol) if high < 256 => symbol.into(),
        _ => (18 + high.ilog2() as usize).min(ESCAPE),
    };
    let symbol = histogram.code(coder, symbol);
    if symbol == ESCAPE {
        let top = coder.code_plain((value | 1).ilog2(), 6);
        return 1 << top | code_wide(coder, value, top);
    }
    let start = u64::from(STARTS[symbol]);
    let bits = (u64::from(STARTS[symbol + 1]) - start).trailing_zeros();
    start << shift | code_wide(coder, value, (bits + shift).min(64))
}

/// Codes `flag` by `counter`, which then learns it.
#[inline(always)]
pub fn code_flag(coder: &mut impl Coder, counter: &mut Counter, flag: bool) -> bool {
    let flag = coder.code_bit(flag, counter.probability().max(1));
    counter.update(flag, Counter::MAX_COUNT);
    flag
}

/// Stores the low `bits` bits of `value`, up to all 64.
#[inline(always)]
pub fn code_wide(coder: &mut impl Coder, value: u64, bits: u32) -> u64 {
    if bits <= 32 {
        return coder.code_plain(value as u32, bits).into();
    }
    let low = coder.code_plain(value as u32, 32);
    let high = coder.code_plain(((value & low_mask(bits)) >> 32) as u32, bits - 32);
    u64::from(high) << 32 | u64::from(low)
}
