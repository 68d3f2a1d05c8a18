//! Flags, numbers and hashed tables of counters, which learn what they code.

use cinch_coding::mix::Counter;
use cinch_coding::range::BitCoder;

/// How many bits a counter remembers: more suits steady pictures, fewer a block of unlike ones.
pub const MEMORY: u32 = 1023;
/// An odd multiplier with no pattern in its bits: 2⁶⁴ over the golden ratio.
pub const SCATTER: u64 = 0x9E37_79B9_7F4A_7C15;

/// Codes `bit` by `counter` alone.
#[inline(always)]
pub fn code_flag(coder: &mut impl BitCoder, counter: &mut Counter, bit: bool) -> bool {
    let bit = coder.code_bit(bit, counter.probability().max(1));
    counter.update(bit, MEMORY);
    bit
}

/// Spreads every bit of `key` over the upper bits of the result.
#[inline(always)]
pub fn scatter(key: u64) -> u64 {
    (key ^ key >> 32).wrapping_mul(SCATTER)
}

/// The distribution of a number below `u32::MAX`, as an Elias gamma code whose leading bits are learnt.
#[derive(Clone, Default)]
pub struct Number {
    /// For each exponent: whether the number's is greater, then a tree of the mantissa's first bits.
    counters: [[Counter; Self::TREE]; 32],
}

impl Number {
    const TREE: usize = 8;

    pub fn code(&mut self, coder: &mut impl BitCoder, number: u32) -> u32 {
        let (successor, mut exponent) = (number + 1, 0);
        while exponent < 31 && code_flag(coder, &mut self.counters[exponent][0], successor >> exponent > 1) {
            exponent += 1;
        }
        let mut coded = 1;
        for place in (0..exponent).rev() {
            let bit = successor >> place & 1 == 1;
            let bit = match self.counters[exponent].get_mut(coded as usize) {
                Some(counter) => code_flag(coder, counter, bit),
                None => coder.code_bit(bit, 1 << 15),
            };
            coded = coded << 1 | u32::from(bit);
        }
        coded - 1
    }
}

/// The counters of a few related decisions in one context, in one cache line.
#[derive(Clone, Default)]
#[repr(align(64))]
pub struct Bucket(pub [Counter; 16]);

/// A table of `2^bits` items, addressed by the top bits of a hash.
pub struct Hashed<T> {
    items: Vec<T>,
    shift: u32,
}

impl<T: Clone + Default> Hashed<T> {
    pub fn new(bits: u32) -> Self {
        Self { items: vec![T::default(); 1 << bits], shift: u64::BITS - bits }
    }

    #[inline(always)]
    pub fn at(&mut self, hash: u64) -> &mut T {
        &mut self.items[(hash >> self.shift) as usize]
    }
}

/// The bits of a table that grows with a group of `len` bytes, up to `most`.
pub fn table_bits(len: usize, most: u32) -> u32 {
    (len.max(1).ilog2() + 1).clamp(6, most)
}
