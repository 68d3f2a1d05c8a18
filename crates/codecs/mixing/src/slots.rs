//! The hash table in which every context keeps its bit histories.

use std::hint::select_unpredictable;

use cinch_coding::mix::Kernel;
use cinch_coding::pages::{self, Pages};

use crate::hash::{fold, hash, place};

/// Two bytes of check, then a history for each fork in one cluster of the tree.
pub type Slot = [u8; SLOT_LEN];
pub const SLOT_LEN: usize = 32;
/// Where a slot keeps the history of its cluster's first fork, which every visit passes.
pub const FIRST_CELL: usize = 2;
/// A bucket of two slots fills a cache line.
const BUCKET_LEN: usize = 2 * SLOT_LEN;
const PAGE_BUCKETS: u32 = 64;
/// Contexts that take few values keep to this many buckets. Spread over a large table, their slots would be
/// in the cache while the addresses of their pages were not.
const NARROW_BUCKETS: usize = 1 << 19;

/// A smaller table forgets more contexts that have been seen only once or twice.
pub const MEMORY_PER_BYTE: usize = SLOT_LEN;
pub const MEMORY_CAP: usize = 576 << 20;

/// Where to look for a slot, and how to know it.
#[derive(Clone, Copy)]
pub struct Key {
    bucket: u32,
    check: u16,
}

impl Key {
    /// The key of the same context's slot for the cluster that starts at `fork`. It lies in the same page,
    /// so that the processor need not translate another address.
    #[inline(always)]
    pub fn for_cluster(self, fork: u8) -> Self {
        let offset = 1 + u32::from(fork) % (PAGE_BUCKETS - 1);
        Self { bucket: self.bucket ^ offset, check: self.check ^ u16::from(fork) }
    }
}

pub struct Slots(Pages);

impl Slots {
    /// A table for a block of `len` bytes.
    pub fn new(len: usize) -> Self {
        let buckets = (len / 2).clamp(1, MEMORY_CAP / BUCKET_LEN).next_multiple_of(PAGE_BUCKETS as usize);
        Self(pages::zeroed(buckets * BUCKET_LEN))
    }

    /// The keys of the first cluster's slots, for the `contexts` that a `family`'s model named.
    /// `narrow` has a bit for each context that takes few values.
    #[inline(always)]
    pub fn keys<const N: usize>(&self, family: u8, narrow: u16, contexts: &[u64; N]) -> [Key; N] {
        let all = self.0.len() / BUCKET_LEN;
        std::array::from_fn(|index| {
            let buckets = if narrow >> index & 1 == 1 { all.min(NARROW_BUCKETS) } else { all };
            let hash = fold(hash([u64::from(family) << 8 | index as u64]), contexts[index]);
            Key { bucket: place(hash, buckets) as u32, check: (hash >> 48) as u16 }
        })
    }

    /// Starts fetching the bucket that `key` belongs to.
    #[inline(always)]
    pub fn prefetch<K: Kernel>(&self, kernel: K, key: Key) {
        kernel.prefetch(&self.0.as_chunks::<BUCKET_LEN>().0[key.bucket as usize]);
    }

    /// Copies out the slot for `key`, or an empty one to replace the less used, and says where it goes.
    #[inline(always)]
    pub fn take(&self, key: Key, slot: &mut Slot) -> usize {
        let buckets = self.0.as_chunks::<SLOT_LEN>().0.as_chunks().0;
        let ([left, right], check) = (&buckets[key.bucket as usize], key.check.to_le_bytes());
        let (is_left, is_right) = (left[..FIRST_CELL] == check, right[..FIRST_CELL] == check);
        // Hits are too irregular to branch on.
        let goes_right = !is_left & (is_right | (right[FIRST_CELL] < left[FIRST_CELL]));
        *slot = *select_unpredictable(is_left, left, select_unpredictable(is_right, right, &[0; SLOT_LEN]));
        slot[..FIRST_CELL].copy_from_slice(&check);
        2 * key.bucket as usize + usize::from(goes_right)
    }

    /// Writes back slots that were [taken](Self::take). Where two have one place, the later stays.
    #[inline(always)]
    pub fn put<const N: usize>(&mut self, places: &[usize; N], slots: &[Slot; N]) {
        let table = self.0.as_chunks_mut().0;
        places.iter().zip(slots).for_each(|(&place, slot)| table[place] = *slot);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_grows_by_whole_pages_up_to_its_cap() {
        let buckets = [0, 129, 130, 18 << 20, 1 << 30].map(|len| Slots::new(len).0.len() / BUCKET_LEN);
        assert_eq!(buckets, [64, 64, 128, 9 << 20, 9 << 20]);
    }

    #[test]
    fn in_a_large_table_only_narrow_contexts_keep_to_the_front() {
        let slots = Slots::new(4 << 20);
        let furthest = |narrow| (0..1000).map(|context| slots.keys(0, narrow, &[context])[0].bucket).max();
        assert_eq!([1, 0].map(|narrow| furthest(narrow).unwrap().ilog2()), [18, 20]);
    }
}
