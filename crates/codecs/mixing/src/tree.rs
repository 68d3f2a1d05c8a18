//! The binary decisions that spell a byte.
//!
//! Every decision costs a pass through the whole predictor, so common bytes get short paths. The leaves
//! stay in order, which keeps like bytes, such as digits or near numbers, under one fork.

use std::collections::VecDeque;
use std::iter::successors;

use cinch_codec::DecodeError;
use cinch_coding::bits::{BitReader, BitWriter};
use cinch_coding::bytes::{Cursor, put_prefixed};

use crate::slots::{FIRST_CELL, SLOT_LEN};

/// Bounds the work that one byte can cause.
const MAX_DEPTH: u8 = 32;
/// Fewer bytes than this do not repay the storing of a tree.
const MIN_FITTED_LEN: u64 = 1 << 15;
/// Every byte counts as at least this power of a half of the whole, which keeps paths within `MAX_DEPTH`.
const FLOOR_SHIFT: u32 = 16;

/// Bytes that hold a bit for each of 255 forks and 256 leaves.
const SHAPE_LEN: usize = 64;
const MISSHAPEN: DecodeError = DecodeError::Corrupt("a tree is too deep, or has not 256 leaves");

/// A fork is named by its threshold: the least leaf on its 1 side, from 1 to 255.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fork {
    /// The fork on each side, or 0 for a leaf.
    pub next: [u8; 2],
    /// Where its history lies in a slot. At [`FIRST_CELL`], a new cluster starts, with a slot of its own.
    pub cell: u8,
    /// Its number when forks are counted cluster by cluster, which keeps the busy ones together in tables.
    pub rank: u8,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tree {
    pub root: u8,
    pub forks: [Fork; 256],
    /// For each leaf, the first fork of the second cluster on its path, or 0 if there is none.
    pub second_cluster: [u8; 256],
}

impl Tree {
    const BARE: Self =
        Self { root: 0, forks: [Fork { next: [0, 0], cell: 0, rank: 0 }; 256], second_cluster: [0; 256] };

    /// The tree with the shortest paths for leaves that come `counts` times each.
    pub fn fit(counts: &[u64; 256]) -> Self {
        let total: u64 = counts.iter().sum();
        if total < MIN_FITTED_LEN {
            return Self::balanced();
        }
        let best = best_thresholds(&counts.map(|count| count + (total >> FLOOR_SHIFT) + 1));
        Self::from_thresholds(|low, high| best[low][high])
    }

    /// Whether `next` is a fork in the same cluster as its parent, and not a leaf or the start of another.
    #[inline(always)]
    pub fn continues_cluster(&self, next: u8) -> bool {
        usize::from(self.forks[usize::from(next)].cell) > FIRST_CELL
    }

    /// Writes an empty string for the balanced tree; otherwise a bit for each fork and leaf, in preorder.
    pub fn write(&self, out: &mut Vec<u8>) {
        let mut shape = BitWriter::default();
        let mut pending = if *self == Self::balanced() { vec![] } else { vec![self.root] };
        while let Some(fork) = pending.pop() {
            shape.put((fork != 0).into(), 1);
            if fork != 0 {
                pending.extend(self.forks[usize::from(fork)].next.iter().rev());
            }
        }
        put_prefixed(out, &shape.finish());
    }

    pub fn read(cursor: &mut Cursor) -> Result<Self, DecodeError> {
        let shape = cursor.prefixed()?;
        if shape.is_empty() {
            return Ok(Self::balanced());
        }
        let (mut tree, mut leaves) = (Self::BARE, 0);
        tree.root = tree.read_branch(&mut BitReader::new(shape), &mut leaves, 0)?;
        if leaves != 256 || shape.len() != SHAPE_LEN {
            return Err(MISSHAPEN);
        }
        tree.assign_cells();
        Ok(tree)
    }

    fn read_branch(
        &mut self,
        shape: &mut BitReader,
        leaves: &mut usize,
        depth: u8,
    ) -> Result<u8, DecodeError> {
        if depth > MAX_DEPTH {
            return Err(MISSHAPEN);
        }
        if shape.take(1) == 0 {
            *leaves += 1;
            return Ok(0);
        }
        let zero_side = self.read_branch(shape, leaves, depth + 1)?;
        let fork = u8::try_from(*leaves).map_err(|_| MISSHAPEN)?;
        self.forks[usize::from(fork)].next = [zero_side, self.read_branch(shape, leaves, depth + 1)?];
        Ok(fork)
    }

    fn balanced() -> Self {
        Self::from_thresholds(|low, high| (low + high).div_ceil(2) as u8)
    }

    /// `threshold` names the fork at the top of the leaves `low..=high`.
    fn from_thresholds(threshold: impl Fn(usize, usize) -> u8) -> Self {
        let mut tree = Self { root: threshold(0, 255), ..Self::BARE };
        let mut pending = vec![(tree.root, 0, 255)];
        while let Some((fork, low, high)) = pending.pop() {
            let fork = usize::from(fork);
            for (next, (low, high)) in tree.forks[fork].next.iter_mut().zip([(low, fork - 1), (fork, high)]) {
                if low < high {
                    *next = threshold(low, high);
                    pending.push((*next, low, high));
                }
            }
        }
        tree.assign_cells();
        tree
    }

    /// Fills each cluster breadth first, so that it holds the likeliest forks below its first.
    fn assign_cells(&mut self) {
        let (mut firsts, mut rank) = (VecDeque::from([self.root]), 0);
        while let Some(first) = firsts.pop_front() {
            let mut queue = VecDeque::from([first]);
            for cell in FIRST_CELL..SLOT_LEN {
                let Some(fork) = queue.pop_front() else { break };
                let fork = &mut self.forks[usize::from(fork)];
                (fork.cell, fork.rank) = (cell as u8, rank);
                rank += 1;
                queue.extend(fork.next.into_iter().filter(|&next| next != 0));
            }
            firsts.extend(queue);
        }
        self.second_cluster = std::array::from_fn(|leaf| {
            let step =
                |&fork: &u8| Some(self.forks[usize::from(fork)].next[usize::from(leaf >= fork.into())]);
            successors(Some(self.root), step).skip(1).find(|&fork| !self.continues_cluster(fork)).unwrap_or(0)
        });
    }
}

/// For each run of leaves `low..=high`, the threshold at the top of its best tree.
fn best_thresholds(weights: &[u64; 256]) -> Vec<[u8; 256]> {
    let (mut costs, mut best) = (vec![[0; 256]; 256], vec![[0; 256]; 256]);
    for low in (0..255).rev() {
        let mut weight = weights[low];
        for high in low + 1..256 {
            weight += weights[high];
            // Knuth's bound: the best threshold lies between those of the two runs that are one shorter.
            let choices = if high == low + 1 {
                high as u8..=high as u8
            } else {
                best[low][high - 1]..=best[low + 1][high]
            };
            let cost =
                |threshold: u8| costs[low][usize::from(threshold) - 1] + costs[usize::from(threshold)][high];
            let threshold = choices.min_by_key(|&threshold| cost(threshold)).unwrap_or(high as u8);
            (costs[low][high], best[low][high]) = (cost(threshold) + weight, threshold);
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    fn depth(tree: &Tree, leaf: u8) -> usize {
        let step = |&fork: &u8| Some(tree.forks[usize::from(fork)].next[usize::from(leaf >= fork)]);
        successors(Some(tree.root), step).take_while(|&fork| fork != 0).count()
    }

    #[test]
    fn a_leaf_with_a_share_of_one_in_two_to_the_n_lies_n_deep() {
        let tree = Tree::fit(&std::array::from_fn(|leaf| if leaf < 8 { 1 << (30 - leaf) } else { 0 }));
        assert_eq!([0, 1, 2, 3, 4].map(|leaf| depth(&tree, leaf)), [1, 2, 3, 4, 5]);
    }

    #[test]
    fn the_most_lopsided_counts_give_a_tree_that_reads_back() {
        for counts in [|leaf| (1 << 31) >> usize::min(leaf, 40), |leaf| u64::from(leaf == 100) << 31] {
            let (tree, mut bytes) = (Tree::fit(&std::array::from_fn(counts)), Vec::new());
            tree.write(&mut bytes);
            assert_eq!((bytes.len(), Tree::read(&mut Cursor::new(&bytes))), (1 + SHAPE_LEN, Ok(tree)));
        }
    }
}
