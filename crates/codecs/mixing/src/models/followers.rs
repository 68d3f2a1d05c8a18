//! What came after a context the last few times, to be used as a context in its turn.

use crate::hash::{hash, place};

/// For each of `LEN` hashed contexts, the last four bytes that followed it, the latest lowest.
pub struct Followers<const LEN: usize> {
    table: Vec<u32>,
    current: usize,
}

impl<const LEN: usize> Default for Followers<LEN> {
    fn default() -> Self {
        Self { table: vec![0; LEN], current: 0 }
    }
}

impl<const LEN: usize> Followers<LEN> {
    /// The last `count` bytes, from 1 to 4, that followed the present context.
    pub fn last(&self, count: u32) -> u64 {
        (self.table[self.current] & (u32::MAX >> (32 - 8 * count))).into()
    }

    /// Notes that `byte` followed the present context, and moves on to `context`.
    pub fn observe(&mut self, byte: u8, context: u64) {
        self.table[self.current] = self.table[self.current] << 8 | u32::from(byte);
        self.current = place(hash([context]), LEN);
    }
}
