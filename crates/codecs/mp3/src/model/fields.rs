//! Numbers of any sort, coded bit by bit by mixing what several contexts have seen.

use cinch_coding::bytes::{unzigzag, zigzag};
use cinch_coding::mix::{Counter, Mixer, Portable, WEIGHT_ONE};
use cinch_coding::paired::Coder;

const MAX_CONTEXTS: usize = 7;
/// Contexts share counters by chance. More of them collide less, and take longer to set up.
const TABLE_BITS: u32 = 17;
/// Each field's bits have weights of their own, up to this many.
const DEPTHS: usize = 8;
/// Encoders change their ways with the music, so both forget fairly soon.
const MIXER_RATE: i32 = 700;
const COUNTER_LIMIT: u32 = 255;
/// The input that gives a mixer its bias.
const BIAS: i16 = 64;
/// An odd number near 2³² divided by the golden ratio.
const MULTIPLIER: u32 = 0x9E37_79B1;
/// The most bits after the leading one of a count.
const MAX_EXPONENT: u32 = 12;

/// What a number says. The order is part of the bitstream.
#[derive(Clone, Copy)]
pub enum Field {
    Item,
    JunkLen,
    Repeat,
    Octet,
    Format,
    Bitrate,
    Padding,
    Stereo,
    FreeLen,
    BeginKind,
    Begin,
    Rare,
    Window,
    Gain,
    SubblockGain,
    Scaling,
    Scfsi,
    Compress,
    Scalefactor,
    Extent,
    BigValues,
    Quads,
    Region0,
    Region1,
    IsUsual,
    Table,
    QuadTable,
    Stuffing,
    OddBits,
}

const FIELDS: usize = Field::OddBits as usize + 1;

/// Makes one context of several values.
#[inline(always)]
pub fn hash<const N: usize>(values: [u32; N]) -> u32 {
    values.into_iter().fold(0, |hash, value| (hash.rotate_left(15) ^ value).wrapping_mul(MULTIPLIER))
}

/// What has been seen of every field, in every context.
pub struct Fields {
    counters: Box<[Counter; 1 << TABLE_BITS]>,
    mixer: Mixer<{ MAX_CONTEXTS + 1 }>,
}

impl Fields {
    pub fn new() -> Self {
        Self {
            counters: vec![Counter::default(); 1 << TABLE_BITS].try_into().expect("the length is right"),
            mixer: Mixer::new(FIELDS * DEPTHS, WEIGHT_ONE / 8 * 3),
        }
    }

    /// A coder that heeds the first `heeded` contexts of each field, which are the most telling.
    #[inline(always)]
    pub fn with<'a, C>(&'a mut self, coder: &'a mut C, heeded: usize) -> FieldCoder<'a, C> {
        FieldCoder { coder, fields: self, heeded }
    }
}

/// [`Fields`], and the coder that they go through.
pub struct FieldCoder<'a, C> {
    pub coder: &'a mut C,
    fields: &'a mut Fields,
    heeded: usize,
}

/// A field in its contexts.
struct Question {
    field: Field,
    /// Where the counters of each context start.
    starts: [u32; MAX_CONTEXTS],
    contexts: usize,
}

impl Question {
    #[inline(always)]
    fn new(field: Field, contexts: &[u32]) -> Self {
        let mut starts = [0; MAX_CONTEXTS];
        for (view, &context) in contexts.iter().enumerate() {
            starts[view] = hash([8 * field as u32 + view as u32, context]) >> (32 - TABLE_BITS);
        }
        Self { field, starts, contexts: contexts.len() }
    }
}

impl<C: Coder> FieldCoder<'_, C> {
    #[inline(always)]
    pub fn flag(&mut self, field: Field, contexts: &[u32], value: bool) -> bool {
        self.bits(field, contexts, value.into(), 1) == 1
    }

    /// Codes a `value` of `width` bits, highest first.
    #[inline(always)]
    pub fn bits(&mut self, field: Field, contexts: &[u32], value: u32, width: u32) -> u32 {
        let question = Question::new(field, &contexts[..contexts.len().min(self.heeded)]);
        let mut coded = 0;
        for place in (0..width).rev() {
            // Numbered from the bottom of the tree, so that values of different widths share what they learn.
            let node = coded | 1 << place;
            coded |= u32::from(self.decide(&question, node, place, value >> place & 1 == 1)) << place;
        }
        coded
    }

    /// Codes a `value` below 8,191 that is likely to be small, as an Elias gamma code.
    #[inline(always)]
    pub fn count(&mut self, field: Field, contexts: &[u32], value: u32) -> u32 {
        let question = Question::new(field, &contexts[..contexts.len().min(self.heeded)]);
        let value = value + 1;
        let mut exponent = 0;
        while exponent < MAX_EXPONENT
            && self.decide(&question, exponent, exponent.min(4), value >> exponent > 1)
        {
            exponent += 1;
        }
        let mut coded = 1;
        for place in (0..exponent).rev() {
            let node = MAX_EXPONENT + (1 << exponent) + coded;
            let depth = if place == 0 { 5 } else { 6 };
            coded = 2 * coded + u32::from(self.decide(&question, node, depth, value >> place & 1 == 1));
        }
        coded - 1
    }

    /// Codes a `value` that is likely to be near `guess`. The decoder's may wrap around.
    #[inline(always)]
    pub fn near(&mut self, field: Field, contexts: &[u32], value: u32, guess: u32) -> u32 {
        let folded = self.count(field, contexts, zigzag(i64::from(value) - i64::from(guess)) as u32);
        guess.wrapping_add(unzigzag(folded.into()) as u32)
    }

    #[inline(always)]
    fn decide(&mut self, question: &Question, node: u32, depth: u32, bit: bool) -> bool {
        let Fields { counters, mixer } = self.fields;
        let starts = &question.starts[..question.contexts];
        let index = |start: u32| (start + node) as usize % (1 << TABLE_BITS);
        let mut inputs = [0; MAX_CONTEXTS + 1];
        inputs[MAX_CONTEXTS] = BIAS;
        for (input, &start) in inputs.iter_mut().zip(starts) {
            *input = counters[index(start)].logit();
        }
        // Most inputs are known to be 0, so scalar code is as quick as any.
        mixer.mix(Portable, &inputs, question.field as usize * DEPTHS + (depth as usize).min(DEPTHS - 1));
        let bit = self.coder.code_bit(bit, mixer.probability());
        mixer.update(Portable, &inputs, bit, MIXER_RATE);
        for &start in starts {
            counters[index(start)].update(bit, COUNTER_LIMIT);
        }
        bit
    }
}
