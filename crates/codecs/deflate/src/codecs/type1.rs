//! `type1`: a PostScript Type 1 font, as many PDFs embed, with its two layers of cipher removed.
//!
//! The keys are public and the same for every font, yet the cipher makes a font look like noise, and hides
//! the glyphs that it shares with other subsets of itself. The notes say where the ciphered part lies.

use std::ops::Range;

use cinch_codec::{Content, DecodeError, Level, MethodId, Payload};
use cinch_coding::bytes::{Cursor, put_varint};
use memchr::memmem;

use super::{Expansion, WRONG_LEN, Wrapping};
use crate::specimens;

/// How fonts start, in a PDF or after the segment header of a PFB file.
pub const SIGNATURES: [&[u8]; 2] = [b"%!PS-AdobeFont", b"%!FontType1"];
pub const SEGMENT_HEADER_LEN: usize = 6;
const BINARY_SEGMENT: &[u8] = b"\x80\x02";
/// The key of the font's private part, and that of each glyph's program inside it.
const PRIVATE_KEY: u16 = 55_665;
const GLYPH_KEY: u16 = 4330;
/// The names that fonts give the operator that reads a program.
const READ_OPERATORS: [&[u8]; 2] = [b" RD ", b" -| "];

pub struct Type1;

impl Wrapping for Type1 {
    const ID: MethodId = MethodId(101);
    const NAME: &'static str = "type1";
    const SUMMARY: &'static str = "Deciphers a Type 1 font, so that it can be packed";

    fn expand(data: &[u8], _: Option<Payload>, _: Level) -> Option<Expansion> {
        let (_, after_keyword) =
            data.split_at(memmem::find(data, b"currentfile eexec")? + b"currentfile eexec".len());
        let mut start = data.len() - after_keyword.trim_ascii_start().len();
        if data[start..].starts_with(BINARY_SEGMENT) {
            start += SEGMENT_HEADER_LEN;
        }
        let mut content = data.to_vec();
        let private = content.get_mut(start..)?;
        decipher(private, PRIVATE_KEY);
        memmem::find(private, b"/Private")?;
        // Plain text follows the private part, unless it was left out.
        let len = memmem::rfind(private, b"closefile").map_or(private.len(), |at| at + b"closefile".len());
        private[len..].copy_from_slice(&data[start + len..]);
        for_each_glyph(&mut private[..len], |glyph| decipher(glyph, GLYPH_KEY));

        let mut notes = Vec::new();
        put_varint(&mut notes, start as u64);
        put_varint(&mut notes, (data.len() - start - len) as u64);
        Some(Expansion { content, holds: Content::Binary, rest: Vec::new(), notes })
    }

    fn rebuild(content: &[u8], rest: &[u8], mut notes: Cursor, len: usize) -> Result<Vec<u8>, DecodeError> {
        if content.len() + rest.len() != len {
            return Err(WRONG_LEN);
        }
        let start = notes.length(content.len())?;
        let end = content.len() - notes.length(content.len() - start)?;
        notes.finish()?;
        let mut font = [content, rest].concat();
        encipher_private(&mut font[start..end]);
        Ok(font)
    }

    fn specimens() -> Vec<(Vec<u8>, Option<Payload>)> {
        specimens::fonts().into_iter().map(|font| (font, None)).collect()
    }
}

/// Puts both layers of cipher on a font's private part.
pub fn encipher_private(private: &mut [u8]) {
    for_each_glyph(private, |glyph| encipher(glyph, GLYPH_KEY));
    encipher(private, PRIVATE_KEY);
}

/// Calls `visit` on each glyph's program. None is looked at, so they are found alike ciphered or not.
fn for_each_glyph(mut private: &mut [u8], mut visit: impl FnMut(&mut [u8])) {
    while let Some(glyph) = next_glyph(private) {
        visit(&mut private[glyph.clone()]);
        private = &mut private[glyph.end..];
    }
}

/// A program follows its length and an operator, as in `12 RD `.
fn next_glyph(text: &[u8]) -> Option<Range<usize>> {
    let mut len = 0usize;
    for (at, &byte) in text.iter().enumerate() {
        if let Some(operator) =
            READ_OPERATORS.iter().find(|operator| len > 0 && text[at..].starts_with(operator))
        {
            let start = at + operator.len();
            return Some(start..start.saturating_add(len).min(text.len()));
        }
        len = if byte.is_ascii_digit() {
            len.saturating_mul(10).saturating_add((byte - b'0').into())
        } else {
            0
        };
    }
    None
}

fn decipher(bytes: &mut [u8], mut state: u16) {
    for byte in bytes {
        (*byte, state) = (*byte ^ (state >> 8) as u8, next_state(state, *byte));
    }
}

fn encipher(bytes: &mut [u8], mut state: u16) {
    for byte in bytes {
        *byte ^= (state >> 8) as u8;
        state = next_state(state, *byte);
    }
}

fn next_state(state: u16, ciphered: u8) -> u16 {
    state.wrapping_add(ciphered.into()).wrapping_mul(52_845).wrapping_add(22_719)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn four_zeros_give_the_bytes_that_real_fonts_start_with() {
        for (key, expected) in
            [(PRIVATE_KEY, [0xD9, 0xD6, 0x6F, 0x63]), (GLYPH_KEY, [0x10, 0xBF, 0x31, 0x70])]
        {
            let mut bytes = [0; 4];
            encipher(&mut bytes, key);
            assert_eq!(bytes, expected);
        }
    }
}
