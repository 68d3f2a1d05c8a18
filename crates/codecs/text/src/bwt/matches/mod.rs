//! Cuts long repeats out of a block before it is sorted.
//!
//! A marker byte stands where each was. What each marker means is range coded apart: the length and distance
//! of a match, or a length of zero for the marker's own value.

mod find;

use cinch_codec::DecodeError;
use cinch_coding::bytes::{Cursor, unzigzag, zigzag};
use cinch_coding::mix::Counter;
use cinch_coding::range::{BitCoder, RangeDecoder, RangeEncoder};

use super::softmax::code_low_bits;

/// How many bits a counter remembers.
const COUNTER_LIMIT: u32 = 255;
/// A distance is coded as a change to the last one when the change is this many times less.
const NEAR_RATIO: usize = 64;

/// Bytes that repeat those `distance` earlier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Match {
    start: usize,
    len: usize,
    distance: usize,
}

/// Returns the bytes that are kept, and the marker and the matches; or `data` and nothing.
pub(super) fn cut(data: &[u8]) -> (Vec<u8>, Vec<u8>) {
    let matches = find::worthwhile(data);
    if matches.is_empty() {
        return (data.to_vec(), Vec::new());
    }
    let marker = rarest_byte(data);
    let (mut model, mut encoder) = (Model::new(), RangeEncoder::new(vec![marker]));
    let (mut kept, mut done) = (Vec::with_capacity(data.len()), 0);
    for next in matches.into_iter().map(Some).chain([None]) {
        let literals = &data[done..next.map_or(data.len(), |next| next.start)];
        kept.extend_from_slice(literals);
        for _ in memchr::memchr_iter(marker, literals) {
            model.code(&mut encoder, 0, 0);
        }
        if let Some(Match { start, len, distance }) = next {
            kept.push(marker);
            model.code(&mut encoder, len, distance);
            done = start + len;
        }
    }
    (kept, encoder.finish())
}

/// Undoes [`cut`].
pub(super) fn restore(kept: Vec<u8>, matches: &[u8], len: usize) -> Result<Vec<u8>, DecodeError> {
    const WRONG_LENGTH: DecodeError = DecodeError::Corrupt("the matches give the wrong length");
    let mut input = Cursor::new(matches);
    let Ok(marker) = input.u8() else { return if kept.len() == len { Ok(kept) } else { Err(WRONG_LENGTH) } };
    let (mut model, mut decoder) = (Model::new(), RangeDecoder::new(input.rest()));
    let (mut out, mut done) = (Vec::with_capacity(len), 0);
    for at in memchr::memchr_iter(marker, &kept) {
        let (match_len, distance) = model.code(&mut decoder, 0, 0);
        decoder.check()?;
        if (at - done).saturating_add(match_len.max(1)) > len - out.len() {
            return Err(WRONG_LENGTH);
        }
        out.extend_from_slice(&kept[done..at]);
        done = at + 1;
        match match_len {
            0 => out.push(marker),
            _ => repeat(&mut out, match_len, distance)?,
        }
    }
    if kept.len() - done != len - out.len() {
        return Err(WRONG_LENGTH);
    }
    out.extend_from_slice(&kept[done..]);
    Ok(out)
}

fn repeat(out: &mut Vec<u8>, len: usize, distance: usize) -> Result<(), DecodeError> {
    if !(1..=out.len()).contains(&distance) {
        return Err(DecodeError::Corrupt("a match starts outside the block"));
    }
    // A match that overlaps itself doubles what there is to copy from with each round.
    let (source, end) = (out.len() - distance, out.len() + len);
    while out.len() < end {
        out.extend_from_within(source..out.len().min(source + end - out.len()));
    }
    Ok(())
}

/// Judged from a sample, as any byte will do and a rare one only does better.
fn rarest_byte(data: &[u8]) -> u8 {
    const SAMPLE_STEP: usize = 13;
    let mut counts = [0u32; 256];
    data.chunks(SAMPLE_STEP).for_each(|chunk| counts[usize::from(chunk[0])] += 1);
    // Control bytes come first, and are the likeliest to be absent from text where the sample lacks them.
    (0..=u8::MAX).min_by_key(|&byte| counts[usize::from(byte)]).unwrap_or_default()
}

fn is_near(distance: usize, last_distance: usize) -> bool {
    distance.abs_diff(last_distance) < distance / NEAR_RATIO
}

struct Model {
    lengths: NumberModel,
    distances: NumberModel,
    changes: NumberModel,
    /// Whether a distance is near the last, by whether that one was.
    nearness: [Counter; 2],
    was_near: bool,
    last_distance: usize,
}

impl Model {
    fn new() -> Self {
        let numbers = || NumberModel([Counter::default(); _]);
        Self {
            lengths: numbers(),
            distances: numbers(),
            changes: numbers(),
            nearness: Default::default(),
            was_near: false,
            last_distance: 0,
        }
    }

    /// Codes a length and, unless it is zero, a distance. The decoder ignores both. Returns them.
    fn code(&mut self, coder: &mut impl BitCoder, len: usize, distance: usize) -> (usize, usize) {
        let len = self.lengths.code(coder, len as u32) as usize;
        if len == 0 {
            return (0, 0);
        }
        let (nearness, last) = (&mut self.nearness[usize::from(self.was_near)], self.last_distance);
        self.was_near = code_bit(coder, nearness, is_near(distance, last));
        self.last_distance = if self.was_near {
            let change = self.changes.code(coder, zigzag(distance as i64 - last as i64) as u32);
            last.wrapping_add_signed(unzigzag(change.into()) as isize)
        } else {
            self.distances.code(coder, distance as u32) as usize
        };
        (len, self.last_distance)
    }
}

/// A binary tree over the width in bits of a number under 2³¹, then the two bits after its first.
struct NumberModel([Counter; 128]);

impl NumberModel {
    fn code(&mut self, coder: &mut impl BitCoder, number: u32) -> u32 {
        let mut node = 1;
        let width = self.descend(coder, &mut node, u32::BITS - number.leading_zeros(), 5);
        let Some(rest) = width.checked_sub(1) else { return 0 };
        let plain = rest.saturating_sub(2);
        let modelled = self.descend(coder, &mut node, number >> plain, rest - plain);
        1 << rest | modelled << plain | code_low_bits(coder, number, plain)
    }

    /// Codes the `bits` lowest bits of `value`, highest first, and returns them.
    fn descend(&mut self, coder: &mut impl BitCoder, node: &mut usize, value: u32, bits: u32) -> u32 {
        for at in (0..bits).rev() {
            *node = 2 * *node + usize::from(code_bit(coder, &mut self.0[*node], value >> at & 1 == 1));
        }
        *node as u32 & ((1 << bits) - 1)
    }
}

fn code_bit(coder: &mut impl BitCoder, counter: &mut Counter, bit: bool) -> bool {
    let bit = coder.code_bit(bit, counter.probability().max(1));
    counter.update(bit, COUNTER_LIMIT);
    bit
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::Rng;

    use super::*;

    #[test]
    fn an_edited_copy_is_cut_down_to_its_edits() {
        let original = Rng::new(1).bytes(20_000);
        let data =
            [&original, &original[..5000], b"inserted", &original[5000..9000], &original[9010..]].concat();
        let (kept, matches) = cut(&data);
        assert_eq!(kept.len(), original.len() + b"inserted".len() + 3);
        assert!(restore(kept, &matches, data.len()).unwrap() == data);
    }

    #[test]
    fn a_phrase_that_comes_everywhere_is_left_for_sorting() {
        let mut rng = Rng::new(2);
        let phrase = rng.bytes(100);
        let data: Vec<u8> = (0..300).flat_map(|_| [rng.bytes(40), phrase.clone()].concat()).collect();
        assert!(cut(&data) == (data, Vec::new()));
    }

    #[test]
    fn a_match_may_overlap_itself_but_not_precede_the_block() {
        let mut out = b"xabc".to_vec();
        assert_eq!(repeat(&mut out, 10, 3), Ok(()));
        assert_eq!(out, b"xabcabcabcabca");
        assert!(repeat(&mut out, 1, 0).is_err() && repeat(&mut out, 1, 15).is_err());
    }
}
