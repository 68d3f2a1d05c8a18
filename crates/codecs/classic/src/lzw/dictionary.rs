//! The encoder's side: from strings to codes.

use super::{Code, Layout};

/// Ends a bucket's chain. Code 0 is never a learned string.
const NONE: Code = 0;
/// Sparse buckets make the failed search that ends every match short and predictable.
const BUCKETS_PER_CODE: usize = 8;
/// Twice this would spill a 16-bit dictionary from the cache.
const MAX_BUCKETS: usize = 1 << 18;

/// Finds the codes of strings. Its memory grows with what it has learned, and so does the time to reset it.
///
/// Methods panic on a code that is not yet in use; bytes must be within the layout's alphabet.
#[derive(Clone, Debug)]
pub struct Dictionary {
    layout: Layout,
    entries: Vec<Entry>,
    /// The hash of each code's string. Hashing the bytes, not the prefix's code, lets the processor look up
    /// the next byte before the search for this one has ended.
    hashes: Vec<u32>,
    /// The first code of each chain.
    buckets: Vec<Code>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Entry {
    /// The prefix's code, above the last byte.
    key: u32,
    next_in_bucket: Code,
}

impl Dictionary {
    /// A dictionary that knows only the alphabet.
    pub fn new(layout: Layout) -> Self {
        Self {
            layout,
            entries: vec![Entry::default(); layout.first_free],
            hashes: (0..layout.first_free).map(|code| hash(0, code as u8)).collect(),
            buckets: vec![NONE; (layout.first_free * BUCKETS_PER_CODE).next_power_of_two()],
        }
    }

    /// Forgets every learned string.
    pub fn reset(&mut self) {
        self.entries.truncate(self.layout.first_free);
        while self.hashes.len() > self.layout.first_free {
            let bucket = self.hashes.pop().map_or(0, |hash| self.bucket(hash));
            self.buckets[bucket] = NONE;
        }
    }

    /// How many codes are in use, and so the code of the next string, if there is room for one.
    #[inline]
    pub fn next_code(&self) -> usize {
        self.entries.len()
    }

    /// Whether every code is in use.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.entries.len() == self.layout.capacity
    }

    /// One step of LZW: takes the longest known string off the front of `rest`, learns it with the byte
    /// that follows, and returns its code. `None` if `rest` is empty.
    #[inline]
    pub fn encode(&mut self, rest: &mut &[u8]) -> Option<Code> {
        let code = self.take_longest(rest)?;
        if let Some(&byte) = rest.first() {
            self.insert(code, byte);
        }
        Some(code)
    }

    /// Takes the longest known string off the front of `rest` and returns its code, learning nothing.
    #[inline]
    pub fn take_longest(&self, rest: &mut &[u8]) -> Option<Code> {
        let first = *rest.split_off_first()?;
        let (mut code, mut string_hash) = (Code::from(first), hash(0, first));
        while let Some((&byte, after)) = rest.split_first() {
            string_hash = hash(string_hash, byte);
            let Some(longer) = self.search(string_hash, key(code, byte)) else { break };
            (code, *rest) = (longer, after);
        }
        Some(code)
    }

    /// The code of the string of `prefix` followed by `byte`.
    #[inline]
    pub fn find(&self, prefix: Code, byte: u8) -> Option<Code> {
        self.search(hash(self.hashes[usize::from(prefix)], byte), key(prefix, byte))
    }

    /// Gives the next code to `prefix` followed by `byte`, unless the dictionary is full. A string that is
    /// inserted twice takes two codes, and the later one is found.
    #[inline]
    pub fn insert(&mut self, prefix: Code, byte: u8) -> Option<Code> {
        if self.is_full() {
            return None;
        }
        if self.buckets.len() < (self.entries.len() * BUCKETS_PER_CODE).min(MAX_BUCKETS) {
            self.grow();
        }
        let code = self.entries.len() as Code;
        self.entries.push(Entry { key: key(prefix, byte), next_in_bucket: NONE });
        self.hashes.push(hash(self.hashes[usize::from(prefix)], byte));
        self.link(code);
        Some(code)
    }

    /// Makes `code` stand for `prefix` followed by `byte`. It is the next code, or one that is no prefix.
    #[inline]
    pub(super) fn define(&mut self, code: Code, prefix: Code, byte: u8) {
        if usize::from(code) == self.next_code() {
            self.insert(prefix, byte);
        } else {
            self.unlink(code);
            self.entries[usize::from(code)].key = key(prefix, byte);
            self.hashes[usize::from(code)] = hash(self.hashes[usize::from(prefix)], byte);
            self.link(code);
        }
    }

    /// The prefix and last byte of `code`, or `None` if it is not a learned string.
    #[inline]
    pub fn split(&self, code: Code) -> Option<(Code, u8)> {
        let key = self.entries[usize::from(code)].key;
        (usize::from(code) >= self.layout.first_free).then_some(((key >> 8) as Code, key as u8))
    }

    #[inline]
    fn search(&self, hash: u32, key: u32) -> Option<Code> {
        let mut code = self.buckets[self.bucket(hash)];
        while code != NONE {
            let entry = self.entries[usize::from(code)];
            if entry.key == key {
                return Some(code);
            }
            code = entry.next_in_bucket;
        }
        None
    }

    /// A multiplicative hash is best in its top bits.
    #[inline]
    fn bucket(&self, hash: u32) -> usize {
        (hash >> (u32::BITS - MAX_BUCKETS.ilog2())) as usize & (self.buckets.len() - 1)
    }

    #[inline]
    fn link(&mut self, code: Code) {
        let bucket = self.bucket(self.hashes[usize::from(code)]);
        self.entries[usize::from(code)].next_in_bucket = std::mem::replace(&mut self.buckets[bucket], code);
    }

    #[inline]
    fn unlink(&mut self, code: Code) {
        let bucket = self.bucket(self.hashes[usize::from(code)]);
        let after = self.entries[usize::from(code)].next_in_bucket;
        let mut link = &mut self.buckets[bucket];
        while *link != code {
            let next = usize::from(*link);
            link = &mut self.entries[next].next_in_bucket;
        }
        *link = after;
    }

    #[cold]
    fn grow(&mut self) {
        self.buckets = vec![NONE; self.buckets.len() * 2];
        (self.layout.first_free..self.entries.len()).for_each(|code| self.link(code as Code));
    }
}

#[inline]
fn key(prefix: Code, byte: u8) -> u32 {
    u32::from(prefix) << 8 | u32::from(byte)
}

/// The hash of a string, from that of its prefix.
#[inline]
fn hash(prefix_hash: u32, byte: u8) -> u32 {
    (prefix_hash.rotate_left(5) ^ (0x100 | u32::from(byte))).wrapping_mul(0x9E37_79B1)
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use cinch_codec::conformance::Rng;

    use super::*;

    #[test]
    fn it_agrees_with_a_plain_map_while_growing_full_and_reset() {
        let (mut dictionary, mut rng) = (Dictionary::new(Layout::new(4, 2, 600)), Rng::new(1));
        for _ in 0..3 {
            let mut map = HashMap::new();
            for next in 6..900 {
                let (prefix, byte) = (rng.below(dictionary.next_code()) as Code, rng.below(4) as u8);
                assert_eq!(dictionary.find(prefix, byte), map.get(&(prefix, byte)).copied());
                assert_eq!(dictionary.insert(prefix, byte), (next < 600).then_some(next));
                if next < 600 {
                    assert_eq!(dictionary.split(next), Some((prefix, byte)));
                    map.insert((prefix, byte), next);
                }
            }
            dictionary.reset();
        }
    }
}
