//! The tones of `pixels-max`: a least-squares prediction, and its residual bit by bit under many contexts.

use cinch_coding::mix::{self, Kernel, Mixer, Task, WEIGHT_ONE};
use cinch_coding::range::{BitCoder, SymbolCoder};

use super::filter::Filter;
use super::least_squares::LeastSquares;
use super::{Centre, Plane, Tone, log_scale, noise_bits, round};
use crate::pixels::adaptive::{Bucket, Hashed, MEMORY, code_flag, scatter, table_bits};
use crate::pixels::canvas::{N, NE, NN, NW, Pixel, W, WW};

const CONTEXTS: usize = 7;
const MAX_BUCKET_BITS: u32 = 15;
/// Faster suits icons, slower photographs.
const LEARNING_RATE: i32 = 300;
/// A magnitude has at most this many bits after its first.
const MAX_EXPONENT: u32 = 15;
/// Exponents from this on share their counters.
const LAST_EXPONENT: usize = 6;
/// Mantissa bits after this many are as good as random.
const LEARNT_BITS: u32 = 3;
/// Each has its own weights: zero, sign, the exponents, and the learnt bits of the mantissa.
const DECISIONS: usize = 3 + LAST_EXPONENT + LEARNT_BITS as usize;

pub struct Deep {
    filter: Filter,
    fits: [LeastSquares; Pixel::LANES],
    buckets: Hashed<Bucket>,
    mixer: Mixer<{ CONTEXTS + 1 }>,
}

impl Tone for Deep {
    const RECALL_BITS: u32 = 22;

    fn new(len: usize) -> Self {
        Self {
            filter: Filter::default(),
            fits: Default::default(),
            buckets: Hashed::new(table_bits(len, MAX_BUCKET_BITS)),
            mixer: Mixer::new(2 * Pixel::LANES * DECISIONS, WEIGHT_ONE / 16 * 3),
        }
    }

    fn memory(len: usize) -> usize {
        Pixel::LANES * LeastSquares::memory(len) + (size_of::<Bucket>() << table_bits(len, MAX_BUCKET_BITS))
    }

    #[inline(never)]
    fn code<C: SymbolCoder>(&mut self, coder: &mut C, plane: Plane, spread: i32, actual: i32) -> (i32, i32) {
        mix::dispatch(CodeLane { deep: self, coder, plane, spread, actual })
    }
}

struct CodeLane<'a, C> {
    deep: &'a mut Deep,
    coder: &'a mut C,
    plane: Plane<'a>,
    spread: i32,
    actual: i32,
}

impl<C: BitCoder> Task for CodeLane<'_, C> {
    type Output = (i32, i32);

    #[inline(always)]
    fn run<K: Kernel>(self, kernel: K) -> (i32, i32) {
        let Self { deep: Deep { filter, fits, buckets, mixer }, coder, plane, spread, actual } = self;
        let (filtered, fit) = (filter.predict(plane, spread), &mut fits[plane.lane]);
        // A fit follows textures best, but a drawing's few literals give it little to go on.
        let quarters = if plane.is_drawing { 3 } else { 1 };
        let blend = (filtered.prediction * quarters + fit.predict(plane) * (4 - quarters)) >> 2;
        let (centre, noise) = (Centre::new(blend, plane.top), noise_bits(spread, plane.top));

        let kind = usize::from(plane.is_drawing) * Pixel::LANES + plane.lane;
        let contexts = contexts(plane, centre, spread, kind);
        let mut bits = Bits { kernel, coder, buckets, mixer, first_set: kind * DECISIONS, hashes: contexts };
        let residual = centre.residual(actual);
        let coarse = bits.code_residual(&contexts, residual >> noise, plane.is_drawing);
        let fine = if noise == 0 { 0 } else { coder.code_raw(residual as u32 & ((1 << noise) - 1), noise) };
        let value = centre.resolve((coarse << noise) + fine as i32);

        let filter_error = Centre::new(filtered.prediction, plane.top).error(value);
        filtered.learn(filter_error);
        fit.learn(value, spread);
        (value, centre.error(value))
    }
}

#[inline(always)]
fn contexts(plane: Plane, centre: Centre, spread: i32, kind: usize) -> [u64; CONTEXTS] {
    let noise = noise_bits(spread, plane.top);
    // A signed logarithm of a distance, as seen from the side that the centre leans to.
    let signed = |distance: i32, bits| {
        let distance = (distance * centre.lean) >> noise;
        2 * log_scale(distance.abs(), bits) + usize::from(distance < 0)
    };
    let toward = |value: i32| signed(value - centre.value, 1);
    let (w, n, nw, ne, ww, nn) =
        (plane.at(W), plane.at(N), plane.at(NW), plane.at(NE), plane.at(WW), plane.at(NN));
    let (fine, coarse) = (log_scale(spread >> 2, 2), log_scale(spread >> 4, 0));
    let (value, lean) = (centre.value as usize >> noise, usize::from(centre.lean < 0));
    let (clues, cause) = match plane.lane {
        0 => ([ne - centre.value, w + n - nw - centre.value], w as usize),
        _ => ([round(plane.errors[0]), round(plane.errors[1])], (scatter(plane.pixel.0) >> 48) as usize),
    };
    let equalities = [w == nw, n == nw, n == ne, w == ww, n == nn, plane.x % 2 == 1, plane.y % 2 == 1];
    let equalities = equalities.iter().fold(0, |bits, &is_so| bits << 1 | usize::from(is_so));

    let key = |context: usize, first: usize, second: usize, third: usize| {
        (((third as u64) << 8 | second as u64) << 16 | first as u64) << 8 | (context << 3 | kind) as u64
    };
    [
        key(0, fine, centre.fraction() as usize / 3, 0),
        key(1, toward(w), toward(n), 0),
        key(2, toward(2 * w - ww), toward(2 * n - nn), 0),
        key(3, value, lean, coarse / 2),
        key(4, signed(clues[0], 0), signed(clues[1], 0), coarse),
        key(5, value, lean, cause),
        key(6, equalities, toward(plane.median()), 0),
    ]
}

/// Codes the bits of one residual.
struct Bits<'a, K, C> {
    kernel: K,
    coder: &'a mut C,
    buckets: &'a mut Hashed<Bucket>,
    mixer: &'a mut Mixer<{ CONTEXTS + 1 }>,
    first_set: usize,
    /// Where each context's counters are.
    hashes: [u64; CONTEXTS],
}

impl<K: Kernel, C: BitCoder> Bits<'_, K, C> {
    /// Codes whether it is zero, its sign, its exponent in unary, and its mantissa.
    #[inline(always)]
    fn code_residual(&mut self, contexts: &[u64; CONTEXTS], residual: i32, is_drawing: bool) -> i32 {
        self.find_buckets(contexts, 0);
        if self.code_bit(0, 0, residual == 0) {
            return 0;
        }
        let is_negative = self.code_bit(1, 1, residual < 0);
        let (magnitude, side, mut exponent) = (residual.unsigned_abs(), usize::from(is_negative), 0);
        while exponent < MAX_EXPONENT {
            let step = (exponent as usize).min(LAST_EXPONENT);
            if !self.code_bit(2 + 2 * step + side, 2 + step, magnitude >> exponent > 1) {
                break;
            }
            exponent += 1;
        }
        self.find_buckets(contexts, exponent);
        let mut coded = 1;
        for known in 0..exponent {
            let bit = magnitude >> (exponent - 1 - known) & 1 == 1;
            let node = 2 * coded + side;
            let bit = if known >= LEARNT_BITS {
                self.coder.code_bit(bit, 1 << 15)
            } else if is_drawing {
                self.code_bit(node, 3 + LAST_EXPONENT + known as usize, bit)
            } else {
                // In a photograph, only the expected error says anything about these bits.
                code_flag(self.coder, &mut self.buckets.at(self.hashes[0]).0[node], bit)
            };
            coded = coded << 1 | usize::from(bit);
        }
        if is_negative { -(coded as i32) } else { coded as i32 }
    }

    #[inline(always)]
    fn find_buckets(&mut self, contexts: &[u64; CONTEXTS], exponent: u32) {
        for (hash, context) in self.hashes.iter_mut().zip(contexts) {
            *hash = scatter(context << 4 | u64::from(exponent));
        }
    }

    /// Codes `bit` by the counter at `node` of each bucket.
    #[inline(always)]
    fn code_bit(&mut self, node: usize, decision: usize, bit: bool) -> bool {
        let mut inputs = [256; CONTEXTS + 1];
        for (input, &hash) in inputs.iter_mut().zip(&self.hashes) {
            *input = self.buckets.at(hash).0[node].logit();
        }
        self.mixer.mix(self.kernel, &inputs, self.first_set + decision);
        let bit = self.coder.code_bit(bit, self.mixer.probability());
        self.mixer.update(self.kernel, &inputs, bit, LEARNING_RATE);
        for &hash in &self.hashes {
            self.buckets.at(hash).0[node].update(bit, MEMORY);
        }
        bit
    }
}
