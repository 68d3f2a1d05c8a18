//! Codes sorted bytes as runs of one value, in parts that decode side by side.

mod flat;
mod interleave;
mod model;

use cinch_codec::{DecodeError, Workers};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};
use cinch_coding::range::{RangeDecoder, RangeEncoder};

use self::interleave::Direction;
use self::model::Run;
use super::softmax::ChoiceCoder;

/// Every part learns from nothing, which costs a kilobyte or two. So a block has two only from this length on.
const TWO_PARTS_FROM: usize = 2 << 20;
const FOUR_PARTS_FROM: usize = 8 << 20;
/// Longer blocks get four parts for each this many bytes.
const FOUR_PARTS_LEN: usize = 32 << 20;
const MAX_PARTS: usize = 128;
/// A stream may have one part for each this many bytes, which keeps their tables in proportion to its length.
const BYTES_PER_PART: usize = 1 << 16;

/// The first byte of a part says how it is coded.
const STORED: u8 = 0;
const RUNS: u8 = 1;
const FLAT: u8 = 2;

const TOO_LONG: DecodeError = DecodeError::Corrupt("a run passes the end of its part");

/// Appends the number of parts, then each part.
pub(super) fn encode(sorted: &[u8], out: &mut Vec<u8>, workers: &Workers) {
    let count = match sorted.len() {
        ..TWO_PARTS_FROM => 1,
        TWO_PARTS_FROM..FOUR_PARTS_FROM => 2,
        len => 4 * len.div_ceil(FOUR_PARTS_LEN),
    };
    put_varint(out, count as u64);
    for part in encode_parts(sorted.chunks(part_len(sorted.len(), count)).collect(), workers) {
        put_prefixed(out, &part);
    }
}

fn encode_parts(parts: Vec<&[u8]>, workers: &Workers) -> Vec<Vec<u8>> {
    // A part that is not flat is left as the encoder that it needs.
    let mut outcomes =
        workers.map(&parts, |part| flat::encode(part, vec![FLAT]).ok_or_else(|| Encoder::new(part)));
    let encoders = outcomes.iter_mut().filter_map(|outcome| outcome.as_mut().err());
    interleave::code(encoders, workers).expect("only a decoder fails");
    let coded = outcomes.into_iter().map(|outcome| outcome.unwrap_or_else(|encoder| encoder.coder.finish()));
    let or_stored = |(coded, part): (Vec<u8>, &[u8])| {
        if coded.len() <= part.len() { coded } else { [&[STORED], part].concat() }
    };
    coded.zip(parts).map(or_stored).collect()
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
    let decoders = workers.map(parts, |(part, out)| start_part(part, out));
    let mut decoders = decoders.into_iter().collect::<Result<Vec<_>, _>>()?;
    interleave::code(decoders.iter_mut().flatten(), workers)?;
    Ok(sorted)
}

fn part_len(len: usize, count: usize) -> usize {
    len.div_ceil(count).max(1)
}

/// Decodes `part`, unless it is of runs: then this gives the decoder that it needs.
fn start_part<'a>(part: &'a [u8], out: &'a mut [u8]) -> Result<Option<Decoder<'a>>, DecodeError> {
    match part {
        [RUNS, coded @ ..] => return Ok(Some(Decoder { coder: RangeDecoder::new(coded), rest: out })),
        [FLAT, coded @ ..] => flat::decode(coded, out)?,
        [STORED, bytes @ ..] if bytes.len() == out.len() => out.copy_from_slice(bytes),
        _ => return Err(DecodeError::Corrupt("a part is of an unknown form, or the wrong length")),
    }
    Ok(None)
}

struct Encoder<'a> {
    coder: RangeEncoder,
    rest: &'a [u8],
}

impl<'a> Encoder<'a> {
    fn new(part: &'a [u8]) -> Self {
        Self { coder: RangeEncoder::new(vec![RUNS]), rest: part }
    }
}

impl Direction for Encoder<'_> {
    #[inline(always)]
    fn coder(&mut self) -> &mut impl ChoiceCoder {
        &mut self.coder
    }

    #[inline(always)]
    fn is_done(&self) -> bool {
        self.rest.is_empty()
    }

    #[inline(always)]
    fn read(&mut self, run: &mut Run) {
        run.value = self.rest[0];
        run.len = run_len(self.rest, run.value);
        self.rest = &self.rest[run.len..];
    }

    #[inline(always)]
    fn write(&mut self, _: Run) -> Result<(), DecodeError> {
        Ok(())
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

struct Decoder<'a> {
    coder: RangeDecoder<'a>,
    rest: &'a mut [u8],
}

impl Direction for Decoder<'_> {
    #[inline(always)]
    fn coder(&mut self) -> &mut impl ChoiceCoder {
        &mut self.coder
    }

    #[inline(always)]
    fn is_done(&self) -> bool {
        self.rest.is_empty()
    }

    #[inline(always)]
    fn read(&mut self, _: &mut Run) {}

    #[inline(always)]
    fn write(&mut self, Run { value, len }: Run) -> Result<(), DecodeError> {
        self.coder.check()?;
        // One store of a fixed size covers most runs; the next run overwrites the excess.
        match self.rest.first_chunk_mut::<32>() {
            Some(chunk) if len <= chunk.len() => *chunk = [value; _],
            _ => self.rest.get_mut(..len).ok_or(TOO_LONG)?.fill(value),
        }
        self.rest = &mut std::mem::take(&mut self.rest)[len..];
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::{Rng, prose};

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
    fn a_part_is_coded_the_same_alone_and_beside_others_of_any_form() {
        let (text, noise) = (prose(400_000), Rng::new(7).bytes(20_000));
        let parts = vec![&text[..], &noise, &text[..9], &[0; 5000], &noise[..99], &text[7..300_000]];
        let alone = |part| encode_parts(vec![part], &Workers::default()).remove(0);
        let expected: Vec<_> = parts.iter().copied().map(alone).collect();
        for idle in [0, 1, 9] {
            assert!(encode_parts(parts.clone(), &Workers::new(idle)) == expected, "with {idle} idle cores");
        }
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
            for part in encode_parts(vec![&vec![7; half]; 2], &Workers::default()) {
                put_prefixed(&mut coded, &part);
            }
            decode(&mut Cursor::new(&coded), 2 * half, &Workers::default())
        };
        assert!(decode_halves(32_768).is_err() && decode_halves(32_769).is_ok());
    }
}
