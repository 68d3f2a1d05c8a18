//! `utf16`: turns UTF-16 into UTF-8, so that the next codec models it as it does any other text.
//!
//! The stream is a list of stretches, each of one byte order or left as it is, and then their bytes.

use cinch_codec::{
    Block, Codec, Confidence, Content, Cost, DecodeError, Encoded, Endian, Kind, Level, MethodId, OwnedBlock,
    Region, Source, Span, Splitter, Stream, Workers,
};
use cinch_coding::bytes::{Cursor, put_varint};

/// What a stretch holds, by its number in the stream.
const FORMS: [Option<Endian>; 3] = [None, Some(Endian::Little), Some(Endian::Big)];
const BYTE_ORDER_MARK: u16 = 0xFEFF;
/// Fewer code units than this do not tell text from numbers, unless they start with a mark.
const MIN_UNMARKED_UNITS: usize = 32;
/// Text may hold one code unit in this many that is a control or a lone surrogate.
const UNITS_PER_ODDITY: usize = 64;
/// Unmarked text must have a space or a line feed in this many code units.
const UNITS_PER_SPACE: usize = 100;

pub(crate) struct Utf16;

impl Codec for Utf16 {
    fn id(&self) -> MethodId {
        MethodId(33)
    }

    fn name(&self) -> &'static str {
        "utf16"
    }

    fn summary(&self) -> &'static str {
        "Turns UTF-16 into UTF-8 for the next method"
    }

    fn accepts(&self, block: Block) -> bool {
        block.holds(Kind::WideText)
    }

    fn cost(&self, _: Level) -> Cost {
        Cost::new(600, 600).with_memory(2, 0)
    }

    fn encode(&self, block: Block, _: Level, _: &Workers) -> Option<Encoded> {
        let stretches = stretches(block);
        let mut out = Vec::with_capacity(block.data().len());
        put_varint(&mut out, stretches.len() as u64);
        for &(form, len) in &stretches {
            out.push(FORMS.iter().position(|&known| known == form)? as u8);
            put_varint(&mut out, len as u64);
        }
        let (list_len, mut rest) = (out.len(), block.data());
        for (form, len) in stretches {
            let bytes = rest.split_off(..len)?;
            match form {
                Some(endian) => narrow(bytes, endian, &mut out),
                None => out.extend_from_slice(bytes),
            }
        }
        let text = Span { len: out.len() - list_len, content: Content::Text };
        Some(Encoded::with_spans(out, vec![Span { len: list_len, content: Content::Binary }, text]))
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        let mut input = Cursor::new(stream.data);
        let count = input.length(stream.decoded_len)?;
        let mut list = input;
        for _ in 0..count {
            input.u8()?;
            input.varint()?;
        }
        let mut out = Vec::with_capacity(stream.decoded_len);
        for _ in 0..count {
            let form = FORMS.get(usize::from(list.u8()?)).ok_or(DecodeError::Corrupt("an unknown form"))?;
            let len = list.length(stream.decoded_len - out.len())?;
            match form {
                Some(endian) => widen(&mut input, *endian, len, &mut out)?,
                None => out.extend_from_slice(input.take(len)?),
            }
        }
        input.finish()?;
        if out.len() == stream.decoded_len { Ok(out) } else { Err(DecodeError::Truncated) }
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        let mut block = OwnedBlock::default();
        block.push(&wide(SAMPLE, Endian::Little), Content::WideText(Endian::Little));
        block.push(b"narrow", Content::Text);
        let lone_surrogates_and_odd_byte = vec![0xDC, 0, 0xD8, 0, 0, b'a', 0xD8, 0, 7];
        block.push(
            &[wide(SAMPLE, Endian::Big), lone_surrogates_and_odd_byte].concat(),
            Content::WideText(Endian::Big),
        );
        vec![block]
    }
}

/// The form and length of each stretch. A span's odd last byte is left as it is.
fn stretches(block: Block) -> Vec<(Option<Endian>, usize)> {
    let mut stretches: Vec<(Option<Endian>, usize)> = Vec::new();
    let parts = block.spans().iter().flat_map(|&Span { len, content }| match content {
        Content::WideText(endian) => [(Some(endian), len - len % 2), (None, len % 2)],
        _ => [(None, len), (None, 0)],
    });
    for (form, len) in parts.filter(|&(_, len)| len > 0) {
        match stretches.last_mut() {
            Some(last) if last.0 == form => last.1 += len,
            _ => stretches.push((form, len)),
        }
    }
    stretches
}

fn units(bytes: &[u8], endian: Endian) -> impl Iterator<Item = u16> {
    bytes.as_chunks().0.iter().map(move |&pair| match endian {
        Endian::Little => u16::from_le_bytes(pair),
        Endian::Big => u16::from_be_bytes(pair),
    })
}

fn unit_bytes(unit: u16, endian: Endian) -> [u8; 2] {
    match endian {
        Endian::Little => unit.to_le_bytes(),
        Endian::Big => unit.to_be_bytes(),
    }
}

/// Appends `bytes` as UTF-8. A lone surrogate takes three bytes, like its neighbours.
fn narrow(bytes: &[u8], endian: Endian, out: &mut Vec<u8>) {
    for decoded in char::decode_utf16(units(bytes, endian)) {
        match decoded.map_err(|error| error.unpaired_surrogate()) {
            Ok(ascii @ '\0'..='\x7F') => out.push(ascii as u8),
            Ok(other) => out.extend_from_slice(other.encode_utf8(&mut [0; 4]).as_bytes()),
            Err(lone) => out.extend([0xED, 0x80 | (lone >> 6) as u8 & 0x3F, 0x80 | lone as u8 & 0x3F]),
        }
    }
}

/// Undoes [`narrow`], giving exactly `len` bytes.
fn widen(input: &mut Cursor, endian: Endian, len: usize, out: &mut Vec<u8>) -> Result<(), DecodeError> {
    const NOT_UTF8: DecodeError = DecodeError::Corrupt("the text is not UTF-8");
    let end = out.len() + len;
    while out.len() < end {
        let first = input.u8()?;
        let (lead, more) = match first {
            0..0x80 => (first, 0),
            0xC0..0xE0 => (first & 0x1F, 1),
            0xE0..0xF0 => (first & 0x0F, 2),
            0xF0..0xF8 => (first & 0x07, 3),
            _ => return Err(NOT_UTF8),
        };
        let point = input
            .take(more)?
            .iter()
            .fold(u32::from(lead), |point, &byte| point << 6 | u32::from(byte & 0x3F));
        match u16::try_from(point) {
            Ok(unit) => out.extend(unit_bytes(unit, endian)),
            Err(_) => {
                let pair = char::from_u32(point).ok_or(NOT_UTF8)?;
                out.extend(pair.encode_utf16(&mut [0; 2]).iter().flat_map(|&unit| unit_bytes(unit, endian)));
            }
        }
    }
    if out.len() == end {
        Ok(())
    } else {
        Err(DecodeError::Corrupt("a character passes the end of its stretch"))
    }
}

/// Knows UTF-16 by its byte order mark, or else by its spaces and line feeds.
pub(crate) struct Utf16Splitter;

impl Splitter for Utf16Splitter {
    fn name(&self) -> &'static str {
        "utf-16"
    }

    fn confidence(&self) -> Confidence {
        Confidence::Guess
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let endian =
            [Endian::Little, Endian::Big].into_iter().find(|&endian| is_text(source.head(), endian))?;
        Some(vec![Region::new(0, source.len() - source.len() % 2, Content::WideText(endian))])
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        vec![wide("\u{FEFF}短い", Endian::Big), wide(SAMPLE, Endian::Little)]
    }
}

fn is_text(head: &[u8], endian: Endian) -> bool {
    let count = head.len() / 2;
    let is_marked = units(head, endian).next() == Some(BYTE_ORDER_MARK);
    // Narrow text has no zero byte, and most files are told by that alone.
    if !is_marked && (count < MIN_UNMARKED_UNITS || memchr::memchr(0, head).is_none()) {
        return false;
    }
    let (mut spaces, mut oddities) = (0, 0);
    for decoded in char::decode_utf16(units(head, endian)) {
        match decoded {
            Ok(' ' | '\n' | '\u{3000}') => spaces += 1,
            Ok('\t' | '\r' | '\x0C' | '\x1B') => {}
            Ok('\0'..' ' | '\u{FFFE}' | '\u{FFFF}') | Err(_) => oddities += 1,
            Ok(_) => {}
        }
        if oddities * UNITS_PER_ODDITY > count {
            return false;
        }
    }
    is_marked || spaces * UNITS_PER_SPACE >= count
}

const SAMPLE: &str = "One byte, два байта, 三バイト, and 𝄞 takes four.\r\n";

fn wide(text: &str, endian: Endian) -> Vec<u8> {
    text.encode_utf16().flat_map(|unit| unit_bytes(unit, endian)).collect()
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::Rng;

    use super::*;

    fn judge(file: &[u8]) -> Option<Content> {
        Utf16Splitter.split(&Source::new(file)).map(|regions| regions[0].content)
    }

    #[test]
    fn valid_text_becomes_its_utf8() {
        let mut out = Vec::new();
        narrow(&wide(SAMPLE, Endian::Big), Endian::Big, &mut out);
        assert_eq!(out, SAMPLE.as_bytes());
    }

    #[test]
    fn any_code_units_come_back() {
        let (bytes, mut narrowed, mut back) = (Rng::new(1).bytes(200_000), Vec::new(), Vec::new());
        narrow(&bytes, Endian::Little, &mut narrowed);
        widen(&mut Cursor::new(&narrowed), Endian::Little, bytes.len(), &mut back).unwrap();
        assert!(back == bytes);
    }

    #[test]
    fn both_byte_orders_are_known_with_a_mark_or_without() {
        for endian in [Endian::Little, Endian::Big] {
            for text in [
                "\u{FEFF}短い",
                SAMPLE,
                &"Съешь же ещё этих булок\n".repeat(9),
                &"吾輩は猫である。\n".repeat(9),
            ] {
                assert_eq!(judge(&wide(text, endian)), Some(Content::WideText(endian)), "{text}");
            }
        }
    }

    #[test]
    fn other_files_are_passed_over() {
        let counters: Vec<u8> = (0..2000u16).flat_map(u16::to_le_bytes).collect();
        let utf32: Vec<u8> = "\u{FEFF}wider still".chars().flat_map(|c| u32::from(c).to_le_bytes()).collect();
        for file in [SAMPLE.repeat(9).into_bytes(), counters, utf32, Rng::new(1).bytes(5000)] {
            assert_eq!(judge(&file), None);
        }
    }
}
