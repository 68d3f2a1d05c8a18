//! Palette indexes that no guess foresaw, bit by bit from the top.

use cinch_coding::mix::{Mixer, Portable, WEIGHT_ONE};
use cinch_coding::range::BitCoder;

use super::adaptive::{Bucket, Hashed, scatter, table_bits};
use super::canvas::{Around, N, NE, Pixel, W};

const CONTEXTS: usize = 4;
const MAX_BUCKET_BITS: u32 = 15;
const LEARNING_RATE: i32 = 300;
/// Short, as each picture has its own palette.
const MEMORY: u32 = 30;

pub struct Indexes {
    buckets: Hashed<Bucket>,
    mixer: Mixer<CONTEXTS>,
}

impl Indexes {
    pub fn new(len: usize) -> Self {
        Self { buckets: Hashed::new(table_bits(len, MAX_BUCKET_BITS)), mixer: Mixer::new(8, WEIGHT_ONE / 3) }
    }

    pub fn memory(len: usize) -> usize {
        size_of::<Bucket>() << table_bits(len, MAX_BUCKET_BITS)
    }

    #[inline(never)]
    pub fn code(&mut self, coder: &mut impl BitCoder, around: &Around, depth: u32, actual: Pixel) -> Pixel {
        let at = |offset| u64::from(around.at(offset).0 as u8);
        let contexts = [0, at(W), at(N), at(NE)];
        let (mut index, mut left) = (1, depth);
        while left > 0 {
            let mut hashes = contexts;
            for (at, hash) in (0..).zip(&mut hashes) {
                *hash = scatter(((*hash << 3 | at) << 5 | index) << 4 | u64::from(depth));
            }
            let mut node = 1;
            for _ in 0..left.min(4) {
                left -= 1;
                let mut inputs = [0; CONTEXTS];
                for (input, hash) in inputs.iter_mut().zip(hashes) {
                    *input = self.buckets.at(hash).0[node].logit();
                }
                self.mixer.mix(Portable, &inputs, left as usize);
                let bit = coder.code_bit(actual.0 >> left & 1 == 1, self.mixer.probability());
                self.mixer.update(Portable, &inputs, bit, LEARNING_RATE);
                hashes.into_iter().for_each(|hash| self.buckets.at(hash).0[node].update(bit, MEMORY));
                node = node << 1 | usize::from(bit);
                index = index << 1 | u64::from(bit);
            }
        }
        Pixel(index - (1 << depth))
    }
}
