//! `lz78`: the input is cut into phrases, each an earlier phrase and one more symbol, and written as
//! (prefix, symbol) pairs. A prefix takes just enough bits to name any phrase so far.

use cinch_codec::conformance::{Rng, prose};
use cinch_codec::{Cost, DecodeError};
use cinch_coding::bits::{BitReader, BitWriter};

use crate::lzw::{Code, Dictionary, Layout, Table};
use crate::method::{Method, check_end};

pub(crate) const METHOD: Method = Method {
    id: 21,
    name: "lz78",
    summary: "LZ78: pairs of an earlier phrase and one more byte",
    cost: Cost::new(32, 180).with_memory(0, 4 << 20),
    encode,
    decode,
    specimens,
};

/// LZW's dictionary serves, started with the empty phrase in place of an alphabet. When full it is emptied.
const LAYOUT: Layout = Layout::new(0, 1, 1 << 16);
const EMPTY: Code = 0;

fn prefix_bits(phrases: usize) -> u32 {
    phrases.next_power_of_two().ilog2()
}

fn encode(data: &[u8]) -> Vec<u8> {
    let mut writer = BitWriter::new(Vec::with_capacity(data.len()));
    write_pairs(data.iter().copied(), u8::BITS, &mut writer);
    writer.finish()
}

/// Writes the pairs of `symbols`, which are `symbol_bits` wide.
pub(crate) fn write_pairs(symbols: impl Iterator<Item = u8>, symbol_bits: u32, writer: &mut BitWriter) {
    let mut put = |(prefix, symbol): (Code, u8), phrases| {
        writer.put(prefix.into(), prefix_bits(phrases));
        writer.put(symbol.into(), symbol_bits);
    };
    let mut dictionary = Dictionary::new(LAYOUT);
    let unfinished = symbols.fold(EMPTY, |phrase, symbol| {
        dictionary.find(phrase, symbol).unwrap_or_else(|| {
            put((phrase, symbol), dictionary.next_code());
            dictionary.insert(phrase, symbol);
            if dictionary.is_full() {
                dictionary.reset();
            }
            EMPTY
        })
    });
    // Input that ends on a known phrase repeats that phrase's pair.
    if let Some(pair) = dictionary.split(unfinished) {
        put(pair, dictionary.next_code());
    }
}

fn decode(data: &[u8], len: usize) -> Result<Vec<u8>, DecodeError> {
    let (mut phrases, mut reader) = (Phrases::new(u8::BITS), BitReader::new(data));
    let mut out = phrases.table.output_buffer(len);
    while out.len() < len {
        phrases.read_pair(&mut reader, &mut out)?;
    }
    check_end(&reader, data).map(|()| out)
}

/// The decoder's list of phrases.
pub(crate) struct Phrases {
    table: Table,
    symbol_bits: u32,
}

impl Phrases {
    pub fn new(symbol_bits: u32) -> Self {
        Self { table: Table::new(LAYOUT), symbol_bits }
    }

    /// Reads a pair and appends its phrase to `out`, a symbol to a byte.
    #[inline]
    pub fn read_pair(&mut self, reader: &mut BitReader, out: &mut Vec<u8>) -> Result<(), DecodeError> {
        let phrase = self.table.next_code() as Code;
        let prefix = reader.take(prefix_bits(phrase.into())) as Code;
        if prefix >= phrase {
            return Err(DecodeError::Corrupt("a prefix is not an earlier phrase"));
        }
        self.table.define(phrase, prefix, reader.take(self.symbol_bits) as u8);
        self.table.append(phrase, out)?;
        if self.table.is_full() {
            self.table.reset();
        }
        reader.check()
    }
}

/// Long phrases that end on a known one, and enough noise to fill the list of phrases.
fn specimens() -> Vec<Vec<u8>> {
    vec![[prose(2000), b"ab".repeat(300), vec![0; 600]].concat(), Rng::new(21).bytes(170_000)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_pair_is_an_earlier_phrase_and_a_byte() {
        // a, b, ab, aba, and then ab again.
        let mut writer = BitWriter::default();
        for (prefix, bits, byte) in [(0, 0, b'a'), (0, 1, b'b'), (1, 2, b'b'), (3, 2, b'a'), (1, 3, b'b')] {
            writer.put(prefix | u32::from(byte) << bits, bits + 8);
        }
        let pairs = writer.finish();
        assert_eq!(encode(b"abababaab"), pairs);
        assert_eq!(decode(&pairs, 9).unwrap(), b"abababaab");
    }

    #[test]
    fn a_full_list_of_phrases_starts_afresh() {
        let data = specimens().swap_remove(1);
        let pairs = encode(&data);
        let (mut phrases, mut reader, mut out) = (Phrases::new(u8::BITS), BitReader::new(&pairs), Vec::new());
        (1..65_536).for_each(|_| phrases.read_pair(&mut reader, &mut out).unwrap());
        assert_eq!(usize::from(data[out.len()]), reader.take(8) as usize, "a prefix takes no bits again");
        assert!(decode(&pairs, data.len()).unwrap() == data);
    }
}
