//! Parts digits from all that lies between them. A line is some digits, and a gap of other bytes.

use std::iter;

use cinch_codec::DecodeError;
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};

use crate::codecs::{append, output_buffer};

/// The digits of `text`, and its runs of like lines: each a count, a number of digits, and a gap. A gap with
/// `end` in it takes all that is left.
pub fn split(mut text: &[u8], is_digit: impl Fn(u8) -> bool, end: u8) -> (Vec<u8>, Vec<u8>) {
    let mut digits = Vec::with_capacity(text.len());
    let next_line = || {
        let line = text.split_off(..text.iter().take_while(|&&byte| is_digit(byte)).count())?;
        let gap_len = text.iter().take_while(|&&byte| !is_digit(byte)).count();
        let gap = text.split_off(..if text[..gap_len].contains(&end) { text.len() } else { gap_len })?;
        digits.extend_from_slice(line);
        (line.len() + gap.len() > 0).then_some((line.len(), gap))
    };
    let mut lines = iter::from_fn(next_line).peekable();
    let mut runs = Vec::new();
    while let Some(line @ (len, gap)) = lines.next() {
        let count = 1 + iter::from_fn(|| lines.next_if_eq(&line)).count();
        put_varint(&mut runs, count as u64);
        put_varint(&mut runs, len as u64);
        put_prefixed(&mut runs, gap);
    }
    (digits, runs)
}

/// Undoes [`split`], in at most `limit` bytes.
pub fn join(digits: &[u8], mut runs: Cursor, limit: usize) -> Result<Vec<u8>, DecodeError> {
    let mut text = output_buffer(limit);
    let mut digits = Cursor::new(digits);
    while !runs.is_empty() {
        let count = runs.length(limit)?;
        let len = runs.length(limit)?;
        let gap = runs.prefixed()?;
        if len + gap.len() == 0 {
            return Err(DecodeError::Corrupt("a line is empty"));
        }
        for _ in 0..count {
            append(&mut text, digits.take(len)?, limit)?;
            append(&mut text, gap, limit)?;
        }
    }
    digits.finish().map(|()| text)
}
