//! `ascii85` and `ascii-hex`: bytes written as digits, as a PDF's streams may be.
//!
//! The notes are a byte for the style of the digits, and the lines that they were broken into.

mod base85;
mod hex;
mod lines;

use cinch_codec::{DecodeError, Level, MethodId, Payload};
use cinch_coding::bytes::Cursor;

use super::{Expansion, Wrapping, holding, worth};
use crate::specimens;
pub use base85::Base85;
pub use hex::Hex;

/// A way to write bytes as digits. Each has two styles.
pub trait Notation: Send + Sync {
    const ID: MethodId;
    const NAME: &'static str;
    const SUMMARY: &'static str;
    /// What ends the digits in a PDF.
    const END: &'static [u8];

    fn is_digit(byte: u8) -> bool;

    /// What `digits` stand for if they are sound, and whether they are in the second style.
    fn read(digits: &[u8]) -> (Vec<u8>, bool);

    fn write(bytes: &[u8], is_second_style: bool) -> Vec<u8>;
}

/// The wrapping of a [`Notation`].
pub struct Ascii<N>(pub N);

impl<N: Notation> Wrapping for Ascii<N> {
    const ID: MethodId = N::ID;
    const NAME: &'static str = N::NAME;
    const SUMMARY: &'static str = N::SUMMARY;

    fn expand(data: &[u8], payload: Option<Payload>, _: Level) -> Option<Expansion> {
        let (digits, lines) = lines::split(data, N::is_digit, N::END[0]);
        let (content, is_second_style) = N::read(&digits);
        let notes = [&[is_second_style.into()], &lines[..]].concat();
        // Digits take at least a fifth more room than bytes, and only those that come back were sound.
        let pays = notes.len() + worth::INDEX_LEN < data.len() / 5;
        if !pays || N::write(&content, is_second_style) != digits {
            return None;
        }
        Some(Expansion { content, holds: holding(payload), rest: Vec::new(), notes })
    }

    fn rebuild(content: &[u8], rest: &[u8], mut notes: Cursor, len: usize) -> Result<Vec<u8>, DecodeError> {
        Cursor::new(rest).finish()?;
        let is_second_style = notes.length(1)? == 1;
        lines::join(&N::write(content, is_second_style), notes, len)
    }

    /// The digits.
    fn scratch_len(content: &[u8], _: Cursor) -> Option<usize> {
        Some(2 * content.len() + 4)
    }

    fn specimens() -> Vec<(Vec<u8>, Option<Payload>)> {
        let bytes = [&specimens::text()[..400], &[0; 8], b"\xFF\xFF\xFF\xFF\0\0"].concat();
        let lines = N::write(&bytes, false).chunks(64).collect::<Vec<_>>().join(&b"\r\n"[..]);
        let unbroken = N::write(&bytes, true);
        vec![([&lines, N::END, b"\n"].concat(), None), ([b" ", &unbroken[..]].concat(), None)]
    }
}
