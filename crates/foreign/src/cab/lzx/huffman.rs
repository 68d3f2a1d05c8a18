//! A canonical Huffman code, for decoding.

use super::bits::Bits;

const MAX_LEN: usize = 16;
/// Codes of up to this many bits take one look-up. More would take longer to set up for each block.
const TABLE_BITS: usize = 11;
const LEN_BITS: u32 = 4;

pub struct Huffman {
    /// The symbol and length of the code that some bits start with, or 0 if that is longer or there is none.
    table: [u16; 1 << TABLE_BITS],
    /// For each length, where the codes of that length end among numbers of 16 bits, and their symbols in `symbols`.
    code_ends: [u32; MAX_LEN + 1],
    symbol_ends: [usize; MAX_LEN + 1],
    /// In order of code.
    symbols: Vec<u16>,
}

impl Default for Huffman {
    /// The code with no symbol.
    fn default() -> Self {
        Self {
            table: [0; 1 << TABLE_BITS],
            code_ends: [0; MAX_LEN + 1],
            symbol_ends: [0; MAX_LEN + 1],
            symbols: Vec::new(),
        }
    }
}

impl Huffman {
    /// The code whose symbols have these `lens`. It may leave codes unused, but not need more than there are.
    pub fn new(lens: &[u8]) -> Option<Self> {
        let mut code = Self::default();
        code.symbols.extend((0..lens.len() as u16).filter(|&symbol| lens[usize::from(symbol)] > 0));
        code.symbols.sort_by_key(|&symbol| lens[usize::from(symbol)]);
        let mut start = 0;
        for (rank, &symbol) in code.symbols.iter().enumerate() {
            let len = usize::from(lens[usize::from(symbol)]);
            let end = start + (1 << (MAX_LEN - len));
            if end > 1 << MAX_LEN {
                return None;
            }
            if len <= TABLE_BITS {
                let shift = MAX_LEN - TABLE_BITS;
                code.table[start >> shift..end >> shift].fill(symbol << LEN_BITS | len as u16);
            }
            code.code_ends[len] = end as u32;
            code.symbol_ends[len] = rank + 1;
            start = end;
        }
        Some(code)
    }

    /// Takes a symbol, out of 16 bits that are at hand.
    #[inline]
    pub fn decode(&self, bits: &mut Bits) -> Option<usize> {
        let next = bits.peek();
        let (symbol, len) = match self.table[next as usize >> (MAX_LEN - TABLE_BITS)] {
            0 => self.look_up_long(next)?,
            entry => (entry >> LEN_BITS, u32::from(entry) % (1 << LEN_BITS)),
        };
        bits.take(len);
        Some(symbol.into())
    }

    fn look_up_long(&self, next: u32) -> Option<(u16, u32)> {
        let len = (TABLE_BITS + 1..=MAX_LEN).find(|&len| next < self.code_ends[len])?;
        let later_count = (self.code_ends[len] - 1 - next) as usize >> (MAX_LEN - len);
        Some((self.symbols[self.symbol_ends[len] - 1 - later_count], len as u32))
    }
}
