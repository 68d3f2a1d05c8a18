//! A few values, of which the least recently used makes way.

use std::collections::VecDeque;

/// It is searched from end to end, so it is for hundreds of values at most.
pub struct Lru<K, V> {
    /// Each with its weight, the most recently used last.
    held: VecDeque<(K, V, usize)>,
    weight: usize,
    max_len: usize,
    max_weight: usize,
}

impl<K: PartialEq, V> Lru<K, V> {
    pub fn new(max_len: usize, max_weight: usize) -> Self {
        Self { held: VecDeque::new(), weight: 0, max_len, max_weight }
    }

    pub fn get(&mut self, key: &K) -> Option<&mut V> {
        let found = self.held.remove(self.position(key)?)?;
        self.held.push_back(found);
        self.held.back_mut().map(|(_, value, _)| value)
    }

    pub fn remove(&mut self, key: &K) -> Option<V> {
        let (_, value, weight) = self.held.remove(self.position(key)?)?;
        self.weight -= weight;
        Some(value)
    }

    /// Holds `value`, however heavy it is.
    pub fn insert(&mut self, key: K, value: V, weight: usize) {
        self.remove(&key);
        while (self.held.len() >= self.max_len || self.weight + weight > self.max_weight)
            && let Some((_, _, oldest_weight)) = self.held.pop_front()
        {
            self.weight -= oldest_weight;
        }
        self.weight += weight;
        self.held.push_back((key, value, weight));
    }

    fn position(&self, key: &K) -> Option<usize> {
        self.held.iter().rposition(|(held, ..)| held == key)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn keys(lru: &Lru<char, ()>) -> String {
        lru.held.iter().map(|(key, ..)| key).collect()
    }

    #[test]
    fn the_least_recently_used_makes_way_by_count_or_by_weight() {
        let mut lru = Lru::new(3, 10);
        "abc".chars().for_each(|key| lru.insert(key, (), 2));
        lru.get(&'a');
        lru.insert('d', (), 2);
        assert_eq!(keys(&lru), "cad");
        lru.insert('e', (), 8);
        assert_eq!(keys(&lru), "de");
        lru.insert('f', (), 99);
        assert_eq!(keys(&lru), "f");
    }
}
