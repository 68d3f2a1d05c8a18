//! Codes sorted bytes as runs of one value, in parts that decode side by side.

mod flat;
mod model;

use cinch_codec::{DecodeError, Workers};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};
use cinch_coding::range::{RangeDecoder, RangeEncoder};

use self::model::{Model, Run, Tables};
use super::lanes::{self, Simd, Task};

/// Every part learns from nothing, which costs a kilobyte or two: too much for fewer bytes than this.
const SPLIT_FROM: usize = 2 << 20;
/// Longer blocks get a pair of parts for each this many bytes.
const PAIR_LEN: usize = 16 << 20;
const MAX_PARTS: usize = 128;
/// A stream may have one part for each this many bytes, which keeps their tables in proportion to its length.
const BYTES_PER_PART: usize = 1 << 16;

/// The first byte of a part says how it is coded.
const STORED: u8 = 0;
const RUNS: u8 = 1;
const FLAT: u8 = 2;

/// Appends the number of parts, then each part.
pub(super) fn encode(sorted: &[u8], out: &mut Vec<u8>, workers: &Workers) {
    let count = if sorted.len() < SPLIT_FROM { 1 } else { 2 * sorted.len().div_ceil(PAIR_LEN) };
    put_varint(out, count as u64);
    for part in workers.map(sorted.chunks(part_len(sorted.len(), count)), encode_part) {
        put_prefixed(out, &part);
    }
}

/// Reads what [`encode`] wrote for `len` bytes.
pub(super) fn decode(input: &mut Cursor, len: usize, workers: &Workers) -> Result<Vec<u8>, DecodeError> {
    let count = input.length(len.div_ceil(BYTES_PER_PART).clamp(1, MAX_PARTS))?;
    if count == 0 {
        return Err(DecodeError::Corrupt("there are no parts"));
    }
    let mut sorted = vec![0; len];
    let parts = sorted.chunks_mut(part_len(len, count)).map(|out| Ok((input.prefixed()?, out)));
    let parts = parts.collect::<Result<Vec<_>, _>>()?;
    workers.map(parts, |(part, out)| decode_part(part, out)).into_iter().collect::<Result<(), _>>()?;
    Ok(sorted)
}

fn part_len(len: usize, count: usize) -> usize {
    len.div_ceil(count).max(1)
}

fn encode_part(part: &[u8]) -> Vec<u8> {
    let coded = flat::encode(part, vec![FLAT]).unwrap_or_else(|| lanes::dispatch(Encode(part)));
    if coded.len() <= part.len() { coded } else { [&[STORED], part].concat() }
}

fn decode_part(part: &[u8], out: &mut [u8]) -> Result<(), DecodeError> {
    match part {
        [RUNS, coded @ ..] => lanes::dispatch(Decode { coded, out }),
        [FLAT, coded @ ..] => flat::decode(coded, out),
        [STORED, bytes @ ..] if bytes.len() == out.len() => {
            out.copy_from_slice(bytes);
            Ok(())
        }
        _ => Err(DecodeError::Corrupt("a part is of an unknown form, or the wrong length")),
    }
}

struct Encode<'a>(&'a [u8]);

impl Task for Encode<'_> {
    type Output = Vec<u8>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Vec<u8> {
        let (mut tables, mut encoder) = (Tables::new(), RangeEncoder::new(vec![RUNS]));
        let (mut model, mut rest) = (Model::new(simd, &mut tables), self.0);
        while let Some(&value) = rest.first() {
            let len = run_len(rest, value);
            model.code(&mut encoder, Run { value, len });
            rest = &rest[len..];
        }
        encoder.finish()
    }
}

/// Compares a word at a time, since a branch for each byte would be mispredicted in nearly every run.
#[inline(always)]
fn run_len(bytes: &[u8], value: u8) -> usize {
    let (words, tail) = bytes.as_chunks();
    for (at, &word) in words.iter().enumerate() {
        let differing = u64::from_le_bytes(word) ^ u64::from_le_bytes([value; 8]);
        if differing != 0 {
            return 8 * at + differing.trailing_zeros() as usize / 8;
        }
    }
    8 * words.len() + tail.iter().take_while(|&&byte| byte == value).count()
}

struct Decode<'a> {
    coded: &'a [u8],
    out: &'a mut [u8],
}

impl Task for Decode<'_> {
    type Output = Result<(), DecodeError>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let (mut tables, mut decoder) = (Tables::new(), RangeDecoder::new(self.coded));
        let (mut model, mut rest) = (Model::new(simd, &mut tables), self.out);
        while !rest.is_empty() {
            let Run { value, len } = model.code(&mut decoder, Run { value: 0, len: 1 });
            decoder.check()?;
            if len > rest.len() {
                return Err(DecodeError::Corrupt("a run passes the end of its part"));
            }
            // One store of a fixed size covers most runs; the next run overwrites the excess.
            match rest.first_chunk_mut::<32>() {
                Some(chunk) if len <= chunk.len() => *chunk = [value; _],
                _ => rest[..len].fill(value),
            }
            rest = &mut rest[len..];
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::Rng;

    use super::*;

    /// Returns the coded length.
    fn round_trip(bytes: &[u8]) -> usize {
        let (mut coded, workers) = (Vec::new(), Workers::new(1));
        encode(bytes, &mut coded, &workers);
        assert!(decode(&mut Cursor::new(&coded), bytes.len(), &workers).unwrap() == bytes);
        coded.len()
    }

    #[test]
    fn runs_of_every_class_of_length_come_back_across_parts() {
        let lens = (1..70).chain((6..21).flat_map(|bits| [(1 << bits) - 1, 1 << bits, (1 << bits) + 1]));
        round_trip(&lens.enumerate().flat_map(|(at, len)| vec![(at * 37) as u8; len]).collect::<Vec<_>>());
    }

    #[test]
    fn a_long_steady_source_costs_its_entropy() {
        let mut rng = Rng::new(4);
        let bits: Vec<u8> = (0..2_000_000).map(|_| b"01"[rng.below(2)]).collect();
        let len = round_trip(&bits);
        assert!((250_000..256_000).contains(&len), "{len}");
    }

    #[test]
    fn base64_costs_six_bits_a_byte() {
        let digits: Vec<u8> = Rng::new(6).bytes(400_000).iter().map(|byte| byte % 64).collect();
        assert!((300_000..300_500).contains(&round_trip(&digits)));
    }

    #[test]
    fn noise_is_stored() {
        assert_eq!(round_trip(&Rng::new(5).bytes(100_000)), 100_005);
    }

    #[test]
    fn more_parts_than_the_length_warrants_are_refused() {
        let decode_halves = |half: usize| {
            let mut coded = vec![2];
            (0..2).for_each(|_| put_prefixed(&mut coded, &encode_part(&vec![7; half])));
            decode(&mut Cursor::new(&coded), 2 * half, &Workers::default())
        };
        assert!(decode_halves(32_768).is_err() && decode_halves(32_769).is_ok());
    }
}
