//! Turns what is known about a byte into a probability for each decision on its path, and learns from each.

use std::array;

use cinch_coding::mix::{Blend, Estimate, Kernel, WEIGHT_ONE};
use cinch_coding::range::BitCoder;

use crate::history;
use crate::matches::Match;
use crate::models::CONTEXTS;
use crate::slots::{FIRST_CELL, Key, SLOT_LEN, Slot, Slots};
use crate::tree::{Fork, Tree};

/// The estimates that come by way of a bit history: one for each context, and one for no context at all.
const HISTORIES: usize = CONTEXTS + 1;
/// The rest are looked up directly, in tables of at most this many rows.
const DIRECT_ROWS: [usize; Estimate::LANES - HISTORIES] = [256, 24, 1];
/// The most sets in each group of the mixer's weights.
const SETS: [usize; 6] = [1, 256, 512, 512, 512, 256];
const FIRST_WEIGHT: i32 = WEIGHT_ONE / 16;
/// How firmly a history's meaning starts at what its counts suggest.
const PRIOR_COUNT: u8 = 6;
/// The mixer's rate sinks towards this. Higher follows changing data; lower settles on steady data.
const LAST_RATE: u32 = 18;
/// What is added to the rate at first, and after how many bytes half of that is left.
const EARLY_RATE: u32 = 224;
const EARLY_BYTES: u32 = 1 << 16;

/// What is known about a byte before its first decision.
#[derive(Clone, Copy)]
pub struct Clues {
    pub keys: [Key; CONTEXTS],
    /// The model's choices of mixer weights.
    pub sets: [u8; 2],
    /// The byte before.
    pub last: u8,
    /// What the match expects, unless a lost bet has ruled that out.
    pub expected: Option<u8>,
    pub found: Match,
}

/// The state of the walk down the tree for one byte.
struct Walk {
    /// The encoder's goal.
    leaf: u8,
    /// The leaf that the match expects.
    guess: u8,
    /// 1 while the path leads towards `guess`, and then 0.
    on_course: usize,
    grade: usize,
    misses: usize,
    /// A bit for each context that has been in this cluster before.
    seen: usize,
    /// How many of the first six have.
    order: usize,
    rate: i32,
}

pub struct Predictor {
    tree: Tree,
    leaves: &'static [u8; 256],
    /// The inverse of `leaves`.
    bytes: [u8; 256],
    /// The slots of the cluster that is being walked.
    held: [Slot; CONTEXTS],
    /// The bit history of each fork, in no context.
    fork_histories: [u8; 256],
    /// What each bit history has turned out to mean in each context.
    meanings: Box<[[Estimate; 256]; HISTORIES]>,
    direct: [Vec<[Estimate; 256]>; DIRECT_ROWS.len()],
    mixer: Blend<{ 2 * Estimate::LANES }, { SETS.len() }>,
    /// Cuts down the sets and rows for a short block, which would not repay setting them all up.
    mask: usize,
    bytes_coded: u32,
}

impl Predictor {
    /// A predictor for a block of `len` bytes.
    pub fn new(tree: &Tree, leaves: &'static [u8; 256], len: usize) -> Self {
        let mut bytes = [0; 256];
        (0..=255).zip(leaves).for_each(|(byte, &leaf)| bytes[usize::from(leaf)] = byte);
        let meanings = array::from_fn(|history| {
            let [zeros, ones] = history::counts(history as u8).map(u32::from);
            Estimate::new((((3 * ones + 1) << 16) / (3 * (zeros + ones) + 2)) as u16, PRIOR_COUNT)
        });
        let most = (len / 8).next_power_of_two();
        Self {
            tree: tree.clone(),
            leaves,
            bytes,
            held: [[0; SLOT_LEN]; CONTEXTS],
            fork_histories: [0; 256],
            meanings: Box::new([meanings; HISTORIES]),
            direct: DIRECT_ROWS.map(|rows| vec![[Estimate::EVEN; 256]; rows.min(most)]),
            mixer: Blend::new(SETS.map(|sets| sets.min(most)), [FIRST_WEIGHT; _]),
            mask: most - 1,
            bytes_coded: 0,
        }
    }

    /// Starts fetching the slots that `byte` would need after those of the first cluster.
    #[inline(always)]
    pub fn prefetch_for<K: Kernel>(&self, kernel: K, slots: &Slots, clues: &Clues, byte: u8) {
        let fork = self.tree.second_cluster[usize::from(self.leaves[usize::from(byte)])];
        if fork != 0 {
            for key in clues.keys {
                slots.prefetch(kernel, key.for_cluster(fork));
            }
        }
    }

    /// Codes `byte`, which a decoder ignores, and returns it.
    #[inline(always)]
    pub fn code<K: Kernel, C: BitCoder>(
        &mut self,
        kernel: K,
        coder: &mut C,
        slots: &mut Slots,
        clues: &Clues,
        byte: u8,
    ) -> u8 {
        let mut walk = self.start(clues, byte);
        let (mut threshold, mut keys) = (self.tree.root, clues.keys);
        loop {
            let places = self.hold(slots, &keys, &mut walk);
            let (bit, next) = loop {
                let fork = self.tree.forks[usize::from(threshold)];
                let bit = self.decide(kernel, coder, clues, &mut walk, threshold, fork);
                let next = fork.next[usize::from(bit)];
                if !self.tree.continues_cluster(next) {
                    break (bit, next);
                }
                threshold = next;
            };
            slots.put(&places, &self.held);
            if next == 0 {
                return self.bytes[usize::from(threshold - u8::from(!bit))];
            }
            (threshold, keys) = (next, clues.keys.map(|key| key.for_cluster(next)));
            for key in keys {
                slots.prefetch(kernel, key);
            }
        }
    }

    #[inline(always)]
    fn start(&mut self, clues: &Clues, byte: u8) -> Walk {
        self.bytes_coded += 1;
        Walk {
            leaf: self.leaves[usize::from(byte)],
            guess: self.leaves[usize::from(clues.expected.unwrap_or(0))],
            on_course: clues.expected.is_some().into(),
            grade: clues.found.grade(),
            misses: clues.found.misses.count_ones().min(3) as usize,
            seen: 0,
            order: 0,
            rate: (LAST_RATE + EARLY_RATE * EARLY_BYTES / self.bytes_coded.saturating_add(EARLY_BYTES))
                as i32,
        }
    }

    /// Takes the slots of a cluster, and returns their places.
    #[inline(always)]
    fn hold(&mut self, slots: &Slots, keys: &[Key; CONTEXTS], walk: &mut Walk) -> [usize; CONTEXTS] {
        let mut places = [0; CONTEXTS];
        for ((place, &key), slot) in places.iter_mut().zip(keys).zip(&mut self.held) {
            *place = slots.take(key, slot);
        }
        walk.seen =
            self.held.iter().rev().fold(0, |seen, slot| 2 * seen + usize::from(slot[FIRST_CELL] != 0));
        walk.order = (walk.seen & 0b11_1111).count_ones() as usize;
        places
    }

    /// Codes which side of `threshold` the leaf is on.
    #[inline(always)]
    fn decide<K: Kernel, C: BitCoder>(
        &mut self,
        kernel: K,
        coder: &mut C,
        clues: &Clues,
        walk: &mut Walk,
        threshold: u8,
        fork: Fork,
    ) -> bool {
        let (rank, cell) = (usize::from(fork.rank), usize::from(fork.cell) % SLOT_LEN);
        let Walk { on_course, grade, misses, .. } = *walk;
        // 0 if the match has no opinion, 1 if it expects a 0, and 2 if it expects a 1.
        let vote = on_course << usize::from(walk.guess >= threshold);

        let histories: [usize; HISTORIES] = array::from_fn(|lane| {
            self.held.get(lane).map_or(self.fork_histories[rank], |slot| slot[cell]).into()
        });
        let direct = [
            (usize::from(clues.last) & self.mask, rank),
            ((grade / 2 * 3 + vote) & self.mask, rank),
            (0, (grade * 4 + misses) * 3 + vote),
        ];
        let mut estimates = [Estimate::EVEN; Estimate::LANES];
        for (lane, history) in histories.into_iter().enumerate() {
            estimates[lane] = self.meanings[lane][history];
        }
        for (table, (row, column)) in direct.into_iter().enumerate() {
            estimates[HISTORIES + table] = self.direct[table][row][column];
        }

        let inputs = kernel.appraise(&estimates);
        let sets = [
            0,
            rank,
            ((walk.order * 8 + grade / 2) * 2 + on_course) * 4 + misses,
            usize::from(clues.sets[0]) * 2 + usize::from(rank == 0),
            usize::from(clues.sets[1]) * 2 + on_course,
            walk.seen >> 4,
        ];
        self.mixer.mix(kernel, &inputs, sets.map(|set| set & self.mask));
        let bit = coder.code_bit(walk.leaf >= threshold, self.mixer.probability());

        self.mixer.update(kernel, &inputs, bit, walk.rate);
        kernel.teach(&mut estimates, bit);
        let next = &history::NEXT[usize::from(bit)];
        for (lane, history) in histories.into_iter().enumerate() {
            self.meanings[lane][history] = estimates[lane];
            *self.held.get_mut(lane).map_or(&mut self.fork_histories[rank], |slot| &mut slot[cell]) =
                next[history];
        }
        for (table, (row, column)) in direct.into_iter().enumerate() {
            self.direct[table][row][column] = estimates[HISTORIES + table];
        }
        walk.on_course = vote >> usize::from(bit) & 1;
        bit
    }
}
