//! `hl`: the header of `huffman`, then the pairs of `lz78` over the codewords' bits, one bit to a symbol.

use cinch_codec::conformance::{Rng, prose};
use cinch_codec::{Cost, DecodeError};
use cinch_coding::bits::{BitReader, BitWriter};

use crate::lz78::{Phrases, write_pairs};
use crate::method::{Method, TOO_LONG, check_end};
use crate::prefix::{Codeword, DecodeTable, PrefixCode, huffman};

pub(crate) const METHOD: Method = Method {
    id: 26,
    name: "hl",
    summary: "Huffman, then LZ78 over the code bits",
    cost: Cost::new(6, 15).with_memory(0, 4 << 20),
    encode,
    decode,
    specimens,
};

fn encode(data: &[u8]) -> Vec<u8> {
    let Some(code) = PrefixCode::for_data(data, huffman) else { return Vec::new() };
    let mut writer = BitWriter::new(Vec::with_capacity(data.len()));
    code.write(&mut writer);
    write_pairs(code_bits(data, &code.codewords()), 1, &mut writer);
    writer.finish()
}

fn code_bits(data: &[u8], codewords: &[Codeword; 256]) -> impl Iterator<Item = u8> {
    let words = data.iter().map(|&byte| codewords[usize::from(byte)]);
    words.flat_map(|word| (0..word.len).map(move |at| (word.bits >> at & 1) as u8))
}

fn decode(data: &[u8], len: usize) -> Result<Vec<u8>, DecodeError> {
    let (mut reader, mut out) = (BitReader::new(data), Vec::with_capacity(len));
    if len == 0 {
        return check_end(&reader, data).map(|()| out);
    }
    let table = DecodeTable::new(&PrefixCode::read(&mut reader)?);
    if let (lone_byte, 0) = table.lookup(0) {
        out.resize(len, lone_byte);
    }
    let (mut phrases, mut phrase, mut word) = (Phrases::new(1), Vec::new(), Codeword::default());
    while out.len() < len {
        phrases.read_pair(&mut reader, &mut phrase)?;
        for bit in phrase.drain(..) {
            if out.len() == len {
                return Err(TOO_LONG);
            }
            word = Codeword { bits: word.bits | u32::from(bit) << word.len, len: word.len + 1 };
            let (byte, needed) = table.lookup(word.bits.into());
            if needed == word.len {
                out.push(byte);
                word = Codeword::default();
            }
        }
    }
    check_end(&reader, data).map(|()| out)
}

fn specimens() -> Vec<Vec<u8>> {
    vec![Vec::new(), vec![7; 40], [prose(2000), vec![b' '; 600], Rng::new(26).bytes(100)].concat()]
}

#[cfg(test)]
mod tests {
    use super::*;

    const DIGITS: &[u8] = b"13371545155135706347";

    #[test]
    fn the_textbook_code_gives_the_textbook_bits_and_pairs() {
        let mut codewords = [Codeword::default(); 256];
        for (digit, word) in "1357460".bytes().zip(["00", "01", "10", "110", "1111", "11101", "111001"]) {
            let bits = word.bytes().rev().fold(0, |bits, bit| bits << 1 | u32::from(bit - b'0'));
            codewords[usize::from(digit)] = Codeword { bits, len: word.len() as u32 };
        }
        let bits: String = code_bits(DIGITS, &codewords).map(|bit| bit.to_string()).collect();
        assert_eq!(bits, "000101110001011111000101000011011011100111101011111110");

        let prefixes = [0, 1, 0, 1, 3, 2, 3, 5, 5, 2, 4, 6, 7, 13, 7, 8, 11, 16, 3];
        let widths = [0, 1, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 4, 4, 4, 4, 5, 5, 5];
        let symbols = [0, 0, 1, 1, 1, 0, 0, 1, 0, 1, 0, 1, 1, 1, 0, 1, 1, 1, 0];
        let (mut expected, mut found) = (BitWriter::default(), BitWriter::default());
        (0..19)
            .for_each(|pair| expected.put(prefixes[pair] | symbols[pair] << widths[pair], widths[pair] + 1));
        write_pairs(code_bits(DIGITS, &codewords), 1, &mut found);
        assert_eq!(found.position(), 83);
        assert_eq!(found.finish(), expected.finish());
    }

    #[test]
    fn the_pairs_take_more_room_than_the_bits_that_went_in() {
        assert!(encode(DIGITS).len() > (crate::prefix::HUFFMAN.encode)(DIGITS).len());
    }
}
