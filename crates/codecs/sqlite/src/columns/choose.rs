//! Choosing each column's plan, by coding a sample of the rows in several ways.

use std::cmp::Reverse;

use foldhash::{HashMap, HashSet};

use super::channel::Writer;
use super::column::{Column, Left, Tables};
use super::is_rowid;
use super::plan::{Base, Key, Mode, Plan};
use super::sample::Sample;
use crate::format::value::Value;
use crate::rows::Rows;

/// Fewer rows say too little to be worth the trials.
const MIN_ROWS: usize = 8;
/// How many of the columns before one are looked at as its key or base.
const NEIGHBOURS: usize = 12;
/// About what the next method spends on a byte of text and of a double, in quarters of a bit.
const TEXT_QUARTERS: usize = 8;
const REAL_QUARTERS: usize = 26;

/// A plan for each column of the rows of `rows` that are `wanted`, up to `max_plans`.
pub fn choose_plans(rows: &Rows, wanted: impl Iterator<Item = usize> + Clone, max_plans: usize) -> Vec<Plan> {
    let sample = Sample::take(rows, wanted, max_plans);
    let mut is_tied = vec![true; sample.rows().len()];
    let mut is_same = is_tied.clone();
    let mut plans = Vec::new();
    for column in 0..sample.width {
        let lefts = sample.rows().enumerate().map(|(row, values)| {
            (Left { values: &values[..column], is_tied: is_tied[row], is_same: is_same[row] }, values[column])
        });
        let trial = Trial { heap: &rows.bytes, column, cases: lefts.collect() };
        plans.push(trial.best_plan());
        let mut above = Value::Null;
        for (row, values) in sample.rows().enumerate() {
            is_same[row] = values[column].equals(above, &rows.bytes);
            is_tied[row] &= is_same[row] || is_rowid(rows.kind, column);
            above = values[column];
        }
    }
    plans
}

/// One column of a sample.
struct Trial<'a> {
    heap: &'a [u8],
    column: usize,
    cases: Vec<(Left<'a>, Value)>,
}

impl Trial<'_> {
    fn values(&self) -> impl Iterator<Item = Value> {
        self.cases.iter().map(|&(_, value)| value)
    }

    fn neighbours(&self) -> impl Iterator<Item = usize> {
        (self.column.saturating_sub(NEIGHBOURS)..self.column).rev()
    }

    /// Improves on one part of the plan at a time.
    fn best_plan(&self) -> Plan {
        let mut best = Plan { unit: self.unit(), ..Plan::default() };
        let changes = self.cases.chunk_by(|left, right| left.1.equals(right.1, self.heap)).count();
        if changes <= 1 || self.cases.len() < MIN_ROWS {
            return Plan { base: Base::Above, ..best };
        }
        let mut least = self.cost(best);
        let mut consider = |best: &mut Plan, plan: Plan| {
            let cost = self.cost(plan);
            if cost < least {
                least = cost;
                *best = plan;
            }
        };

        for base in [Base::Above, Base::AboveIfTied].into_iter().chain(self.nearest_column()) {
            let plan = Plan { base, ..best };
            consider(&mut best, plan);
        }
        let distinct: HashSet<_> = self.values().map(|value| value.word(self.heap)).collect();
        // The whole column repeats itself more than a sample does.
        let has_few_values = 4 * distinct.len() <= 3 * changes;
        if has_few_values {
            let plan = Plan { mode: Mode::Both, ..best };
            consider(&mut best, plan);
        }
        for key in self.likely_keys() {
            let plan = Plan { key, ..best };
            consider(&mut best, plan);
        }
        if has_few_values {
            let left = self.neighbours().next().map_or(Key::Above, Key::Column);
            for key in [best.key, left] {
                let plan = Plan { mode: Mode::Dictionary, key, ..best };
                consider(&mut best, plan);
            }
        } else if let Some(key) = self.grouping_key() {
            let plan = Plan { base: Base::Recalled, key, ..best };
            consider(&mut best, plan);
        }
        best
    }

    /// About how many quarters of a bit the column takes under `plan`.
    fn cost(&self, plan: Plan) -> usize {
        let mut writer = Writer::new(self.heap, 1);
        let mut tables = Tables::new(64 * self.cases.len());
        let mut column = Column::new(0, plan);
        for &(left, value) in &self.cases {
            column.code(&mut writer, &mut tables, left, value).expect("only decoding fails");
        }
        let part = writer.finish();
        let coded_len: usize = part.coder.finish().iter().map(Vec::len).sum();
        let has_reals = self.values().any(|value| matches!(value, Value::Real(_)));
        32 * coded_len + part.streams[0].len() * if has_reals { REAL_QUARTERS } else { TEXT_QUARTERS }
    }

    /// The greatest common divisor of the integers, if there are enough of them to trust it.
    fn unit(&self) -> u32 {
        let mut divisor = 0;
        for value in self.values() {
            let Value::Integer(integer) = value else { continue };
            let mut other = integer.unsigned_abs();
            while other != 0 && divisor != 1 {
                (divisor, other) = (other, divisor % other);
            }
        }
        let exceeds =
            |value| matches!(value, Value::Integer(integer) if integer.unsigned_abs() > 16 * divisor);
        u32::try_from(divisor).ok().filter(|&unit| unit > 1 && self.values().any(exceeds)).unwrap_or(0)
    }

    /// The column whose values have the most leading bits in common with this one's.
    fn nearest_column(&self) -> Option<Base> {
        let likeness = |column: usize| -> usize {
            self.cases.iter().map(|&(left, value)| common_bits(value, left.values[column], self.heap)).sum()
        };
        let scores = self.neighbours().map(|column| (likeness(column), column));
        scores.max().filter(|&(score, _)| score > 0).map(|(_, column)| Base::Column(column))
    }

    /// The two keys that most often recall the right value where the one above is wrong.
    fn likely_keys(&self) -> Vec<Key> {
        let score = |key: Key| {
            let mut recalled = HashMap::default();
            let mut above = Value::Null;
            let mut hits = 0;
            for &(left, value) in &self.cases {
                let key = if let Key::Column(column) = key { left.values[column] } else { above };
                let last = recalled.insert(key.word(self.heap), value);
                let is_right = last.is_some_and(|last| last.equals(value, self.heap));
                hits += usize::from(is_right && !value.equals(above, self.heap));
                above = value;
            }
            hits
        };
        let keys = self.neighbours().map(Key::Column).chain([Key::Above]);
        let mut scores: Vec<_> = keys.map(|key| (score(key), key)).filter(|&(hits, _)| hits > 0).collect();
        scores.sort_by_key(|&(hits, _)| Reverse(hits));
        scores.into_iter().take(2).map(|(_, key)| key).collect()
    }

    /// The key that recalls the nearest values, as a sensor's name does among the readings of several.
    fn grouping_key(&self) -> Option<Key> {
        let likeness = |column: usize| -> usize {
            let mut recalled = HashMap::default();
            let lasts = self.cases.iter().filter_map(|&(left, value)| {
                let last = recalled.insert(left.values[column].word(self.heap), value)?;
                Some(common_bits(value, last, self.heap))
            });
            lasts.sum()
        };
        self.neighbours().max_by_key(|&column| likeness(column)).map(Key::Column)
    }
}

/// Roughly how many leading bits of `value` are known from `base`.
fn common_bits(value: Value, base: Value, heap: &[u8]) -> usize {
    let saved =
        |value: u64, distance: u64| distance.leading_zeros().saturating_sub(value.leading_zeros()) as usize;
    match (value, base) {
        (Value::Integer(value), Value::Integer(base)) => saved(value.unsigned_abs(), value.abs_diff(base)),
        (Value::Real(value), Value::Real(base)) => saved(1 << 52, value.abs_diff(base)),
        _ => {
            let pairs = value.string().bytes(heap).iter().zip(base.string().bytes(heap));
            2 * pairs.take_while(|(left, right)| left == right).count()
        }
    }
}
