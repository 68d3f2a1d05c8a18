//! `zlib`: a stream with a header and a checksum (RFC 1950), as in a PDF.
//!
//! Its notes are the header, a byte that says whether the right checksum follows the stream, and the
//! corrections. A wrong checksum stays among the bytes after the stream.

use cinch_codec::{DecodeError, Level, MethodId, Payload};
use cinch_coding::bytes::Cursor;

use super::{Expansion, Wrapping, append, holding, is_picture, output_buffer, worth};
use crate::pieces::Framing;
use crate::{corrections, specimens, stream};

/// The likeliest level behind each value of the header's `FLEVEL`.
pub const LEVELS: [u8; 4] = [1, 5, 6, 9];

pub struct Zlib;

impl Wrapping for Zlib {
    const ID: MethodId = MethodId(97);
    const NAME: &'static str = "zlib";
    const SUMMARY: &'static str = "Expands a zlib stream, and rebuilds it exactly";
    const FRAMING: Option<Framing> = Some(Framing::Zlib);

    fn expand(data: &[u8], payload: Option<Payload>, level: Level) -> Option<Expansion> {
        expand(data, payload, level, worth::content_limit(data.len(), level))
    }

    fn rebuild(content: &[u8], rest: &[u8], mut notes: Cursor, len: usize) -> Result<Vec<u8>, DecodeError> {
        let mut out = output_buffer(len);
        out.extend(notes.array::<2>()?);
        let has_checksum = notes.length(1)? == 1;
        let mut out = corrections::rebuild(content, notes.rest(), out, len)?;
        if has_checksum {
            append(&mut out, &adler32(content).to_be_bytes(), len)?;
        }
        append(&mut out, rest, len).map(|()| out)
    }

    fn specimens() -> Vec<(Vec<u8>, Option<Payload>)> {
        let whole = specimens::zlib(&specimens::text());
        vec![(whole[..whole.len() - 1].to_vec(), None), (whole, None)]
    }
}

/// Expands a stream that holds at most `limit` bytes.
pub(super) fn expand(data: &[u8], payload: Option<Payload>, level: Level, limit: usize) -> Option<Expansion> {
    let (&header, body) = data.split_first_chunk::<2>().filter(|_| has_header(data))?;
    let parsed = stream::parse(body, limit)?;
    let budget = worth::gain(&parsed, is_picture(payload), level).checked_sub(worth::INDEX_LEN)?;
    let corrections = corrections::find(&parsed, Some(level_of(header)), budget)?;
    let after = &body[parsed.len..];
    let after_checksum = after.strip_prefix(&adler32(&parsed.content).to_be_bytes());
    let notes = [&header[..], &[after_checksum.is_some().into()], &corrections].concat();
    Some(Expansion {
        content: parsed.content,
        holds: holding(payload),
        rest: after_checksum.unwrap_or(after).to_vec(),
        notes,
    })
}

/// The likeliest level of the encoder that wrote `header`.
pub(super) fn level_of(header: [u8; 2]) -> u8 {
    LEVELS[usize::from(header[1] >> 6)]
}

/// Whether `data` starts as a zlib stream with no preset dictionary does.
pub fn has_header(data: &[u8]) -> bool {
    matches!(*data, [method, flags, ..]
        if method & 0x8F == 8 && flags & 0x20 == 0 && u16::from_be_bytes([method, flags]).is_multiple_of(31))
}

/// The checksum of RFC 1950, summed in independent lanes so that it vectorises.
pub fn adler32(data: &[u8]) -> u32 {
    const MODULUS: u64 = 65_521;
    const LANES: usize = 16;
    /// Few enough that no lane overflows.
    const MAX_ROWS: usize = 4096;
    let (rows, tail) = data.as_chunks::<LANES>();
    let (mut sum, mut sum_of_sums) = (1, 0);
    for rows in rows.chunks(MAX_ROWS) {
        let (mut sums, mut earlier) = ([0u32; LANES], [0u32; LANES]);
        for row in rows {
            for lane in 0..LANES {
                earlier[lane] += sums[lane];
                sums[lane] += u32::from(row[lane]);
            }
        }
        sum_of_sums += sum * (rows.len() * LANES) as u64;
        for lane in 0..LANES {
            sum += u64::from(sums[lane]);
            sum_of_sums +=
                LANES as u64 * u64::from(earlier[lane]) + (LANES - lane) as u64 * u64::from(sums[lane]);
        }
        (sum, sum_of_sums) = (sum % MODULUS, sum_of_sums % MODULUS);
    }
    for &byte in tail {
        sum += u64::from(byte);
        sum_of_sums += sum;
    }
    (((sum_of_sums % MODULUS) << 16) | (sum % MODULUS)) as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn checksums_are_zlibs() {
        assert_eq!(adler32(b"Wikipedia"), 0x11E6_0398);
        assert_eq!(adler32(&vec![0xFF; 200_003]), 0x3BDE_6354);
    }
}
