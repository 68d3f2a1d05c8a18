//! Chooses a section's fill value and mapping, from a sample of its numbers.

use std::ops::Range;

use super::{Words, scatter, step};
use crate::grid::float::Floats;
use crate::grid::lattice::{FRACTION_BITS, Lattice};
use crate::grid::mapping::Mapping;
use crate::grid::series::Class;

const SAMPLE_LEN: usize = 1024;
/// A value that stands apart from the rest is a fill value if one number in this many has it.
const RAREST_FILL: usize = 256;
/// A value among the rest is treated as one if it is this many times as common as the next.
const FILL_DOMINANCE: usize = 16;
/// Exponents above the sample's that still get levels.
const HEADROOM: i32 = 3;
/// The scale of the section before is kept if it wastes no more than this many bits of a level.
const MAX_SLACK: i32 = 10;
/// Floats whose exponents spread further than this are predicted by their logarithms.
const MAX_SPREAD: i32 = 16;
/// A section is not cut shorter than this for the sake of a lattice.
const MIN_LATTICE_LEN: usize = 1024;
/// On a lattice that only serves to remember values, more points make for fewer collisions and longer
/// indexes.
const POINTS_PER_VALUE: u64 = 2;
/// Remembering a value must save more than finding its point costs.
const MIN_FLOATS_PER_POINT: i64 = 32;
/// Such a lattice is kept until its step is this many powers of two from the best.
const MAX_DRIFT: u32 = 3;

pub struct Survey<'a> {
    words: Words<'a>,
    pub range: Range<usize>,
    pub fill: Option<u64>,
    /// How many low bits are zero in every word but the fill value.
    shift: u32,
    /// The distinct words of the sample but for the fill value, by rising value.
    sample: Vec<u64>,
}

impl<'a> Survey<'a> {
    /// `known_fill` is that of the section before.
    pub fn new(words: Words<'a>, range: Range<usize>, known_fill: Option<u64>) -> Self {
        let mut sample = sorted_sample(words, range.clone());
        let fill = find_fill(words, &sample).or(known_fill.filter(|fill| sample.contains(fill)));
        sample.retain(|&word| Some(word) != fill);
        sample.dedup();
        let mut all_ones = sample.iter().fold(0, |ones, word| ones | word);
        if all_ones % 2 == 0 {
            let values = range.clone().map(|at| words.get(at)).filter(|&word| Some(word) != fill);
            all_ones = values.fold(0, |ones, word| ones | word);
        }
        Self { words, range, fill, shift: common_zeros(words, all_ones), sample }
    }

    /// A survey of distinct, rising `values` alone.
    pub fn of_values(words: Words<'a>, values: Vec<u64>) -> Self {
        let shift = common_zeros(words, values.iter().fold(0, |ones, word| ones | word));
        Self { words, range: 0..0, fill: None, shift, sample: values }
    }

    /// The sample's places on its lattice, or its keys if it has none.
    pub fn indexes(&self) -> Vec<i64> {
        let keys = self.keys(&self.sample);
        let lattice = self.floats(&Mapping::default()).and_then(|floats| step::find(floats, &keys, None));
        let Some(lattice) = lattice else { return keys };
        keys.into_iter().filter_map(|key| Some(lattice.index(lattice.floats.level(key)?))).collect()
    }

    /// The lattice that the numbers lie on, if any. This may end the section early, where that ends.
    pub fn lattice(&mut self, before: &Mapping) -> Option<Lattice> {
        let floats = self.floats(before)?;
        let keys = self.keys(&self.sample);
        let whole = step::find(floats, &keys, before.lattice());
        let is_known = |lattice: &Lattice| before.lattice().is_some_and(|known| known.has_points_of(lattice));
        let is_clean = whole.is_none_or(|whole| step::holds_nearly_all(&whole, &keys));
        if is_clean && whole.as_ref().is_some_and(is_known) || self.range.len() <= MIN_LATTICE_LEN {
            return whole;
        }
        // The section may hold two lattices, which can even pass for a finer one.
        let head = self.range.start..self.range.start + MIN_LATTICE_LEN;
        let mut sample = sorted_sample(self.words, head.clone());
        sample.retain(|&word| Some(word) != self.fill);
        sample.dedup();
        let leading = step::outdo(floats, &self.keys(&sample), whole.as_ref());
        if leading.is_none() && is_clean {
            return whole;
        }
        let lattice = leading.or(whole)?;
        let values = (head.end..self.range.end).map(|at| (at, self.words.get(at)));
        let values = values.filter(|&(_, word)| Some(word) != self.fill);
        let keys = values.map(|(at, word)| (at, self.words.number_type.key(word, self.shift)));
        self.range.end = step::end(&lattice, keys).unwrap_or(self.range.end);
        Some(lattice)
    }

    /// A lattice so fine that few of a series' `distinct` values share a point, if floats are finer still.
    pub fn fine_lattice(&self, before: &Mapping, distinct: usize) -> Option<Lattice> {
        let floats = self.floats(before)?;
        let quartile = |which: usize| {
            let word = self.sample.get(which * self.sample.len() / 4)?;
            floats.level(self.words.number_type.key(*word, self.shift))
        };
        let (low, high) = (quartile(1)?, quartile(3)?);
        let gap = high.abs_diff(low) / distinct.max(1) as u64;
        let step_bits = (gap / POINTS_PER_VALUE).checked_ilog2()?;
        let spacing = low.abs().max(high.abs()) >> floats.mantissa_bits;
        if 1 << step_bits < spacing * MIN_FLOATS_PER_POINT {
            return None;
        }
        // A new lattice would find nothing remembered.
        let drift = |known: &Lattice| known.step.ilog2().abs_diff(step_bits + FRACTION_BITS);
        let known = before.lattice().filter(|known| known.floats == floats && drift(known) <= MAX_DRIFT);
        known.copied().or_else(|| Lattice::new(floats, 0, 1 << (step_bits + FRACTION_BITS)))
    }

    /// The best mapping that is neither a lattice nor a palette.
    pub fn plain_mapping(&self, before: &Mapping) -> Mapping {
        let exponents = self.exponents();
        let tenth = exponents.len() / 10;
        let spread = exponents.iter().nth_back(tenth).map_or(0, |high| high - exponents[tenth]);
        match self.floats(before) {
            Some(floats) if spread <= MAX_SPREAD => Mapping::Floats(floats),
            _ => Mapping::Integers { shift: self.shift },
        }
    }

    fn keys(&self, words: &[u64]) -> Vec<i64> {
        words.iter().map(|&word| self.words.number_type.key(word, self.shift)).collect()
    }

    /// Those of the sample's finite floats, rising.
    fn exponents(&self) -> Vec<i32> {
        let Some(floats) = Floats::new(self.words.number_type, self.shift, 1) else { return Vec::new() };
        let mut exponents: Vec<_> =
            self.keys(&self.sample).into_iter().map(|key| floats.exponent(key)).collect();
        exponents.retain(|&exponent| exponent <= floats.max_exponent());
        exponents.sort_unstable();
        exponents
    }

    /// The layout of the floats, on the scale of the mapping `before` if that serves.
    fn floats(&self, before: &Mapping) -> Option<Floats> {
        let known_top = before.floats().map(|floats| floats.top);
        let any = Floats::new(self.words.number_type, self.shift, 1)?;
        let exponents = self.exponents();
        // A few may be markers of some kind, far above the rest.
        let usual = exponents.iter().nth_back(exponents.len() / 16).copied();
        let highest = usual.and_then(|usual| exponents.into_iter().rfind(|&high| high <= usual + MAX_SLACK));
        let top = match (known_top, highest) {
            (Some(top), Some(highest)) if (highest + 1..=highest + MAX_SLACK).contains(&top) => top,
            (_, Some(highest)) => (highest + HEADROOM).min(any.max_exponent()),
            (top, None) => top.unwrap_or(1),
        };
        Some(Floats { top, ..any })
    }
}

/// How many low bits may be dropped from words that have only `ones` set between them.
fn common_zeros(words: Words, ones: u64) -> u32 {
    let kept_bits = match words.number_type.class {
        Class::Float { exponent_bits } => 1 + exponent_bits,
        _ => 1,
    };
    ones.trailing_zeros().min(words.number_type.bits() - kept_bits)
}

fn sorted_sample(words: Words, range: Range<usize>) -> Vec<u64> {
    let number_type = words.number_type;
    let mut keys: Vec<_> = scatter(range, SAMPLE_LEN).map(|at| number_type.key(words.get(at), 0)).collect();
    keys.sort_unstable();
    keys.into_iter().map(|key| number_type.word(key, 0)).collect()
}

/// The commonest word of a sorted `sample`, if it is far from the others or far commoner.
fn find_fill(words: Words, sample: &[u64]) -> Option<u64> {
    let runs: Vec<_> = sample.chunk_by(|a, b| a == b).collect();
    let key = |run: &[u64]| words.number_type.key(run[0], 0);
    if let [lowest, low, .., high, highest] = runs[..] {
        // Keys of floats are logarithms, where a gap of eight exponents is wide.
        let wide = match Floats::new(words.number_type, 0, 1) {
            Some(floats) => 8 << floats.mantissa_bits,
            None => key(high).abs_diff(key(low)).max(16),
        };
        let outliers = [(lowest, low), (highest, high)].into_iter().filter(|&(run, next)| {
            let is_common = run.len() > 1 && run.len() * RAREST_FILL >= sample.len();
            // Zero is far from any other float on this scale.
            is_common && run[0] != 0 && key(run).abs_diff(key(next)) > wide
        });
        if let Some((run, _)) = outliers.max_by_key(|(run, _)| run.len()) {
            return Some(run[0]);
        }
    }
    let commonest = runs.iter().max_by_key(|run| run.len())?;
    let next = runs.iter().filter(|run| run[0] != commonest[0]).map(|run| run.len()).max().unwrap_or(1);
    (commonest.len() >= FILL_DOMINANCE * next.max(2)).then_some(commonest[0])
}
