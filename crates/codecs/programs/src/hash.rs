//! A hash map for integer keys, which the encoders consult once for every instruction.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hasher, RandomState};

/// A map whose keys hash as one `u64`. Its order differs from run to run, so sort what comes out of it.
pub type IntegerMap<K, V> = HashMap<K, V, FoldedMultiply>;

/// One multiplication, from a random start so that no file can be built to make its keys collide.
#[derive(Clone, Copy)]
pub struct FoldedMultiply(u64);

impl Default for FoldedMultiply {
    fn default() -> Self {
        Self(RandomState::new().hash_one(0))
    }
}

impl BuildHasher for FoldedMultiply {
    type Hasher = Self;

    fn build_hasher(&self) -> Self {
        *self
    }
}

impl Hasher for FoldedMultiply {
    #[inline]
    fn write_u64(&mut self, value: u64) {
        let product = u128::from(self.0 ^ value) * 0x9E37_79B9_7F4A_7C15;
        self.0 = product as u64 ^ (product >> 64) as u64;
    }

    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}
