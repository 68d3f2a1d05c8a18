//! Canonical Huffman codes, from their lengths. A code may be incomplete, but not oversubscribed.

use cinch_coding::bits::BitWriter;

use super::alphabet::LITERAL_SYMBOLS;

const MAX_BITS: usize = 15;

/// Each symbol's code, with its bits in the order that they are written.
pub struct Codes([(u16, u8); LITERAL_SYMBOLS]);

impl Codes {
    pub fn new(lengths: &[u8]) -> Option<Self> {
        let mut counts = [0u32; MAX_BITS + 1];
        lengths.iter().for_each(|&bits| counts[usize::from(bits)] += 1);
        let (mut next, mut code) = ([0; MAX_BITS + 1], 0);
        for bits in 1..=MAX_BITS {
            next[bits] = code << 1;
            code = next[bits] + counts[bits];
        }
        if code > 1 << MAX_BITS {
            return None;
        }
        let mut codes = [(0, 0); LITERAL_SYMBOLS];
        for (slot, &bits) in codes.iter_mut().zip(lengths).filter(|(_, bits)| **bits > 0) {
            *slot = ((next[usize::from(bits)] as u16).reverse_bits() >> (16 - bits), bits);
            next[usize::from(bits)] += 1;
        }
        Some(Self(codes))
    }

    /// The bits that symbols with these `counts` take, or `None` if one of them has no code.
    pub fn measure(&self, counts: &[u32]) -> Option<usize> {
        let used = self.0.iter().zip(counts).filter(|(_, count)| **count > 0);
        used.map(|(&(_, bits), &count)| (bits > 0).then(|| usize::from(bits) * count as usize)).sum()
    }

    /// Writes `symbol`, then a field of `extra_bits`.
    #[inline]
    pub fn put(&self, out: &mut BitWriter, symbol: usize, extra: usize, extra_bits: u8) {
        let (code, bits) = self.0[symbol];
        out.put_long(u32::from(code) | (extra as u32) << bits, u32::from(bits + extra_bits));
    }
}

/// Finds the symbol at the front of some bits, in one look-up if its code has at most `log2(N)` of them.
pub struct Table<const N: usize> {
    /// A symbol times 16 plus its length; or, with a length of zero, the number of a page of `long`.
    short: [u16; N],
    /// Page 0 is empty, and stands for every bit pattern that is no code.
    long: Vec<u16>,
}

impl<const N: usize> Table<N> {
    const SHORT_BITS: u32 = N.ilog2();
    const PAGE_LEN: usize = (1 << MAX_BITS) / N;

    pub fn new(lengths: &[u8]) -> Option<Self> {
        let mut table = Self { short: [0; N], long: vec![0; Self::PAGE_LEN] };
        for (symbol, &(code, bits)) in Codes::new(lengths)?.0.iter().enumerate() {
            let (code, entry) = (usize::from(code), (symbol as u16) << 4 | u16::from(bits));
            let (slots, step) = match u32::from(bits) {
                0 => continue,
                bits if bits <= Self::SHORT_BITS => (&mut table.short[code..], 1 << bits),
                bits => (&mut table.page(code % N)[code / N..], 1 << (bits - Self::SHORT_BITS)),
            };
            slots.iter_mut().step_by(step).for_each(|slot| *slot = entry);
        }
        Some(table)
    }

    fn page(&mut self, prefix: usize) -> &mut [u16] {
        if self.short[prefix] == 0 {
            self.short[prefix] = ((self.long.len() / Self::PAGE_LEN) as u16) << 4;
            self.long.resize(self.long.len() + Self::PAGE_LEN, 0);
        }
        &mut self.long[usize::from(self.short[prefix] >> 4) * Self::PAGE_LEN..][..Self::PAGE_LEN]
    }

    /// The symbol that `window` starts with, and the length of its code.
    #[inline]
    pub fn find(&self, window: u64) -> Option<(usize, u32)> {
        let mut entry = self.short[window as usize % N];
        if entry & 15 == 0 {
            entry =
                self.long[usize::from(entry >> 4) * Self::PAGE_LEN + window as usize / N % Self::PAGE_LEN];
            if entry == 0 {
                return None;
            }
        }
        Some((usize::from(entry >> 4), u32::from(entry & 15)))
    }
}
