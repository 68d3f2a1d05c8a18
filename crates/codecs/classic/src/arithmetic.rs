//! `arithmetic`: each byte narrows the range coder's interval in proportion to how often it has been seen.
//!
//! A byte with no count has no share. It is sent as an escape and then eight plain bits, so that byte values
//! that a file never uses cost it nothing.

use cinch_codec::conformance::{Rng, prose};
use cinch_codec::{Cost, DecodeError};
use cinch_coding::range::{BitCoder, MAX_TOTAL, RangeDecoder, RangeEncoder};

use crate::method::Method;

pub(crate) const METHOD: Method = Method {
    id: 19,
    name: "arithmetic",
    summary: "Arithmetic coding by adaptive byte counts",
    cost: Cost::new(25, 22),
    encode,
    decode,
    specimens,
};

/// What a byte adds to its count. More follows changing data sooner; less is more exact on steady data.
const INCREMENT: u32 = 4;

fn encode(data: &[u8]) -> Vec<u8> {
    let (mut model, mut encoder) = (Model::new(), RangeEncoder::new(Vec::with_capacity(data.len())));
    for &byte in data {
        model.encode(byte, &mut encoder);
        model.learn(byte);
    }
    encoder.finish()
}

fn decode(data: &[u8], len: usize) -> Result<Vec<u8>, DecodeError> {
    let (mut model, mut decoder) = (Model::new(), RangeDecoder::new(data));
    let mut out = vec![0; len];
    for byte in &mut out {
        *byte = model.decode(&mut decoder);
        model.learn(*byte);
        decoder.check()?;
    }
    decoder.check().map(|()| out)
}

/// The shares of the interval: the byte values in order, and then the escape.
struct Model {
    /// A binary tree of sums: node 1 is the root, node `n` has `2n` and `2n + 1` under it, and the count of
    /// a byte is node `256 + byte`.
    sums: [u32; 512],
    escapes: u32,
}

impl Model {
    const ROOT: usize = 1;
    const LEAVES: usize = 256;

    fn new() -> Self {
        Self { sums: [0; _], escapes: 1 }
    }

    fn total(&self) -> u32 {
        self.sums[Self::ROOT] + self.escapes
    }

    fn count(&self, byte: u8) -> u32 {
        self.sums[Self::LEAVES + usize::from(byte)]
    }

    /// The nodes from the leaf of `byte` up to, but without, the root.
    fn path(byte: u8) -> impl Iterator<Item = usize> {
        (0..u8::BITS).map(move |height| (Self::LEAVES + usize::from(byte)) >> height)
    }

    #[inline]
    fn encode(&self, byte: u8, encoder: &mut RangeEncoder) {
        if self.count(byte) == 0 {
            encoder.encode(self.sums[Self::ROOT], self.escapes, self.total());
            encoder.code_raw(byte.into(), u8::BITS);
        } else {
            // Wherever the path is a right child, all that is under its sibling comes before.
            let start = Self::path(byte).map(|node| self.sums[node ^ 1] * (node & 1) as u32).sum();
            encoder.encode(start, self.count(byte), self.total());
        }
    }

    #[inline]
    fn decode(&self, decoder: &mut RangeDecoder) -> u8 {
        let target = decoder.peek(self.total());
        if target >= self.sums[Self::ROOT] {
            decoder.consume(self.sums[Self::ROOT], self.escapes, self.total());
            return decoder.code_raw(0, u8::BITS) as u8;
        }
        let (mut node, mut start) = (Self::ROOT, 0);
        for _ in 0..u8::BITS {
            let middle = start + self.sums[2 * node];
            let goes_right = target >= middle;
            start = std::hint::select_unpredictable(goes_right, middle, start);
            node = 2 * node + usize::from(goes_right);
        }
        decoder.consume(start, self.sums[node], self.total());
        (node - Self::LEAVES) as u8
    }

    #[inline]
    fn learn(&mut self, byte: u8) {
        if self.count(byte) == 0 {
            self.escapes += INCREMENT;
        }
        Self::path(byte).chain([Self::ROOT]).for_each(|node| self.sums[node] += INCREMENT);
        if self.total() > MAX_TOTAL {
            self.halve();
        }
    }

    /// Keeps the total within the coder's precision, and lets the past fade.
    #[cold]
    fn halve(&mut self) {
        self.escapes = self.escapes.div_ceil(2);
        self.sums[Self::LEAVES..].iter_mut().for_each(|count| *count /= 2);
        for node in (Self::ROOT..Self::LEAVES).rev() {
            self.sums[node] = self.sums[2 * node] + self.sums[2 * node + 1];
        }
    }
}

/// Every byte value, then a run so long that most are forgotten, then all of them again.
fn specimens() -> Vec<Vec<u8>> {
    vec![[(0..=u8::MAX).collect(), prose(1000), vec![b' '; 33_000], Rng::new(19).bytes(500)].concat()]
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The lowest and highest numbers that start with `text`, when C, B and A share the interval 3 : 2 : 5.
    fn interval(text: &str) -> [f64; 2] {
        let mut model = Model::new();
        b"\0\0\0\x01\x01\x02\x02\x02\x02\x02".iter().for_each(|&symbol| model.learn(symbol));
        model.escapes = 0;
        ["C", "A"].map(|end| {
            let mut encoder = RangeEncoder::default();
            for letter in (text.to_owned() + &end.repeat(40)).bytes() {
                model.encode(b'C' - letter, &mut encoder);
            }
            encoder.finish().iter().rev().fold(0.0, |fraction, &byte| (fraction + f64::from(byte)) / 256.0)
        })
    }

    #[test]
    fn textbook_strings_get_the_textbook_intervals() {
        for (text, expected) in
            [("CA", [0.15, 0.30]), ("BA", [0.40, 0.50]), ("BBB", [0.372, 0.380]), ("AAA", [0.875, 1.0])]
        {
            let found = interval(text);
            assert!((0..2).all(|end| (found[end] - expected[end]).abs() < 1e-6), "{text}: {found:?}");
        }
    }

    #[test]
    fn steady_data_costs_within_one_percent_of_its_entropy() {
        let mut rng = Rng::new(1);
        let skewed: Vec<u8> = (0..200_000).map(|_| u8::from(rng.below(20) == 0)).collect();
        for data in [prose(100_000), rng.bytes(100_000), skewed] {
            let mut counts = [0.0; 256];
            data.iter().for_each(|&byte| counts[usize::from(byte)] += 1.0);
            let cost = |&count: &f64| count * (data.len() as f64 / count).log2() / 8.0;
            let entropy: f64 = counts.iter().filter(|&&count| count > 0.0).map(cost).sum();
            assert!((encode(&data).len() as f64) < entropy * 1.01, "{entropy}");
        }
    }
}
