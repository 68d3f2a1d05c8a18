//! Counts how often each shape or address comes, in memory that is in proportion to the input.

use std::hash::Hash;

use crate::hash::IntegerMap;

/// A tally takes in one key for each this many bytes of input. No table has shorter records with an address,
/// and real code is far less varied than that; noise under a program's headers is not.
const BYTES_PER_KEY: usize = 12;
const SPARE_KEYS: usize = 4096;

/// The count of each key. Once it is full, keys that it does not hold go uncounted.
pub struct Tally<K> {
    counts: IntegerMap<K, u32>,
    max_keys: usize,
}

impl<K: Eq + Hash> Tally<K> {
    /// A tally for the keys of `input_len` bytes.
    pub fn new(input_len: usize) -> Self {
        Self { counts: IntegerMap::default(), max_keys: input_len / BYTES_PER_KEY + SPARE_KEYS }
    }

    #[inline]
    pub fn add(&mut self, key: K) {
        if self.counts.len() < self.max_keys {
            *self.counts.entry(key).or_default() += 1;
        } else if let Some(count) = self.counts.get_mut(&key) {
            *count += 1;
        }
    }

    /// The keys that came `min_count` times or more, with their counts, in an order that differs each time.
    pub fn at_least(self, min_count: u32) -> impl Iterator<Item = (K, u32)> {
        self.counts.into_iter().filter(move |&(_, count)| count >= min_count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_tally_counts_only_the_keys_that_it_holds() {
        let mut tally = Tally::new(120);
        (0..5000u64).chain(0..5000).for_each(|key| tally.add(key));
        assert_eq!(tally.at_least(2).max(), Some((4105, 2)));
    }
}
