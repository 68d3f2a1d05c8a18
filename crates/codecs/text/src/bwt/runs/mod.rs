//! Codes sorted bytes as runs of one value, in parts that decode side by side.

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
/// Fewer bytes than this do not show reliably that they are noise.
const MIN_NOISE_LEN: usize = 1 << 16;

/// Appends the number of parts, then each part: coded, or as it is where that is no longer.
pub(super) fn encode(sorted: &[u8], out: &mut Vec<u8>, workers: &Workers) {
    let count = if sorted.len() < SPLIT_FROM { 1 } else { 2 * sorted.len().div_ceil(PAIR_LEN) };
    put_varint(out, count as u64);
    let parts = sorted.chunks(part_len(sorted.len(), count));
    let coded = workers.map(parts.clone(), |part| (!is_noise(part)).then(|| lanes::dispatch(Encode(part))));
    for (part, coded) in parts.zip(coded) {
        put_prefixed(out, coded.as_deref().filter(|coded| coded.len() < part.len()).unwrap_or(part));
    }
}

/// Reads what [`encode`] wrote for `len` bytes.
pub(super) fn decode(input: &mut Cursor, len: usize, workers: &Workers) -> Result<Vec<u8>, DecodeError> {
    let count = input.length(MAX_PARTS)?;
    if count == 0 {
        return Err(DecodeError::Corrupt("there are no parts"));
    }
    let mut sorted = vec![0; len];
    let parts =
        sorted.chunks_mut(part_len(len, count)).map(|out| Ok(Decode { coded: input.prefixed()?, out }));
    let parts = parts.collect::<Result<Vec<_>, _>>()?;
    let decode = |part: Decode| {
        if part.coded.len() != part.out.len() {
            return lanes::dispatch(part);
        }
        part.out.copy_from_slice(part.coded);
        Ok(())
    };
    workers.map(parts, decode).into_iter().collect::<Result<(), _>>()?;
    Ok(sorted)
}

fn part_len(len: usize, count: usize) -> usize {
    len.div_ceil(count).max(1)
}

/// In noise, sorted or not, one byte in 256 equals the next. It is the slowest thing to code, and for no gain.
fn is_noise(part: &[u8]) -> bool {
    let repeats = || part.iter().zip(&part[1..]).filter(|(a, b)| a == b).count();
    part.len() >= MIN_NOISE_LEN && (part.len() / 300..part.len() / 220).contains(&repeats())
}

struct Encode<'a>(&'a [u8]);

impl Task for Encode<'_> {
    type Output = Vec<u8>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Vec<u8> {
        let (mut tables, mut encoder) = (Tables::new(), RangeEncoder::default());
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
        let bases: Vec<u8> = (0..2_000_000).map(|_| b"ACGT"[rng.below(4)]).collect();
        let len = round_trip(&bases);
        assert!((500_000..510_000).contains(&len), "{len}");
    }

    #[test]
    fn noise_is_stored() {
        assert_eq!(round_trip(&Rng::new(5).bytes(100_000)), 100_004);
    }
}
