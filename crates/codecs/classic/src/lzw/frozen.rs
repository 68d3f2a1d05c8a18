//! `lzw`: Welch's scheme of 1984. Every code takes 12 bits, and a full dictionary learns no more.

use cinch_codec::conformance::{Rng, prose};
use cinch_codec::{Cost, DecodeError};
use cinch_coding::bits::{BitReader, BitWriter};

use super::{Code, Dictionary, Layout, Table};
use crate::method::{Method, check_end};

pub(crate) const METHOD: Method = Method {
    id: 22,
    name: "lzw",
    summary: "LZW with 12-bit codes; a full dictionary freezes",
    cost: Cost::new(90, 400).with_memory(0, 256 << 10),
    encode,
    decode,
    specimens,
};

pub(super) const CODE_BITS: u32 = 12;
pub(super) const LAYOUT: Layout = Layout::new(256, 0, 1 << CODE_BITS);

fn encode(mut data: &[u8]) -> Vec<u8> {
    let mut dictionary = Dictionary::new(LAYOUT);
    let mut writer = BitWriter::new(Vec::with_capacity(data.len()));
    while let Some(code) = dictionary.encode(&mut data) {
        writer.put(code.into(), CODE_BITS);
    }
    writer.finish()
}

fn decode(data: &[u8], len: usize) -> Result<Vec<u8>, DecodeError> {
    let (mut table, mut reader) = (Table::new(LAYOUT), BitReader::new(data));
    let mut out = table.output_buffer(len);
    while out.len() < len && !table.is_full() {
        table.decode(reader.take(CODE_BITS) as Code, &mut out)?;
    }
    while out.len() < len {
        table.append(reader.take(CODE_BITS) as Code, &mut out)?;
    }
    check_end(&reader, data).map(|()| out)
}

/// Long strings, then enough noise to fill the dictionary, then strings from before it filled.
pub(super) fn specimens() -> Vec<Vec<u8>> {
    let long = [vec![b'a'; 900], b"ab".repeat(300)].concat();
    vec![[&long[..], &prose(1500), &Rng::new(12).bytes(4500), &prose(1500), &long[800..1000]].concat()]
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Checks `text` against codes written as in a textbook: a byte as itself, any other code in decimal.
    fn assert_codes(text: &str, codes: &str) {
        let parse = |code: &str| code.parse().unwrap_or(u32::from(code.as_bytes()[0]));
        let mut writer = BitWriter::default();
        codes.split(' ').for_each(|code| writer.put(parse(code), 12));
        let packed = writer.finish();
        assert_eq!(encode(text.as_bytes()), packed, "{text}");
        assert_eq!(decode(&packed, text.len()).unwrap(), text.as_bytes());
    }

    #[test]
    fn textbook_strings_give_the_textbook_codes() {
        assert_codes("/WED/WE/WEE/WEB/WET", "/ W E D 256 E 260 261 257 B 260 T");
        assert_codes("thisisthe", "t h i s 258 256 e");
        assert_codes("Data#Structures", "D a t a # S t r u c t u r e s");
        assert_codes(
            "the_rain_in_Spain_falls_mainly_in_the_plain",
            "t h e _ r a i n _ 262 _ S p 261 263 f a l l s _ m 269 l y 264 263 256 258 p l 269",
        );
    }

    #[test]
    fn a_code_may_be_used_before_the_decoder_has_finished_defining_it() {
        assert_codes("aaaaaaa", "a 256 257 a");
    }

    #[test]
    fn the_last_entry_of_the_wed_example_is_wet() {
        let (mut dictionary, mut rest) = (Dictionary::new(LAYOUT), &b"/WED/WE/WEE/WEB/WET"[..]);
        while dictionary.encode(&mut rest).is_some() {}
        assert_eq!((dictionary.take_longest(&mut &b"/WET"[..]), dictionary.next_code()), (Some(266), 267));
    }

    #[test]
    fn a_full_dictionary_learns_nothing() {
        let noise: Vec<u8> = Rng::new(1).bytes(9000).iter().map(|byte| byte | 1).collect();
        let with_zeros = [&noise[..], &[0; 1000]].concat();
        assert_eq!(encode(&with_zeros).len() - encode(&noise).len(), 1000 * 12 / 8);
    }
}
