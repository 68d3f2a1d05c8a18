//! Predicts the value and the length of each run.
//!
//! A value is coded as its rank among the fifteen that came before the last, or else escapes and is spelt as
//! two nibbles. A rank alone says nothing of which value holds it, so each rank also carries its value's
//! traits: how long its last run was, and how often it has come lately and over a longer time.

use crate::bwt::lanes::{DITHER_BITS, LANES, Lanes, Shares, Simd};
use crate::bwt::softmax::{ChoiceCoder, code_low_bits, learn, sum};

const ESCAPE: usize = LANES - 1;
const RANK_GROUPS: [u8; LANES] = [0, 1, 2, 3, 3, 4, 4, 4, 5, 5, 5, 6, 6, 6, 6, 7];
const LENGTH_GROUPS: [u8; LANES] = [0, 1, 2, 3, 3, 4, 4, 5, 5, 5, 6, 6, 7, 7, 7, 7];
/// For each class of length but the last: its least `len - 1`, and how many plain bits are added to that.
const LENGTH_STARTS: [u32; ESCAPE] = [0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256, 512];
const LENGTH_BITS: [u32; ESCAPE] = [0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 5, 6, 7, 8, 9];
/// The logit that an escaped value loses for being one that has a rank, and so would not escape.
const RANKED: i16 = -20_000;
/// Each later choice starts this much less likely, which spares short blocks the learning of it.
const PRIOR_SLOPE: i16 = 900;

/// The learning rate falls from the sum of these to the first. Lower is steadier, higher follows change.
const SETTLED_RATE: u32 = 1400;
const EARLY_RATE: u32 = 12_000;
/// The early rate has halved after this many runs.
const EARLY_RUNS: u32 = 4096;
/// The rate is worked out again after this many runs.
const RATE_PERIOD: u32 = 256;
/// Which values escape changes fast; which value follows which changes slowly.
const ESCAPE_RATE: i16 = 12_000;
const ESCAPE_PAIR_RATE: i16 = 3000;
/// 65,536 over the golden ratio: its multiples spread evenly.
const DITHER_STEP: u32 = 40_503;

#[derive(Clone, Copy)]
pub(super) struct Run {
    pub value: u8,
    pub len: usize,
}

/// What is known of one byte value. The means stay under 8,192, and the gaps under 16,384.
#[derive(Clone, Copy, Default)]
struct History {
    /// The number of its last run.
    seen: u32,
    last_class: u8,
    earlier_group: u8,
    mean_class: i16,
    /// Means of the logarithm of the runs from one of its own to the next, over few runs and over many.
    recent_gap: i16,
    usual_gap: i16,
}

/// The rows of logits, each table named for what it predicts and by what.
struct Tables {
    rank_by_last_runs: [Lanes; 512],
    rank_by_mean: [Lanes; 32],
    rank_by_value: [Lanes; 256],
    trait_weights: [Lanes; 3],
    high: Lanes,
    high_by_value: [Lanes; 256],
    low: [Lanes; 16],
    low_by_value: Vec<Lanes>,
    /// [`RANKED`] for each value that has a rank, by its two nibbles.
    ranked: [Lanes; 16],
    length_by_own_runs: [Lanes; 1024],
    length_by_value: [Lanes; 1024],
    length_by_own_mean: [Lanes; 256],
    length_by_mean: [Lanes; 512],
    histories: [History; 256],
}

impl Tables {
    fn new() -> Box<Self> {
        let prior = Lanes(std::array::from_fn(|lane| -PRIOR_SLOPE * lane as i16));
        let mut rank_prior = prior;
        rank_prior.0[ESCAPE] = 0;
        let mut ranked = [Lanes::ZERO; _];
        ranked[0] = Lanes([RANKED; _]);
        Box::new(Self {
            rank_by_last_runs: [Lanes::ZERO; _],
            rank_by_mean: [rank_prior; _],
            rank_by_value: [Lanes::ZERO; _],
            trait_weights: [Lanes::ZERO; _],
            high: Lanes::ZERO,
            high_by_value: [Lanes::ZERO; _],
            low: [Lanes::ZERO; _],
            low_by_value: vec![Lanes::ZERO; 256 * 16],
            ranked,
            length_by_own_runs: [Lanes::ZERO; _],
            length_by_value: [Lanes::ZERO; _],
            length_by_own_mean: [prior; _],
            length_by_mean: [prior; _],
            histories: [History::default(); _],
        })
    }
}

/// What has been learnt of one part. Its public methods are the steps that code a run, in order.
pub(super) struct Model {
    tables: Box<Tables>,
    /// The run that is being coded. An encoder is given it, and a decoder leaves it here.
    pub run: Run,
    /// Its rank and the class of its length, and the logarithm of the runs since its value last came.
    rank: usize,
    class: usize,
    gap: i16,
    /// What was predicted for it.
    rank_shares: Shares,
    class_shares: Shares,
    class_contexts: [usize; 4],
    /// The last run's value and traits.
    value: u8,
    traits: [i16; 3],
    /// The values before it and their traits, by rank.
    ranked_values: Lanes,
    ranked_traits: [Lanes; 3],
    /// The groups of the last two ranks and of the last length, three bits each.
    last_runs: usize,
    /// Running means, under 8,192.
    mean_rank: i32,
    mean_class: i32,
    runs: u32,
    rate: i16,
    dither: i16,
}

impl Model {
    pub fn new() -> Self {
        Self {
            tables: Tables::new(),
            run: Run { value: 0, len: 1 },
            rank: 0,
            class: 0,
            gap: 0,
            rank_shares: Shares::NONE,
            class_shares: Shares::NONE,
            class_contexts: [0; _],
            value: 0,
            traits: [0; _],
            ranked_values: Lanes([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, -1]),
            ranked_traits: [Lanes::ZERO; _],
            last_runs: 0,
            mean_rank: 0,
            mean_class: 0,
            runs: 0,
            rate: 0,
            dither: 0,
        }
    }

    #[inline(always)]
    fn rank_rows(&mut self) -> [&mut Lanes; 3] {
        let tables = &mut *self.tables;
        [
            &mut tables.rank_by_last_runs[self.last_runs % 512],
            &mut tables.rank_by_mean[(self.mean_rank >> 8) as usize % 32],
            &mut tables.rank_by_value[usize::from(self.value)],
        ]
    }

    #[inline(always)]
    pub fn predict_rank(&mut self, simd: impl Simd) {
        if self.runs.is_multiple_of(RATE_PERIOD) {
            self.rate = (SETTLED_RATE + EARLY_RATE * EARLY_RUNS / (self.runs + EARLY_RUNS)) as i16;
        }
        self.runs += 1;
        self.dither = (self.runs.wrapping_mul(DITHER_STEP) as u16 >> (16 - DITHER_BITS)) as i16;

        let mut logits = sum(simd, &self.rank_rows());
        for (&weights, &traits) in self.tables.trait_weights.iter().zip(&self.ranked_traits) {
            logits = simd.add(logits, simd.scale(traits, weights));
        }
        self.rank_shares = simd.shares(logits);
    }

    #[inline(always)]
    pub fn code_rank<C: ChoiceCoder>(&mut self, simd: impl Simd, coder: &mut C) {
        let rank = if C::DECODES { 0 } else { simd.find(self.ranked_values, self.run.value.into()) };
        self.rank = coder.code_share(simd, &self.rank_shares, rank);
    }

    #[inline(always)]
    pub fn learn_rank(&mut self, simd: impl Simd) {
        let error = simd.error(&self.rank_shares, self.rank);
        let step = simd.step(error, self.rate, self.dither);
        learn(simd, self.rank_rows(), step);
        let step = simd.step(error, 2 * self.rate, self.dither);
        for (weights, &traits) in self.tables.trait_weights.iter_mut().zip(&self.ranked_traits) {
            *weights = simd.add(*weights, simd.scale(traits, step));
        }
    }

    #[inline(always)]
    pub fn code_value<C: ChoiceCoder>(&mut self, simd: impl Simd, coder: &mut C) {
        if self.rank == ESCAPE {
            self.run.value = self.code_escaped(simd, coder, self.run.value);
        } else if C::DECODES {
            self.run.value = self.ranked_values.unsigned(self.rank) as u8;
        }
    }

    #[inline(always)]
    fn code_escaped(&mut self, simd: impl Simd, coder: &mut impl ChoiceCoder, value: u8) -> u8 {
        let (dither, last) = (self.dither, usize::from(self.value));
        let Tables { high, high_by_value, low, low_by_value, ranked, .. } = &mut *self.tables;
        let rows = [high, &mut high_by_value[last]];
        let high = code_nibble(simd, coder, rows, Lanes::ZERO, dither, usize::from(value >> 4));
        let rows = [&mut low[high], &mut low_by_value[last * 16 + high]];
        let low = code_nibble(simd, coder, rows, ranked[high], dither, usize::from(value & 15));

        let dropped = self.ranked_values.unsigned(ESCAPE - 1) as usize;
        ranked[dropped / 16].0[dropped % 16] = 0;
        ranked[high].0[low] = RANKED;
        (high << 4 | low) as u8
    }

    #[inline(always)]
    fn class_rows(&mut self) -> [&mut Lanes; 4] {
        let tables = &mut *self.tables;
        let [own_runs, value, own_mean, mean] = self.class_contexts;
        [
            &mut tables.length_by_own_runs[own_runs % 1024],
            &mut tables.length_by_value[value % 1024],
            &mut tables.length_by_own_mean[own_mean % 256],
            &mut tables.length_by_mean[mean % 512],
        ]
    }

    #[inline(always)]
    pub fn predict_class(&mut self, simd: impl Simd) {
        let value = usize::from(self.run.value);
        let own = &self.tables.histories[value];
        let rank_group = usize::from(RANK_GROUPS[self.rank % LANES]);
        self.gap = log_gap(self.runs - own.seen);
        self.class_contexts = [
            rank_group << 7 | usize::from(own.last_class) << 3 | usize::from(own.earlier_group),
            value << 2 | rank_group.min(3),
            (own.mean_class >> 8 << 3 | self.gap >> 3) as usize,
            (self.mean_class >> 8 << 4) as usize | (own.recent_gap >> 10) as usize,
        ];
        self.class_shares = simd.shares(sum(simd, &self.class_rows()));
    }

    #[inline(always)]
    pub fn code_class<C: ChoiceCoder>(&mut self, simd: impl Simd, coder: &mut C) {
        let class = if C::DECODES { 0 } else { length_class(self.run.len as u32 - 1) };
        self.class = coder.code_share(simd, &self.class_shares, class);
    }

    #[inline(always)]
    pub fn code_length<C: ChoiceCoder>(&mut self, coder: &mut C) {
        let excess = if C::DECODES { 0 } else { self.run.len as u32 - 1 };
        let excess = code_within_class(coder, self.class, excess);
        self.run.len = (excess as usize).saturating_add(1);
    }

    #[inline(always)]
    pub fn learn_class(&mut self, simd: impl Simd) {
        let error = simd.error(&self.class_shares, self.class);
        let step = simd.step(error, self.rate + (self.rate >> 1), self.dither);
        learn(simd, self.class_rows(), step);
    }

    /// Gives the last run's value rank 0. This run's value leaves the list, or the oldest after an escape.
    #[inline(always)]
    pub fn move_to_front(&mut self, simd: impl Simd) {
        let lane = self.rank.min(ESCAPE - 1);
        self.ranked_values = simd.push_front(self.ranked_values, self.value.into(), lane);
        for (ranked, &last) in self.ranked_traits.iter_mut().zip(&self.traits) {
            *ranked = simd.push_front(*ranked, last, lane);
        }
    }

    #[inline(always)]
    pub fn remember(&mut self) {
        let own = &mut self.tables.histories[usize::from(self.run.value)];
        let class = self.class as i32;
        let rank_group = usize::from(RANK_GROUPS[self.rank % LANES]);
        let length_group = LENGTH_GROUPS[self.class % LANES];
        *own = History {
            seen: self.runs,
            last_class: class as u8,
            earlier_group: LENGTH_GROUPS[usize::from(own.last_class) % LANES],
            mean_class: own.mean_class + ((540 * class as i16 - own.mean_class) >> 3),
            recent_gap: own.recent_gap + ((256 * self.gap - own.recent_gap) >> 2),
            usual_gap: own.usual_gap + ((256 * self.gap - own.usual_gap) >> 5),
        };

        self.value = self.run.value;
        self.traits =
            [4000 * i16::from(length_group), 3 * (own.recent_gap - 8192), 3 * (own.usual_gap - 8192)];
        self.last_runs = (self.last_runs & 0o70) << 3 | rank_group << 3 | usize::from(length_group);
        self.mean_rank += (1160 * rank_group as i32 - self.mean_rank) >> 3;
        self.mean_class += (540 * class - self.mean_class) >> 3;
    }
}

#[inline(always)]
fn code_nibble<S: Simd>(
    simd: S,
    coder: &mut impl ChoiceCoder,
    rows: [&mut Lanes; 2],
    bias: Lanes,
    dither: i16,
    nibble: usize,
) -> usize {
    let (nibble, error) = coder.code_choice(simd, simd.add(sum(simd, &rows), bias), nibble);
    let [alone, paired] = rows;
    learn(simd, [alone], simd.step(error, ESCAPE_RATE, dither));
    learn(simd, [paired], simd.step(error, ESCAPE_PAIR_RATE, dither));
    nibble % LANES
}

/// Eight times the binary logarithm of `gap`, in straight lines between powers of two, up to 63.
#[inline(always)]
fn log_gap(gap: u32) -> i16 {
    let gap = gap.clamp(1, 255);
    (8 * gap.ilog2() + ((8 * gap) >> gap.ilog2()) % 8) as i16
}

#[inline(always)]
fn length_class(excess: u32) -> usize {
    static CLASSES: [u8; 1024] = {
        let (mut classes, mut excess, mut class) = ([0; _], 0, 0);
        while excess < classes.len() {
            if class + 1 < ESCAPE && excess as u32 == LENGTH_STARTS[class + 1] {
                class += 1;
            }
            classes[excess] = class as u8;
            excess += 1;
        }
        classes
    };
    CLASSES.get(excess as usize).map_or(ESCAPE, |&class| class.into())
}

#[inline(always)]
fn code_within_class(coder: &mut impl ChoiceCoder, class: usize, excess: u32) -> u32 {
    match class {
        // Coding no bits costs less than a branch that cannot be foreseen.
        ..ESCAPE => {
            let (start, bits) = (LENGTH_STARTS[class], LENGTH_BITS[class]);
            start + coder.code_raw(excess.wrapping_sub(start), bits)
        }
        _ => {
            let bits = coder.code_raw(excess.max(1).ilog2(), 5);
            1 << bits | code_low_bits(coder, excess, bits)
        }
    }
}
