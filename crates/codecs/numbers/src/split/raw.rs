//! Recognises an array that has no header, or one of a format that is not known, by trying each type on it.
//!
//! The right type is the one under which numbers are most like their neighbours.

use cinch_codec::NumberType::{Float, Signed};
use cinch_codec::{Confidence, Content, Endian, NumberFormat, Region, Source, Splitter};

use super::{MAX_GRID_CHANNELS, rows};
use crate::{specimens, word};

/// A shorter file gains less than it loses by leaving its neighbours.
const MIN_LEN: usize = 32 << 10;
const WINDOWS: usize = 6;
const WINDOW_LEN: usize = 512;
/// Fewer distinct bytes than this in a window are padding or fill values, which say nothing.
const MIN_DISTINCT_BYTES: usize = 24;
/// Neighbouring floats seldom differ by more than this power of two.
const MAX_EXPONENT_JUMP: u64 = 8;
/// Nor is one often further from 1 than this power of two.
const MAX_EXPONENT: u64 = 40;
/// Integers must differ from their neighbours in no more than this share of their bits...
const MAX_NOISE_PERCENT: u32 = 64;
/// ...and by this many bits on average at least. Counters and offsets do better with the codecs for records.
const MIN_NOISE_BITS: u32 = 2;

/// Asked about every file that no other splitter knew.
pub struct Raw;

impl Splitter for Raw {
    fn name(&self) -> &'static str {
        "numbers"
    }

    fn confidence(&self) -> Confidence {
        Confidence::Guess
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        if source.len() < MIN_LEN {
            return None;
        }
        let mut guesses = Guess::all(source.len());
        let mut telling = 0;
        for index in 0..WINDOWS {
            // Away from both ends, where headers and indexes are.
            let start = source.len() / (WINDOWS + 1) * (index + 1) / 8 * 8;
            let window = source.read(start, WINDOW_LEN);
            if window.len() < WINDOW_LEN || is_text(&window) {
                return None;
            }
            if distinct_bytes(&window) >= MIN_DISTINCT_BYTES {
                telling += 1;
                guesses.retain_mut(|guess| guess.try_on(&window));
            }
            if guesses.is_empty() {
                return None;
            }
        }
        let best = guesses.iter().max_by_key(|guess| guess.rank(source.len()))?;
        if telling < WINDOWS / 2 || guesses.iter().any(|guess| guess.mirrors(best)) {
            return None;
        }
        let mut format = best.format;
        format.channels = best.channels() as u16;
        let numbers = source.part(best.offset, usize::MAX);
        format.columns = rows::columns(&numbers, format).unwrap_or(0);
        let len = numbers.len() - numbers.len() % format.cell_len();
        Some(vec![Region::new(best.offset, len, Content::Numbers(format))])
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        vec![specimens::headerless()]
    }
}

fn is_text(window: &[u8]) -> bool {
    window.is_ascii() && Content::probe(window) == Content::Text
}

fn distinct_bytes(window: &[u8]) -> usize {
    let mut seen = [false; 256];
    window.iter().for_each(|&byte| seen[usize::from(byte)] = true);
    seen.into_iter().filter(|&is_seen| is_seen).count()
}

/// A type that the file may be an array of.
struct Guess {
    format: NumberFormat,
    /// Where the first number starts.
    offset: usize,
    /// For each number of channels, the bits that predicting from the last cell has saved so far.
    saved: [u32; MAX_GRID_CHANNELS],
}

impl Guess {
    /// For a file of `len` bytes.
    fn all(len: usize) -> Vec<Self> {
        let mut guesses = Vec::new();
        for (number_type, width) in [(Signed, 2), (Signed, 4), (Float, 4), (Float, 8)] {
            for endian in [Endian::Big, Endian::Little] {
                let format = NumberFormat::new(number_type, width, endian);
                // Integers out of step would pass whenever their top bytes do.
                let offsets = (0..width.into()).filter(|&offset| {
                    number_type == Float || offset == 0 || offset == len % usize::from(width)
                });
                guesses.extend(offsets.map(|offset| Self { format, offset, saved: [0; _] }));
            }
        }
        guesses
    }

    /// Whether `window`, which starts at a multiple of eight, looks like numbers of this type.
    fn try_on(&mut self, window: &[u8]) -> bool {
        let width = usize::from(self.format.width);
        let words =
            window[self.offset..].chunks_exact(width).map(|bytes| word::load(bytes, self.format.endian));
        if self.format.number_type == Float && !are_floats(words.clone(), width) {
            return false;
        }
        let bits = 8 * width as u32;
        let words: Vec<_> = words.map(|word| (word << (64 - bits)) as i64).collect();
        let later = &words[MAX_GRID_CHANNELS..];
        let count = later.len() as u32;
        let mut least = u32::MAX;
        for (index, saved) in self.saved.iter_mut().enumerate() {
            let earlier = &words[MAX_GRID_CHANNELS - 1 - index..];
            let cost =
                |(a, b): (&i64, &i64)| bits - a.wrapping_sub(*b).unsigned_abs().leading_zeros().min(bits);
            let cost: u32 = later.iter().zip(earlier).map(cost).sum();
            *saved += bits * count - cost;
            least = least.min(cost);
        }
        let is_measured = (MIN_NOISE_BITS * count..=bits * MAX_NOISE_PERCENT * count / 100).contains(&least);
        self.format.number_type == Float || is_measured && is_wandering(&words, self.channels())
    }

    /// Whether this does about as well as the integers of `other` in the other byte order, as bytes would.
    fn mirrors(&self, other: &Self) -> bool {
        let turned = NumberFormat { endian: other.format.endian, ..self.format };
        let is_turned = turned == other.format && self.format != other.format && self.offset == other.offset;
        is_turned && self.format.number_type == Signed && 4 * self.most_saved() >= 3 * other.most_saved()
    }

    fn most_saved(&self) -> u32 {
        self.saved.iter().copied().max().unwrap_or(0)
    }

    /// The fewest channels that do about as well as any number.
    fn channels(&self) -> usize {
        let most = self.most_saved();
        1 + self.saved.iter().position(|&saved| saved >= most - most / 16).unwrap_or(0)
    }

    /// Floats pass a stricter test than integers. Read in the other byte order from the same exponent, they
    /// pass it too, so it counts that a file of `len` bytes begins or ends with a whole one.
    fn rank(&self, len: usize) -> (bool, bool, u32) {
        let is_float = self.format.number_type == Float;
        let is_aligned = self.offset.is_multiple_of(4) || (len - self.offset).is_multiple_of(4);
        (is_float, is_float && is_aligned, self.saved[self.channels() - 1])
    }
}

/// Whether nearly all of `words` are zeros, repeats, or floats of a likely size, and enough are the last.
fn are_floats(words: impl Iterator<Item = u64>, width: usize) -> bool {
    let (mantissa_bits, bias) = if width == 4 { (23, 127) } else { (52, 1023) };
    let allowed = WINDOW_LEN / width / 16;
    let mut recent = [0; MAX_GRID_CHANNELS];
    let mut likely = 0;
    let mut unlikely = 0;
    for (index, word) in words.enumerate() {
        let exponent = |word: u64| (word >> mantissa_bits) & (2 * bias + 1);
        if word != 0 && !recent.contains(&word) && index >= MAX_GRID_CHANNELS {
            let is_near =
                recent.iter().any(|&other| exponent(other).abs_diff(exponent(word)) <= MAX_EXPONENT_JUMP);
            if exponent(word).abs_diff(bias) > MAX_EXPONENT {
                unlikely += 1;
            } else if is_near {
                likely += 1;
            }
            if unlikely > allowed {
                return false;
            }
        }
        recent[index % MAX_GRID_CHANNELS] = word;
    }
    likely > 2 * unlikely + allowed
}

/// Whether `words` go both up and down, and mostly by less than they do over eight times the distance, as
/// measurements do and tables do not.
fn is_wandering(words: &[i64], channels: usize) -> bool {
    let changes = |lag: usize| words.iter().zip(&words[lag..]).map(|(a, b)| b.wrapping_sub(*a));
    let ups = changes(channels).filter(|&change| change > 0).count();
    let downs = changes(channels).filter(|&change| change < 0).count();
    let near = changes(channels).map(i64::unsigned_abs);
    let smaller = near.zip(changes(8 * channels)).filter(|&(near, far)| near < far.unsigned_abs()).count();
    ups.min(downs) >= words.len() / 16 && 3 * smaller >= 2 * (words.len() - 8 * channels)
}
