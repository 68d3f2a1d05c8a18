//! Codes a part in which sorting found nothing, such as base64 or noise, by its frequencies alone.
//!
//! Such a part is nearly all runs of one byte, which are the slowest thing for the model and teach it nothing.

use cinch_codec::DecodeError;
use cinch_coding::bytes::{Cursor, put_varint};
use cinch_coding::range::{MAX_TOTAL, RangeDecoder, RangeEncoder};

/// Fewer bytes than this do not repay the table of frequencies.
const MIN_LEN: usize = 1 << 14;
/// Frequencies add up to about this, which leaves room to round each of them up.
const SCALE: u64 = MAX_TOTAL as u64 - 256;
/// Neighbours agree in more than one pair of this many wherever sorting has done much good.
const PAIRS_PER_REPEAT: u64 = 3;

/// Appends the coded `part` to `out`, if a byte equals the next no more or less often than by chance.
pub(super) fn encode(part: &[u8], mut out: Vec<u8>) -> Option<Vec<u8>> {
    let len = part.len() as u64;
    let repeats = part.iter().zip(part.get(1..)?).filter(|(a, b)| a == b).count() as u64;
    if part.len() < MIN_LEN || repeats * PAIRS_PER_REPEAT > len {
        return None;
    }
    let mut counts = [0u64; 256];
    part.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
    let by_chance = counts.iter().map(|count| count * count).sum::<u64>() / len;
    // Four standard deviations.
    if repeats.abs_diff(by_chance) > 4 * by_chance.isqrt() {
        return None;
    }

    let sizes = counts.map(|count| (count * SCALE).div_ceil(len) as u32);
    sizes.iter().for_each(|&size| put_varint(&mut out, size.into()));
    let ((starts, total), mut encoder) = (starts(&sizes), RangeEncoder::new(out));
    for &byte in part {
        encoder.encode(starts[usize::from(byte)], sizes[usize::from(byte)], total);
    }
    Some(encoder.finish())
}

pub(super) fn decode(coded: &[u8], out: &mut [u8]) -> Result<(), DecodeError> {
    let (mut input, mut sizes, mut owners) = (Cursor::new(coded), [0; 256], Vec::new());
    for (byte, size) in (0..=u8::MAX).zip(&mut sizes) {
        *size = input.length(MAX_TOTAL as usize - owners.len())? as u32;
        owners.resize(owners.len() + *size as usize, byte);
    }
    if owners.is_empty() {
        return Err(DecodeError::Corrupt("no byte has a frequency"));
    }
    let ((starts, total), mut decoder) = (starts(&sizes), RangeDecoder::new(input.rest()));
    for byte in out {
        *byte = owners[decoder.peek(total) as usize];
        decoder.consume(starts[usize::from(*byte)], sizes[usize::from(*byte)], total);
    }
    decoder.check()
}

/// Where each byte's share starts, and their total.
fn starts(sizes: &[u32; 256]) -> ([u32; 256], u32) {
    let mut total = 0;
    let starts = sizes.map(|size| {
        total += size;
        total - size
    });
    (starts, total)
}
