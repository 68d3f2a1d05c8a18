//! `huffman` and `shannon-fano`: a header gives each byte value's code length, and the bytes follow as
//! canonical codewords. The two differ only in how the encoder chooses the lengths.
//!
//! Where a codeword starts depends on the one before, so one stream keeps a processor waiting. All but
//! short blocks are therefore cut into four lanes, which are decoded side by side.

mod code;
mod lengths;
mod table;

use cinch_codec::conformance::{Rng, prose};
use cinch_codec::{Cost, DecodeError};
use cinch_coding::bits::{BitReader, BitWriter};
use cinch_coding::bytes::{Cursor, put_varint};

pub(crate) use code::{Codeword, PrefixCode};
pub(crate) use lengths::huffman;
pub(crate) use table::DecodeTable;

use crate::method::{Method, check_end};

pub(crate) const HUFFMAN: Method = Method {
    id: 17,
    name: "huffman",
    summary: "Huffman: the best whole-bit code for each byte",
    cost: Cost::new(350, 450).with_memory(0, 128 << 10),
    encode: |data| encode(data, lengths::huffman),
    decode,
    specimens,
};

pub(crate) const SHANNON_FANO: Method = Method {
    id: 18,
    name: "shannon-fano",
    summary: "Shannon-Fano: a code for each byte, by halving",
    encode: |data| encode(data, lengths::shannon_fano),
    ..HUFFMAN
};

/// The longest codeword.
const MAX_BITS: u32 = 15;
const LANES: usize = 4;
/// From this many bytes on, the lanes' lengths cost next to nothing.
const LANES_FROM: usize = 1 << 14;
const CODES_PER_WINDOW: usize = (BitReader::WINDOW_BITS / MAX_BITS) as usize;

/// How many of a block's `len` bytes go in each lane. The last takes what is left.
fn lane_len(len: usize) -> usize {
    if len < LANES_FROM { len } else { len.div_ceil(LANES) }
}

fn encode(data: &[u8], choose_lengths: lengths::Rule) -> Vec<u8> {
    let Some(code) = PrefixCode::for_data(data, choose_lengths) else { return Vec::new() };
    let codewords = code.codewords();
    let lanes: Vec<_> = data.chunks(lane_len(data.len())).map(|lane| encode_lane(lane, &codewords)).collect();
    let mut header = BitWriter::default();
    code.write(&mut header);
    let mut out = header.finish();
    lanes[..lanes.len() - 1].iter().for_each(|lane| put_varint(&mut out, lane.len() as u64));
    lanes.iter().for_each(|lane| out.extend_from_slice(lane));
    out
}

fn encode_lane(data: &[u8], codewords: &[Codeword; 256]) -> Vec<u8> {
    let mut writer = BitWriter::new(Vec::with_capacity(data.len()));
    let (pairs, odd) = data.as_chunks();
    for pair in pairs {
        let [first, second] = pair.map(|byte: u8| codewords[usize::from(byte)]);
        writer.put(first.bits | second.bits << first.len, first.len + second.len);
    }
    if let [byte] = *odd {
        let last = codewords[usize::from(byte)];
        writer.put(last.bits, last.len);
    }
    writer.finish()
}

fn decode(data: &[u8], len: usize) -> Result<Vec<u8>, DecodeError> {
    let mut header = BitReader::new(data);
    if len == 0 {
        return check_end(&header, data).map(|()| Vec::new());
    }
    let table = DecodeTable::new(&PrefixCode::read(&mut header)?);
    let mut input = Cursor::new(&data[header.position().div_ceil(8)..]);
    let mut out = vec![0; len];
    if len < LANES_FROM {
        decode_lanes(&table, [input.rest()], &mut out)?;
    } else {
        let mut size = || input.length(data.len());
        let [a, b, c] = [size()?, size()?, size()?];
        decode_lanes(&table, [input.take(a)?, input.take(b)?, input.take(c)?, input.rest()], &mut out)?;
    }
    Ok(out)
}

fn decode_lanes<const N: usize>(
    table: &DecodeTable,
    lanes: [&[u8]; N],
    out: &mut [u8],
) -> Result<(), DecodeError> {
    let mut parts = out.chunks_mut(lane_len(out.len()));
    let parts: [_; N] = std::array::from_fn(|_| parts.next().unwrap_or_default());
    let mut readers = lanes.map(BitReader::new);
    let together = parts[N - 1].len() / CODES_PER_WINDOW * CODES_PER_WINDOW;
    for at in (0..together).step_by(CODES_PER_WINDOW) {
        for lane in 0..N {
            decode_window(table, &mut readers[lane], &mut parts[lane][at..at + CODES_PER_WINDOW]);
        }
    }
    for ((part, mut reader), lane) in parts.into_iter().zip(readers).zip(lanes) {
        part[together..].chunks_mut(1).for_each(|byte| decode_window(table, &mut reader, byte));
        check_end(&reader, lane)?;
    }
    Ok(())
}

#[inline(always)]
fn decode_window(table: &DecodeTable, reader: &mut BitReader, out: &mut [u8]) {
    let mut window = reader.window();
    for byte in out {
        let len;
        (*byte, len) = table.lookup(window);
        window >>= len;
        reader.skip(len);
    }
}

/// No byte value, one, all of them, and enough in four lanes to make codewords of every length.
fn specimens() -> Vec<Vec<u8>> {
    let halving = (0..=15).flat_map(|byte| vec![byte * 17; 1 << byte >> 1]).chain([0, 1]);
    vec![Vec::new(), vec![7; 40], [prose(700), Rng::new(17).bytes(1500)].concat(), halving.collect()]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn textbook_strings_take_the_textbook_bits() {
        for (text, bits) in [
            ("WHJKKL", 14),
            ("Huffman**", 25),
            ("Comparisonlzw&huffman", 84),
            ("Data#Structures", 48),
            ("ujhfghksc", 27),
            ("ELEVEN#ELEVEN", 27),
            ("thisisthe", 21),
            ("python&java", 37),
            ("Something", 29),
            ("13371545155135706347", 53),
        ] {
            let codewords = PrefixCode::for_data(text.as_bytes(), huffman).unwrap().codewords();
            assert_eq!(
                text.bytes().map(|byte| codewords[usize::from(byte)].len).sum::<u32>(),
                bits,
                "{text}"
            );
        }
    }

    #[test]
    fn a_lone_byte_value_costs_only_the_header() {
        let coded = encode(&[0; 10_000], huffman);
        assert_eq!(coded.len(), 2);
        assert_eq!(decode(&coded, 10_000).unwrap(), [0; 10_000]);
    }

    #[test]
    fn every_way_of_sharing_out_the_lanes_comes_back() {
        for data in (LANES_FROM - 1..LANES_FROM + 13).map(prose) {
            assert_eq!(decode(&encode(&data, huffman), data.len()).unwrap(), data);
        }
    }
}
