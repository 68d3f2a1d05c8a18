//! Finds a series that has only a few values, with gaps between them that no other mapping skips.

use std::collections::BTreeSet;

use super::survey::Survey;
use super::{Words, scatter};
use crate::grid::mapping::{MAX_PALETTE_LEN, Mapping};
use crate::math::hash;

/// A palette must be used this many times over.
const NUMBERS_PER_COLOUR: usize = 16;
/// A palette of up to this many is preferred to a lattice.
const SMALL_PALETTE_LEN: usize = 64;

/// A palette for all of `words`, if one pays.
pub fn find(words: Words) -> Option<Mapping> {
    let max_len = MAX_PALETTE_LEN.min(words.len() / NUMBERS_PER_COLOUR);
    let mut values: BTreeSet<u64> = scatter(0..words.len(), 2 * max_len).map(|at| words.get(at)).collect();
    if values.len() > max_len || !is_sparse(words, &values) {
        return None;
    }
    // Most numbers are found here, which is far quicker than the set.
    let mut recent = vec![*values.first()?; (4 * max_len).next_power_of_two()];
    for word in (0..words.len()).map(|at| words.get(at)) {
        let slot = hash(word, recent.len().ilog2()) as usize;
        if recent[slot] != word {
            recent[slot] = word;
            values.insert(word);
        }
        if values.len() > max_len {
            return None;
        }
    }
    is_sparse(words, &values).then(|| Mapping::Palette(sorted_keys(words, &values).into()))
}

fn sorted_keys(words: Words, values: &BTreeSet<u64>) -> Vec<i64> {
    let mut keys: Vec<_> = values.iter().map(|&word| words.number_type.key(word, 0)).collect();
    keys.sort_unstable();
    keys
}

/// Whether most of `values` are not next to another, as integers or on a lattice.
fn is_sparse(words: Words, values: &BTreeSet<u64>) -> bool {
    let mut places = sorted_keys(words, values);
    if places.len() > SMALL_PALETTE_LEN {
        // Either end may be a fill value.
        let inner = places[1..places.len() - 1].iter().map(|&key| words.number_type.word(key, 0));
        places = Survey::of_values(words, inner.collect()).indexes();
    }
    let adjacent = places.windows(2).filter(|pair| pair[1].abs_diff(pair[0]) <= 1).count();
    places.len() > 1 && 4 * adjacent < places.len()
}
