//! The symbols of a column: which top bits occur, how often, and which of the bits beneath them ever vary.

use cinch_codec::DecodeError;
use cinch_coding::ans;
use cinch_coding::bytes::{Cursor, put_varint};

use crate::math::{LOG_BITS, log2, low_mask};

/// A symbol's number fits a byte.
pub const MAX_SYMBOLS: usize = 256;
/// A float's sign, its exponent, and a little of its mantissa. The bits beneath are as good as uniform.
pub const MAX_PREFIX_BITS: u32 = 12;
/// About what a symbol takes to describe.
const SYMBOL_COST_BITS: u64 = 20;
/// What it takes to give a symbol a window of its own.
const WINDOW_COST_BITS: u64 = 16;

/// The bits that are stored for a number. Its other bits beneath the prefix are zeros.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Window {
    pub shift: u32,
    pub bits: u32,
}

impl Window {
    fn around(ones: u64) -> Self {
        match ones.checked_ilog2() {
            Some(top) => Self { shift: ones.trailing_zeros(), bits: top + 1 - ones.trailing_zeros() },
            None => Self::default(),
        }
    }

    fn mask(self) -> u64 {
        low_mask(self.bits) << self.shift
    }
}

/// What was seen of the numbers with one prefix.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub prefix: u32,
    pub count: u32,
    /// Every bit that was set in any of them.
    pub ones: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct Symbol {
    pub prefix: u32,
    /// Its share of [`ans::TOTAL`].
    pub size: u32,
    pub window: Window,
}

#[derive(Debug)]
pub struct Alphabet {
    /// How many of a number's bits lie beneath its prefix.
    pub low_bits: u32,
    /// By rising prefix.
    pub symbols: Vec<Symbol>,
}

impl Alphabet {
    /// The alphabet that codes the numbers of `tallies` in the fewest bits, its own included. They are by
    /// rising prefix, none is empty, and each prefix has `low_bits` beneath it.
    pub fn fit(mut tallies: Vec<Tally>, mut low_bits: u32) -> Self {
        let mut best = (u64::MAX, Vec::new(), low_bits);
        loop {
            let cost = if tallies.len() <= MAX_SYMBOLS { cost(&tallies, low_bits) } else { u64::MAX };
            if cost < best.0 {
                best = (cost, tallies.clone(), low_bits);
            }
            if tallies.len() == 1 {
                break;
            }
            shorten_prefixes(&mut tallies);
            low_bits += 1;
        }
        let (_, tallies, low_bits) = best;
        let counts: Vec<_> = tallies.iter().map(|tally| tally.count).collect();
        let mut window = Window::default();
        let symbol = |(tally, size): (&Tally, u32)| {
            window = choose_window(tally, low_bits, window);
            Symbol { prefix: tally.prefix, size, window }
        };
        Self { low_bits, symbols: tallies.iter().zip(ans::shares(&counts)).map(symbol).collect() }
    }

    /// Each symbol, and where its share starts.
    pub fn shares(&self) -> impl Iterator<Item = (u32, Symbol)> {
        self.symbols.iter().scan(0, |end, &symbol| {
            *end += symbol.size;
            Some((*end - symbol.size, symbol))
        })
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        out.push(self.low_bits as u8);
        let mut next_prefix = 0;
        let mut window = Window::default();
        for symbol in &self.symbols {
            let has_window = symbol.window != window;
            put_varint(out, u64::from(symbol.prefix - next_prefix) << 1 | u64::from(has_window));
            put_varint(out, u64::from(symbol.size - 1));
            if has_window {
                out.extend([symbol.window.shift as u8, symbol.window.bits as u8]);
            }
            next_prefix = symbol.prefix + 1;
            window = symbol.window;
        }
    }

    /// Reads the alphabet of numbers that have `number_bits`.
    pub fn read(input: &mut Cursor, number_bits: u32) -> Result<Self, DecodeError> {
        const INVALID: DecodeError = DecodeError::Corrupt("an alphabet is invalid");
        let low_bits = u32::from(input.u8()?);
        let prefix_bits = number_bits.checked_sub(low_bits).filter(|&bits| bits <= MAX_PREFIX_BITS);
        let prefixes = 1 << prefix_bits.ok_or(INVALID)?;
        let mut symbols = Vec::new();
        let mut next_prefix = 0;
        let mut window = Window::default();
        let mut unshared = ans::TOTAL;
        while unshared > 0 {
            let head = input.length(2 * prefixes)?;
            let prefix = next_prefix + head / 2;
            let size = 1 + input.length(unshared as usize - 1)? as u32;
            if head % 2 == 1 {
                window = Window { shift: input.u8()?.into(), bits: input.u8()?.into() };
            }
            let fits = window.shift < number_bits && window.shift + window.bits <= low_bits;
            if !fits || prefix >= prefixes || symbols.len() == MAX_SYMBOLS {
                return Err(INVALID);
            }
            symbols.push(Symbol { prefix: prefix as u32, size, window });
            next_prefix = prefix + 1;
            unshared -= size;
        }
        Ok(Self { low_bits, symbols })
    }
}

/// Takes the lowest bit from each prefix, and joins the tallies that then have the same.
fn shorten_prefixes(tallies: &mut Vec<Tally>) {
    tallies.iter_mut().for_each(|tally| tally.prefix /= 2);
    tallies.dedup_by(|next, kept| {
        let is_same = next.prefix == kept.prefix;
        if is_same {
            kept.count += next.count;
            kept.ones |= next.ones;
        }
        is_same
    });
}

/// The window of the symbol before, if that serves and wastes less than a new one would cost.
fn choose_window(tally: &Tally, low_bits: u32, before: Window) -> Window {
    let ones = tally.ones & low_mask(low_bits);
    let own = Window::around(ones);
    let serves = ones & !before.mask() == 0;
    let waste = u64::from(before.bits.saturating_sub(own.bits)) * u64::from(tally.count);
    if serves && waste <= WINDOW_COST_BITS { before } else { own }
}

/// About how many bits the numbers of `tallies` take, with their alphabet.
fn cost(tallies: &[Tally], low_bits: u32) -> u64 {
    let total = log2(tallies.iter().map(|tally| u64::from(tally.count)).sum());
    let mut window = Window::default();
    let mut cost = 0;
    for tally in tallies {
        let count = u64::from(tally.count);
        let next = choose_window(tally, low_bits, window);
        if next != window {
            cost += WINDOW_COST_BITS;
        }
        window = next;
        cost += SYMBOL_COST_BITS + count * u64::from(window.bits);
        cost += (count * total.saturating_sub(log2(count))) >> LOG_BITS;
    }
    cost
}
