//! The shortcut through long matches: one cheap decision in place of the predictor's several dear ones.

use cinch_coding::mix::{Counter, Kernel};
use cinch_coding::pages::{self, Pages};

use crate::hash::{hash, low_bytes, place};
use crate::history;
use crate::matches::Match;

/// A bet is made from this probability up. Lower is faster, but a bet predicts less well and teaches the
/// predictor nothing.
const MIN_PROBABILITY: u32 = 61_440;
/// How many bytes before the expected one choose a history.
const CONTEXT_LEN: u32 = 4;
const MAX_HISTORIES: usize = 1 << 21;

/// Learns how often a match goes on, by its length and by how matches have fared at the same bytes.
pub struct Repeats {
    /// By a hash of the last bytes and the expected one, a bit history of whether that one came.
    histories: Pages,
    /// By the match's grade and that history.
    counters: Vec<Counter>,
    watched: Option<Watch>,
}

/// The byte that is expected next, and where to record whether it came.
struct Watch {
    byte: u8,
    history: usize,
    counter: usize,
}

/// A byte so likely that the stream first says whether it came.
#[derive(Clone, Copy)]
pub struct Bet {
    pub byte: u8,
    pub probability: u32,
}

impl Repeats {
    pub fn new(len: usize) -> Self {
        Self {
            histories: pages::zeroed(len.clamp(1, MAX_HISTORIES)),
            counters: vec![Counter::default(); 2 * Match::GRADES * 256],
            watched: None,
        }
    }

    /// The bet on the next byte, if it is safe enough.
    #[inline(always)]
    pub fn bet<K: Kernel>(&mut self, kernel: K, found: Match, past: &[u8], recent: u64) -> Option<Bet> {
        let byte = found.expected(past)?;
        let ahead = recent << 8 | u64::from(byte);
        let place = |bytes: u64| place(hash([low_bytes(bytes, CONTEXT_LEN + 1)]), self.histories.len());
        // If the byte comes, this is the history that the next one needs.
        let after = past.get(found.source + 1).copied().unwrap_or(byte);
        kernel.prefetch(&self.histories[place(ahead << 8 | u64::from(after))]);
        let history = place(ahead);
        let counter =
            (found.grade() * 2 + usize::from(found.misses != 0)) << 8 | usize::from(self.histories[history]);
        self.watched = Some(Watch { byte, history, counter });
        let probability = self.counters[counter].probability();
        (probability >= MIN_PROBABILITY).then_some(Bet { byte, probability })
    }

    /// Learns which byte came.
    #[inline(always)]
    pub fn update(&mut self, byte: u8) {
        if let Some(watch) = self.watched.take() {
            let (came, history) = (byte == watch.byte, &mut self.histories[watch.history]);
            *history = history::NEXT[usize::from(came)][usize::from(*history)];
            self.counters[watch.counter].update(came, Counter::MAX_COUNT);
        }
    }
}
