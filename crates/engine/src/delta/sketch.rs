//! Min-hash sketches, which tell how much two contents have in common.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use crate::split::Node;

/// Each holds the least hash among its share of the grams. Two contents agree in one as often as they share a gram.
const BINS: usize = 16;
/// Longer grams are more telling, but few of them survive in a program whose addresses have shifted.
const GRAM_LEN: usize = 16;
/// A hash starts with a cheap tag of its gram, so most grams are turned away a tile at a time, unhashed.
const TILE_LEN: usize = 32;
const MAX_TAG: u8 = 15;
const EMPTY: u64 = u64::MAX;

/// A sketch of some bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sketch([u64; BINS]);

impl Default for Sketch {
    fn default() -> Self {
        Self([EMPTY; BINS])
    }
}

impl Sketch {
    /// About what a sketch takes in a [`SketchIndex`].
    pub const MEMORY: usize = BINS * 32;

    /// The sketch of the chunks of `nodes`, unless they hold under `min_len` bytes.
    pub fn of_nodes(nodes: &[Node], min_len: usize) -> Option<Self> {
        if Node::chunks_len(nodes) < min_len {
            return None;
        }
        let mut sketch = Self::default();
        Node::visit_chunks(nodes, &mut |chunk| sketch.add(chunk.bytes()));
        Some(sketch)
    }

    /// Takes in more bytes.
    pub fn add(&mut self, mut bytes: &[u8]) {
        let mut max_tag = self.max_tag();
        while let Some(tile) = bytes.first_chunk::<{ TILE_LEN + GRAM_LEN }>() {
            bytes = &bytes[TILE_LEN..];
            let tags: [u8; TILE_LEN] =
                std::array::from_fn(|at| tag([tile[at], tile[at + 1], tile[at + 2], tile[at + 3]]));
            if tags.iter().fold(u8::MAX, |least, &tag| least.min(tag)) > max_tag {
                continue;
            }
            for (&tag, gram) in tags.iter().zip(tile.array_windows()) {
                if tag <= max_tag && self.offer(tag, gram) {
                    max_tag = self.max_tag();
                }
            }
        }
    }

    /// Returns whether the gram has changed the sketch.
    fn offer(&mut self, tag: u8, gram: &[u8; GRAM_LEN]) -> bool {
        let gram = u128::from_le_bytes(*gram);
        let hash = fold(fold(gram as u64) ^ (gram >> 64) as u64);
        let value = u64::from(tag) << 56 | hash >> 8;
        let least = &mut self.0[hash as usize % BINS];
        let is_less = value < *least;
        if is_less {
            *least = value;
        }
        is_less
    }

    /// No gram with a greater tag can change the sketch.
    fn max_tag(&self) -> u8 {
        self.0.iter().map(|value| (value >> 56) as u8).fold(0, u8::max).min(MAX_TAG)
    }

    fn features(&self) -> impl Iterator<Item = u64> {
        self.0.into_iter().filter(|&value| value != EMPTY)
    }
}

/// Zeros, spaces and 0xFF, of which there are long runs, all get a tag over [`MAX_TAG`].
fn tag([a, b, c, d]: [u8; 4]) -> u8 {
    (a.wrapping_add(b << 1) ^ c.wrapping_add(0xA7)).wrapping_add(d << 2)
}

fn fold(word: u64) -> u64 {
    let product = u128::from(word ^ 0x2545_F491_4F6C_DD1D) * 0x9E37_79B9_7F4A_7C15;
    product as u64 ^ (product >> 64) as u64
}

/// Things, found by their sketches.
pub struct SketchIndex<T> {
    items: Vec<T>,
    /// The latest item that has each feature.
    owners: HashMap<u64, usize>,
}

impl<T> Default for SketchIndex<T> {
    fn default() -> Self {
        Self { items: Vec::new(), owners: HashMap::new() }
    }
}

impl<T> SketchIndex<T> {
    /// Adds `item`, whose content has this `sketch`.
    pub fn insert(&mut self, sketch: &Sketch, item: T) {
        self.owners.extend(sketch.features().map(|feature| (feature, self.items.len())));
        self.items.push(item);
    }

    /// The items that have something in common with `sketch`, each with how many sixteenths, most first.
    pub fn resembling(&self, sketch: &Sketch) -> impl Iterator<Item = (&T, usize)> {
        let mut votes = BTreeMap::<usize, usize>::new();
        for &owner in sketch.features().filter_map(|feature| self.owners.get(&feature)) {
            *votes.entry(owner).or_default() += 1;
        }
        let mut ranked = Vec::from_iter(votes);
        ranked.sort_by_key(|&(_, count)| Reverse(count));
        ranked.into_iter().map(|(owner, count)| (&self.items[owner], count))
    }
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::Rng;

    use super::*;

    fn sketch_of(bytes: &[u8]) -> Sketch {
        let mut sketch = Sketch::default();
        sketch.add(bytes);
        sketch
    }

    #[test]
    fn an_edited_copy_finds_its_original_and_other_content_finds_nothing() {
        let mut index = SketchIndex::default();
        for seed in 0..20 {
            index.insert(&sketch_of(&Rng::new(seed).bytes(50_000)), seed);
        }
        let edited: Vec<u8> =
            Rng::new(7).bytes(50_000).chunks(400).flat_map(|run| [run, b"edit"].concat()).collect();
        let found = Vec::from_iter(index.resembling(&sketch_of(&edited)));
        assert!(matches!(found[..], [(7, 12..)]), "{found:?}");
        assert_eq!(index.resembling(&sketch_of(&Rng::new(99).bytes(50_000))).count(), 0);
    }

    #[test]
    fn padding_is_not_sketched() {
        for byte in [0, b' ', 0xFF] {
            assert_eq!(sketch_of(&[byte; 1000]), Sketch::default());
        }
    }
}
