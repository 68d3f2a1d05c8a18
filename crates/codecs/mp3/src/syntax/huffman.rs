//! Reading and writing lines with the standard's Huffman tables.

use std::sync::LazyLock;

use cinch_coding::bits::{BitReader, BitWriter};

use super::bits::{self, reversed};
use super::code_words::{PAIRS, QUADS};

/// How many tables for pairs a granule can select.
pub const TABLES: usize = 32;
/// In tables 16 and up, this magnitude is followed by bits that add to it.
const ESCAPE: u32 = 15;
/// The largest magnitude of each table that has no escape.
const LIMITS: [u32; 16] = [0, 1, 2, 2, 0, 3, 3, 5, 5, 5, 7, 7, 7, 15, 0, 15];
/// How many bits follow an escape, from table 16 on.
const LINBITS: [u32; 16] = [1, 2, 3, 4, 6, 8, 10, 13, 4, 5, 6, 7, 8, 9, 11, 13];
/// Which of [`PAIRS`] each table uses. The standard leaves 4 and 14 unused, and players take them for 0.
const CODE_OF: [u8; TABLES] = [
    0, 1, 2, 3, 0, 4, 5, 6, 7, 8, 9, 10, 11, 12, 0, 13, 14, 14, 14, 14, 14, 14, 14, 14, 15, 15, 15, 15, 15,
    15, 15, 15,
];
/// Words of up to this many bits are read by one lookup, and longer ones by a search.
const LOOKUP_BITS: u32 = 10;

static PAIR_CODES: LazyLock<[Code; 16]> = LazyLock::new(|| PAIRS.map(Code::new));
static QUAD_CODES: LazyLock<[Code; 2]> = LazyLock::new(|| QUADS.map(Code::new));

/// For each symbol, the length of its word in every code for pairs.
static LENGTHS: [[u16; 16]; 256] = {
    let mut lengths = [[0; 16]; 256];
    let mut at = 0;
    while at < 16 * 256 {
        let (code, index) = (at / 256, at % 256);
        if index < PAIRS[code].len() {
            let [len, symbol] = PAIRS[code][index].to_be_bytes();
            lengths[symbol as usize][code] = len as u16;
        }
        at += 1;
    }
    lengths
};

struct Code {
    entries: &'static [u16],
    /// The word of each entry, at the top of 32 bits.
    starts: Vec<u32>,
    /// The entry that the coming bits start with, or [`u16::MAX`] if its word is longer.
    lookup: [u16; 1 << LOOKUP_BITS],
    /// For each symbol, its word with the first bit lowest, and the word's length.
    words: [(u32, u32); 256],
}

impl Code {
    fn new(entries: &'static [u16]) -> Self {
        let mut code = Self { entries, starts: Vec::new(), lookup: [u16::MAX; _], words: [(0, 0); _] };
        let mut start = 0_u64;
        for &entry in entries {
            let [len, symbol] = entry.to_be_bytes();
            let word = (start as u32).reverse_bits();
            code.starts.push(start as u32);
            code.words[usize::from(symbol)] = (word, len.into());
            if u32::from(len) <= LOOKUP_BITS {
                code.lookup[word as usize..].iter_mut().step_by(1 << len).for_each(|slot| *slot = entry);
            }
            start += 1 << (32 - len);
        }
        code
    }

    /// The length and the symbol of the word that `window` starts with.
    #[inline(always)]
    fn find(&self, window: u64) -> [u32; 2] {
        let mut entry = self.lookup[window as usize % (1 << LOOKUP_BITS)];
        if entry == u16::MAX {
            let coming = (window as u32).reverse_bits();
            entry = self.entries[self.starts.partition_point(|&start| start <= coming) - 1];
        }
        entry.to_be_bytes().map(u32::from)
    }
}

#[inline(always)]
fn linbits(table: usize) -> u32 {
    table.checked_sub(16).map_or(0, |index| LINBITS[index])
}

/// The largest magnitude that `table` can hold.
#[inline(always)]
pub fn limit(table: usize) -> u32 {
    LIMITS.get(table).copied().unwrap_or(ESCAPE + (1 << linbits(table)) - 1)
}

/// The largest magnitude among `lines`.
#[inline(always)]
pub fn peak(lines: &[i16]) -> u32 {
    lines.iter().map(|line| line.unsigned_abs()).max().unwrap_or(0).into()
}

#[inline(always)]
fn pair_symbol(pair: [i16; 2]) -> usize {
    let [x, y] = pair.map(|line| line.unsigned_abs().min(ESCAPE as u16));
    usize::from(x << 4 | y)
}

#[inline(always)]
fn quad_symbol(quad: [i16; 4]) -> usize {
    quad.iter().fold(0, |symbol, &line| symbol << 1 | usize::from(line != 0))
}

/// The bits, less signs, that each table would take for `lines`. A pair that it has no word for counts as
/// none.
#[inline(always)]
pub fn pair_costs(lines: &[i16]) -> [u32; TABLES] {
    let mut sums = [0_u16; 16];
    for &pair in lines.as_chunks().0 {
        let lengths = &LENGTHS[pair_symbol(pair)];
        for (sum, len) in sums.iter_mut().zip(lengths) {
            *sum += len;
        }
    }
    let escapes = lines.iter().filter(|line| line.unsigned_abs() >= ESCAPE as u16).count() as u32;
    std::array::from_fn(|table| u32::from(sums[usize::from(CODE_OF[table])]) + escapes * linbits(table))
}

/// The bits, less signs, that quadruple table `table` takes for `lines`.
pub fn quad_cost(table: usize, lines: &[i16]) -> u32 {
    let words = &QUAD_CODES[table].words;
    lines.as_chunks().0.iter().map(|&quad| words[quad_symbol(quad)].1).sum()
}

/// Gives `magnitude` the sign that comes at bit `used` of `window`, if it has one.
#[inline(always)]
fn signed(magnitude: u32, window: u64, used: &mut u32) -> i16 {
    let sign = -((window >> *used) as i16 & 1);
    *used += u32::from(magnitude != 0);
    (magnitude as i16 ^ sign) - sign
}

/// Fills `lines` with pairs of `table`.
pub fn read_pairs(reader: &mut BitReader, table: usize, lines: &mut [i16]) {
    let code = &PAIR_CODES[usize::from(CODE_OF[table])];
    let linbits = linbits(table);
    for pair in lines.as_chunks_mut::<2>().0 {
        // A pair takes at most 19 + 2 * 14 bits.
        let window = reader.window();
        let [mut used, symbol] = code.find(window);
        for (line, mut magnitude) in pair.iter_mut().zip([symbol >> 4, symbol & 15]) {
            if magnitude == ESCAPE {
                magnitude += reversed((window >> used) as u32, linbits);
                used += linbits;
            }
            *line = signed(magnitude, window, &mut used);
        }
        reader.skip(used);
    }
}

/// Reads as many quadruples of `table` as fit in `lines` and end by bit `end`, and says how many.
pub fn read_quads(reader: &mut BitReader, end: usize, table: usize, lines: &mut [i16]) -> usize {
    let code = &QUAD_CODES[table];
    let mut count = 0;
    for quad in lines.as_chunks_mut().0 {
        let window = reader.window();
        let [mut used, symbol] = code.find(window);
        if reader.position() + (used + symbol.count_ones()) as usize > end {
            break;
        }
        *quad = [3, 2, 1, 0].map(|bit| signed(symbol >> bit & 1, window, &mut used));
        reader.skip(used);
        count += 1;
    }
    count
}

/// Writes `lines`, which are within the [`limit`] of `table`.
pub fn write_pairs(writer: &mut BitWriter, table: usize, lines: &[i16]) {
    let words = &PAIR_CODES[usize::from(CODE_OF[table])].words;
    let linbits = linbits(table);
    for &pair in lines.as_chunks().0 {
        let (word, len) = words[pair_symbol(pair)];
        if pair.iter().all(|line| line.unsigned_abs() < ESCAPE as u16) {
            put_signed(writer, word, len, &pair);
            continue;
        }
        writer.put(word, len);
        for line in pair {
            if let Some(excess) = u32::from(line.unsigned_abs()).checked_sub(ESCAPE) {
                bits::put(writer, excess, linbits);
            }
            put_signed(writer, 0, 0, &[line]);
        }
    }
}

/// Writes `lines`, which are -1, 0 or 1.
pub fn write_quads(writer: &mut BitWriter, table: usize, lines: &[i16]) {
    let words = &QUAD_CODES[table].words;
    for quad in lines.as_chunks().0 {
        let (word, len) = words[quad_symbol(*quad)];
        put_signed(writer, word, len, quad);
    }
}

/// Writes a word, and the signs of those `lines` that have one.
#[inline(always)]
fn put_signed(writer: &mut BitWriter, mut word: u32, mut len: u32, lines: &[i16]) {
    for &line in lines {
        word |= u32::from(line < 0) << len;
        len += u32::from(line != 0);
    }
    writer.put(word, len);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_code_is_a_complete_prefix_code_with_a_word_for_each_symbol() {
        for entries in PAIRS.iter().chain(&QUADS) {
            let mut start = 0_u64;
            for entry in *entries {
                let share = 1 << (32 - (entry >> 8));
                assert!(start.is_multiple_of(share), "a word is not on a branch of the tree");
                start += share;
            }
            assert_eq!(start, 1 << 32);
            let mut symbols: Vec<_> = entries.iter().map(|entry| usize::from(entry & 0xFF)).collect();
            symbols.sort_unstable();
            let side = if QUADS.contains(entries) { 16 } else { entries.len().isqrt() };
            assert!(symbols.into_iter().eq((0..entries.len()).map(|at| at / side * 16 + at % side)));
        }
    }

    #[test]
    fn a_pair_is_its_word_and_then_its_signs() {
        // Table 1 has 1 for (0, 0), 01 for (1, 0), 001 for (0, 1) and 000 for (1, 1).
        let mut writer = BitWriter::default();
        write_pairs(&mut writer, 1, &[0, 0, -1, 0, 0, 1, 1, -1]);
        let mut bytes = writer.finish();
        bits::mirror(&mut bytes);
        assert_eq!(bytes, [0b1011_0010, 0b0000_1000]);
    }
}
