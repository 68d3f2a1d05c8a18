//! The symbols that stand for literals, lengths and distances (RFC 1951, section 3.2.5).

use super::{MAX_MATCH, MIN_MATCH, Token};

/// Literal and length symbols that a header can describe. The last two never occur in data.
pub const LITERAL_SYMBOLS: usize = 288;
/// Distance symbols that a header can describe. The last two never occur in data.
pub const DISTANCE_SYMBOLS: usize = 32;
pub const END_OF_BLOCK: usize = 256;
pub const FIRST_LENGTH: usize = 257;
/// The symbol of the longest match.
pub const LAST_LENGTH: usize = 285;
pub const LAST_DISTANCE: usize = 29;

/// The values that one symbol covers: `base`, plus a field of `extra_bits`.
#[derive(Clone, Copy, Debug)]
pub struct Bracket {
    pub base: u16,
    pub extra_bits: u8,
}

/// By symbol, from [`FIRST_LENGTH`].
pub const LENGTHS: [Bracket; LAST_LENGTH - FIRST_LENGTH + 1] = {
    let mut lengths = brackets(MIN_MATCH as u16, 4);
    lengths[LAST_LENGTH - FIRST_LENGTH] = Bracket { base: MAX_MATCH as u16, extra_bits: 0 };
    lengths
};
/// By symbol.
pub const DISTANCES: [Bracket; LAST_DISTANCE + 1] = brackets(1, 2);

/// Two groups of symbols have no extra bits, and each later group has one more than the last.
const fn brackets<const N: usize>(mut base: u16, group_len: usize) -> [Bracket; N] {
    let mut table = [Bracket { base, extra_bits: 0 }; N];
    let mut symbol = 0;
    while symbol < N {
        let extra_bits = (symbol / group_len).saturating_sub(1) as u8;
        table[symbol] = Bracket { base, extra_bits };
        base += 1 << extra_bits;
        symbol += 1;
    }
    table
}

#[inline]
pub fn length_symbol(len: usize) -> usize {
    let offset = len - MIN_MATCH;
    let extra_bits = (offset | 4).ilog2() as usize - 2;
    if len == MAX_MATCH { LAST_LENGTH } else { FIRST_LENGTH + 4 * extra_bits + (offset >> extra_bits) }
}

#[inline]
pub fn distance_symbol(distance: usize) -> usize {
    let offset = distance - 1;
    let extra_bits = (offset | 2).ilog2() as usize - 1;
    2 * extra_bits + (offset >> extra_bits)
}

/// How often each symbol occurs in a block.
pub struct Histogram {
    pub literals: [u32; LITERAL_SYMBOLS],
    pub distances: [u32; DISTANCE_SYMBOLS],
}

impl Histogram {
    /// That of a block that has only its end.
    pub fn empty() -> Self {
        let mut counts = Self { literals: [0; _], distances: [0; _] };
        counts.literals[END_OF_BLOCK] = 1;
        counts
    }

    /// That of a block of `tokens`, which cover `content`.
    pub fn new(tokens: &[Token], content: &[u8]) -> Self {
        let (mut counts, mut at) = (Self::empty(), 0);
        for (token, count) in tokens.iter().map(|token| token.singles()) {
            for _ in 0..count {
                counts.add(token, content[at]);
                at += token.len();
            }
        }
        counts
    }

    /// Counts a single literal or match that starts with `byte`.
    #[inline(always)]
    pub fn add(&mut self, token: Token, byte: u8) {
        if token.is_match() {
            self.literals[length_symbol(token.len())] += 1;
            self.distances[distance_symbol(token.distance())] += 1;
        } else {
            self.literals[usize::from(byte)] += 1;
        }
    }

    /// The bits of all the fields that follow these symbols.
    pub fn extra_bits(&self) -> usize {
        let lengths = self.literals[FIRST_LENGTH..].iter().zip(&LENGTHS);
        let brackets = lengths.chain(self.distances.iter().zip(&DISTANCES));
        brackets.map(|(&count, bracket)| count as usize * usize::from(bracket.extra_bits)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn symbols_are_those_of_the_rfc() {
        for (len, symbol) in [(3, 257), (10, 264), (12, 265), (19, 269), (130, 280), (257, 284), (258, 285)] {
            assert_eq!(length_symbol(len), symbol);
        }
        for (distance, symbol) in [(1, 0), (4, 3), (6, 4), (257, 16), (24_576, 28), (32_768, 29)] {
            assert_eq!(distance_symbol(distance), symbol);
        }
        assert_eq!((LENGTHS[284 - FIRST_LENGTH].base, LENGTHS[284 - FIRST_LENGTH].extra_bits), (227, 5));
        assert_eq!((DISTANCES[29].base, DISTANCES[29].extra_bits), (24_577, 13));
    }
}
