//! Huffman tables. A symbol's high nibble is a run of zeros, and its low one the size of what follows.

use cinch_coding::bytes::Cursor;

use super::bits::Writer;

/// Sixteen zeros, with no coefficient after them.
pub const SIXTEEN_ZEROS: u8 = 0xF0;
/// The bits in the longest code.
pub const MAX_LEN: u32 = 16;
/// Codes up to this long are decoded by one look-up.
const SHORT_LEN: u32 = 10;

/// A table as an image defines it.
#[derive(Clone, Copy, Default)]
pub struct Table<'a> {
    /// How many codes have each length, from 1.
    counts: [u8; MAX_LEN as usize],
    symbols: &'a [u8],
}

#[derive(Clone, Copy, Default)]
struct Code {
    bits: u16,
    /// Zero for a symbol that has no code.
    len: u8,
}

impl<'a> Table<'a> {
    /// Reads a table, unless it has more codes than their lengths allow.
    pub fn read(body: &mut Cursor<'a>) -> Option<Self> {
        let counts: [u8; MAX_LEN as usize] = body.array().ok()?;
        let symbols = body.take(counts.iter().copied().map(usize::from).sum()).ok()?;
        let space = counts.iter().fold(0, |space, &count| 2 * space + u32::from(count));
        (space <= 1 << MAX_LEN).then_some(Self { counts, symbols })
    }

    /// The code of each symbol. One that is listed twice has only its first, so that it is written one way.
    fn codes(self) -> [Code; 256] {
        let (mut codes, mut symbols, mut next) = ([Code::default(); 256], self.symbols.iter(), 0_u32);
        for (len, count) in (1..).zip(self.counts) {
            for &symbol in symbols.by_ref().take(count.into()) {
                let code = &mut codes[usize::from(symbol)];
                if code.len == 0 {
                    *code = Code { bits: next as u16, len };
                }
                next += 1;
            }
            next *= 2;
        }
        codes
    }

    /// The longest run of blocks that one symbol can end.
    pub fn longest_eob_run(self) -> u32 {
        let ends_run = |&&symbol: &&u8| symbol & 15 == 0 && symbol != SIXTEEN_ZEROS;
        self.symbols.iter().filter(ends_run).map(|symbol| (2 << (symbol >> 4)) - 1).max().unwrap_or(0)
    }
}

pub struct Decoder {
    /// The symbol and length of the short code that each value of the coming bits starts with.
    short: [(u8, u8); 1 << SHORT_LEN],
    /// The other codes, in the top of 16 bits and in order, with their symbols and lengths.
    long: Vec<(u16, u8, u8)>,
}

impl Decoder {
    pub fn new(table: Table) -> Self {
        let mut decoder = Self { short: [(0, 0); _], long: Vec::new() };
        for (symbol, Code { bits, len }) in (0..=u8::MAX).zip(table.codes()).filter(|(_, code)| code.len > 0)
        {
            match SHORT_LEN.checked_sub(len.into()) {
                Some(spare) => decoder.short[usize::from(bits) << spare..][..1 << spare].fill((symbol, len)),
                None => decoder.long.push((bits << (MAX_LEN - u32::from(len)), symbol, len)),
            }
        }
        decoder.long.sort_unstable();
        decoder
    }

    /// The symbol that `window` starts with, and the length of its code.
    #[inline(always)]
    pub fn find(&self, window: u64) -> Option<(u8, u32)> {
        let (symbol, len) = match self.short[(window >> (64 - SHORT_LEN)) as usize] {
            (_, 0) => self.find_long((window >> (64 - MAX_LEN)) as u16)?,
            found => found,
        };
        Some((symbol, len.into()))
    }

    fn find_long(&self, coming: u16) -> Option<(u8, u8)> {
        let (bits, symbol, len) =
            self.long[self.long.partition_point(|code| code.0 <= coming).checked_sub(1)?];
        ((coming - bits) >> (MAX_LEN - u32::from(len)) == 0).then_some((symbol, len))
    }
}

pub struct Encoder([Code; 256]);

impl Encoder {
    pub fn new(table: Table) -> Self {
        Self(table.codes())
    }

    /// Writes `symbol` if it has a code, and then the low `size` bits of `extra`, at most 40.
    #[inline(always)]
    pub fn write(&self, writer: &mut Writer, symbol: u8, extra: u64, size: u32) -> Option<()> {
        let Code { bits, len } = self.0[usize::from(symbol)];
        writer.put(u64::from(bits) << size | (extra & ((1 << size) - 1)), u32::from(len) + size);
        (len > 0).then_some(())
    }
}
