//! The model of one column: two guesses, then a dictionary, then a literal.

use cinch_codec::DecodeError;
use cinch_coding::mix::Counter;
use cinch_coding::paired::Coder;

use super::channel::Channel;
use super::literal::Literals;
use super::plan::{Base, Key, Mode, Plan};
use crate::format::value::Value;
use crate::number::{flag, learn};

/// The tables of a group have from two to the power of the first of these places, to the second.
const TABLE_BITS: (u32, u32) = (8, 18);
/// There are this many counters to each recalled value.
const COUNTERS_PER_RECALL: usize = 4;
/// How firmly a context's counter holds what it takes from the counter that has no context.
const INHERITED_COUNT: u32 = 2;

/// What is known of a row when a column's turn comes.
#[derive(Clone, Copy)]
pub struct Left<'a> {
    /// The values so far.
    pub values: &'a [Value],
    /// Whether all of those but the rowid are the same as above.
    pub is_tied: bool,
    /// Whether the last of them is.
    pub is_same: bool,
}

/// The hashed tables that the columns of a group share.
pub struct Tables {
    recalls: Vec<Recall>,
    counters: Vec<Counter>,
    /// How many more words the dictionaries may take.
    room: usize,
}

/// The value that last came with a key.
#[derive(Clone, Copy, Default)]
struct Recall {
    value: Value,
    check: u32,
    /// How many times running it has been right, up to 3.
    streak: u8,
}

impl Tables {
    /// Tables for rows of `len` bytes in all.
    pub fn new(len: usize) -> Self {
        let counters = 1 << (len / 4).max(1).ilog2().clamp(TABLE_BITS.0, TABLE_BITS.1);
        let recalls = counters / COUNTERS_PER_RECALL;
        Self {
            recalls: vec![Recall::default(); recalls],
            counters: vec![Counter::default(); counters],
            room: recalls,
        }
    }
}

pub struct Column {
    index: usize,
    plan: Plan,
    above: Value,
    /// Which of the last three values were the same as that above them.
    history: usize,
    above_flags: [Counter; 64],
    recall_flags: [Counter; 32],
    words: Vec<Value>,
    /// Whether a value is in the dictionary, by whether the key recalled anything.
    known_flags: [Counter; 2],
    /// The counter at `n` chooses between the words before `n` and those from it on.
    word_tree: Vec<Counter>,
    literals: Literals,
}

impl Column {
    pub fn new(index: usize, plan: Plan) -> Self {
        Self {
            index,
            plan,
            above: Value::Null,
            history: 0,
            above_flags: [Counter::default(); _],
            recall_flags: [Counter::default(); _],
            words: Vec::new(),
            known_flags: [Counter::default(); _],
            word_tree: Vec::new(),
            literals: Literals::new(index, plan.unit),
        }
    }

    /// Whether the last value was the same as that above it.
    pub fn was_same(&self) -> bool {
        self.history & 1 == 1
    }

    #[inline(always)]
    pub fn code<C: Channel>(
        &mut self,
        channel: &mut C,
        tables: &mut Tables,
        left: Left,
        value: Value,
    ) -> Result<Value, DecodeError> {
        let hash = match self.plan.key {
            Key::None => None,
            Key::Above => Some(self.hash(self.above, channel.heap())),
            Key::Column(column) => Some(self.hash(left.values[column], channel.heap())),
        };
        let value = match hash {
            Some(check) if self.plan.mode != Mode::Dictionary => {
                let place = check as usize & (tables.recalls.len() - 1);
                let recall = Some(tables.recalls[place]).filter(|recall| recall.check == check);
                let value = self.code_guessed(channel, tables, left, value, hash, recall)?;
                let right = recall.filter(|recall| recall.value.equals(value, channel.heap()));
                let streak = right.map_or(0, |recall| (recall.streak + 1).min(3));
                tables.recalls[place] = Recall { value, check, streak };
                value
            }
            _ => self.code_guessed(channel, tables, left, value, hash, None)?,
        };
        self.history = (2 * self.history + usize::from(value.equals(self.above, channel.heap()))) % 8;
        self.above = value;
        Ok(value)
    }

    #[inline(always)]
    fn code_guessed<C: Channel>(
        &mut self,
        channel: &mut C,
        tables: &mut Tables,
        left: Left,
        value: Value,
        hash: Option<u32>,
        recall: Option<Recall>,
    ) -> Result<Value, DecodeError> {
        if self.plan.mode != Mode::Dictionary
            && let Some(guess) = self.guess(channel, left, value, recall)
        {
            return Ok(guess);
        }
        let has_dictionary = self.plan.mode != Mode::Guesses;
        if has_dictionary && !self.words.is_empty() {
            let place = channel.look_up(self.index, value);
            if flag(channel.coder(), &mut self.known_flags[usize::from(recall.is_some())], place.is_some()) {
                return Ok(self.code_word(channel.coder(), tables, place.unwrap_or(0), hash));
            }
        }
        let base = match self.plan.base {
            Base::Above => self.above,
            Base::AboveIfTied if left.is_tied => self.above,
            Base::Recalled => recall.map_or(self.above, |recall| recall.value),
            Base::Column(column) => left.values[column],
            Base::None | Base::AboveIfTied => Value::Null,
        };
        let value = self.literals.code(channel, value, base, left.is_tied)?;
        if has_dictionary && tables.room > 0 {
            tables.room -= 1;
            channel.define(self.index, value, self.words.len());
            self.words.push(value);
            self.word_tree.push(Counter::default());
        }
        Ok(value)
    }

    /// Codes whether `value` is the one recalled, and whether it is the one above.
    #[inline(always)]
    fn guess<C: Channel>(
        &mut self,
        channel: &mut C,
        left: Left,
        value: Value,
        recall: Option<Recall>,
    ) -> Option<Value> {
        let ask = |channel: &mut C, counter: &mut Counter, guess: Value| {
            let is_right = !C::Coder::DECODES && value.equals(guess, channel.heap());
            flag(channel.coder(), counter, is_right)
        };
        let row_state = 2 * usize::from(left.is_tied) + usize::from(left.is_same);
        if let Some(recall) = recall {
            let is_above = recall.value.equals(self.above, channel.heap());
            let context = 8 * usize::from(recall.streak) + 4 * usize::from(is_above) + row_state;
            if ask(channel, &mut self.recall_flags[context], recall.value) {
                return Some(recall.value);
            }
            if is_above {
                return None;
            }
        }
        let context = 32 * usize::from(recall.is_some()) + 4 * self.history + row_state;
        ask(channel, &mut self.above_flags[context], self.above).then_some(self.above)
    }

    /// Codes a `place` in the dictionary, highest bit first.
    #[inline(always)]
    fn code_word(
        &mut self,
        coder: &mut impl Coder,
        tables: &mut Tables,
        place: usize,
        hash: Option<u32>,
    ) -> Value {
        let mask = tables.counters.len() - 1;
        let mut found = 0;
        let mut step = self.words.len().next_power_of_two();
        while step > 1 {
            step /= 2;
            let node = found + step;
            let Some(plain) = self.word_tree.get_mut(node) else { continue };
            let bit = match hash {
                None => flag(coder, plain, place & step != 0),
                Some(hash) => {
                    let keyed = &mut tables.counters[(hash as usize).wrapping_add(node) & mask];
                    if keyed.count() == 0 {
                        *keyed = Counter::new(plain.probability() as u16, INHERITED_COUNT);
                    }
                    let bit = flag(coder, keyed, place & step != 0);
                    learn(plain, bit);
                    bit
                }
            };
            found += step * usize::from(bit);
        }
        self.words[found]
    }

    /// Never zero, so that an empty place recalls nothing.
    #[inline(always)]
    fn hash(&self, key: Value, heap: &[u8]) -> u32 {
        key.hash(heap, self.index as u64) | 1 << 31
    }
}
