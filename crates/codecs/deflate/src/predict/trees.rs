//! Builds a dynamic block's header as zlib does, down to the way that it breaks ties.

use crate::stream::alphabet::Histogram;
use crate::stream::header::{MIN_LISTED, STEP_ORDER, STEP_SYMBOLS, Step, step_counts};

/// The longest code of a literal, length or distance.
pub const MAX_BITS: u8 = 15;
/// The longest code of a step.
pub const MAX_STEP_BITS: u8 = 7;

/// The code lengths of literals and lengths, and of distances, each without its trailing zeros.
pub fn lengths(counts: &Histogram) -> [Vec<u8>; 2] {
    [&counts.literals[..], &counts.distances].map(|counts| {
        let mut lengths = code_lengths(counts, MAX_BITS);
        lengths.truncate(lengths.iter().rposition(|&bits| bits > 0).map_or(0, |last| last + 1));
        lengths
    })
}

/// The step that gives `lengths[at]`. No run crosses from the first `literal_count` into the rest.
pub fn step(lengths: &[u8], literal_count: usize, at: usize) -> Step {
    let end = if at < literal_count { literal_count } else { lengths.len() };
    let length = lengths[at];
    let run = lengths[at..end].iter().take(138).take_while(|&&other| other == length).count() as u8;
    let is_repeat = at != 0 && at != literal_count && lengths[at - 1] == length;
    match (length, run) {
        (0, 11..) => Step { symbol: Step::MANY_ZEROS, count: run },
        (0, 3..) => Step { symbol: Step::FEW_ZEROS, count: run },
        (_, 3..) if is_repeat => Step { symbol: Step::REPEAT, count: run.min(6) },
        _ => Step { symbol: length, count: 1 },
    }
}

/// Every step of `lengths`.
pub fn steps(lengths: &[u8], literal_count: usize) -> Vec<Step> {
    let (mut steps, mut at) = (Vec::with_capacity(lengths.len()), 0);
    while at < lengths.len() {
        let next = step(lengths, literal_count, at);
        at += usize::from(next.count);
        steps.push(next);
    }
    steps
}

/// The code lengths of the symbols of `steps`.
pub fn step_lengths(steps: &[Step]) -> [u8; STEP_SYMBOLS] {
    let lengths = code_lengths(&step_counts(steps), MAX_STEP_BITS);
    std::array::from_fn(|symbol| lengths[symbol])
}

/// How many of `step_lengths` must be written.
pub fn listed(step_lengths: &[u8; STEP_SYMBOLS]) -> usize {
    STEP_ORDER.iter().rposition(|&symbol| step_lengths[symbol] > 0).map_or(0, |last| last + 1).max(MIN_LISTED)
}

/// A subtree that waits to be joined: its weight, height and ID, in one word so that comparing is quick.
/// Leaves have the IDs of their symbols.
#[derive(Clone, Copy)]
struct Node(u64);

impl Node {
    fn new(weight: u32, height: u16, id: usize) -> Self {
        Self(u64::from(weight) << 32 | u64::from(height) << 16 | id as u64)
    }

    fn join(self, other: Self, id: usize) -> Self {
        let weight = |node: Self| (node.0 >> 32) as u32;
        let height = |node: Self| (node.0 >> 16) as u16;
        Self::new(weight(self).saturating_add(weight(other)), height(self).max(height(other)) + 1, id)
    }

    fn id(self) -> usize {
        usize::from(self.0 as u16)
    }

    fn is_no_heavier(self, other: Self) -> bool {
        self.0 <= other.0 | u64::from(u16::MAX)
    }
}

/// Huffman code lengths of at most `max_bits`, for two symbols at least.
fn code_lengths(counts: &[u32], max_bits: u8) -> Vec<u8> {
    let mut heap = Vec::with_capacity(counts.len());
    let used = counts.iter().enumerate().filter(|(_, count)| **count > 0);
    heap.extend(used.map(|(id, &weight)| Node::new(weight, 0, id)));
    while heap.len() < 2 {
        let id = heap.first().map_or(0, |only| if only.id() < 2 { only.id() + 1 } else { 0 });
        heap.push(Node::new(1, 0, id));
    }
    (0..heap.len() / 2).rev().for_each(|at| sift_down(&mut heap, at));

    // The children of node `counts.len() + n` are `joined[n]`.
    let mut joined = Vec::with_capacity(heap.len());
    while heap.len() > 1 {
        let first = heap.swap_remove(0);
        sift_down(&mut heap, 0);
        let second = heap[0];
        heap[0] = first.join(second, counts.len() + joined.len());
        sift_down(&mut heap, 0);
        joined.push([first.id(), second.id()]);
    }

    let (mut lengths, mut too_deep) = (vec![0; counts.len() + joined.len()], 0);
    for (parent, children) in joined.iter().enumerate().rev() {
        let bits = lengths[counts.len() + parent] + 1;
        too_deep += usize::from(bits > max_bits);
        children.iter().for_each(|&child| lengths[child] = bits.min(max_bits));
    }
    lengths.truncate(counts.len());
    if too_deep > 0 {
        let lightest_first = joined.as_flattened().iter().copied().filter(|&id| id < counts.len());
        rebalance(&mut lengths, lightest_first, too_deep, max_bits.into());
    }
    lengths
}

fn sift_down(heap: &mut [Node], mut at: usize) {
    let node = heap[at];
    loop {
        let mut child = 2 * at + 1;
        if child + 1 < heap.len() {
            child += usize::from(heap[child + 1].is_no_heavier(heap[child]));
        }
        if child >= heap.len() || node.is_no_heavier(heap[child]) {
            break;
        }
        heap[at] = heap[child];
        at = child;
    }
    heap[at] = node;
}

/// Mends a code in which `pairs` pairs of nodes were cut short to `max_bits`: for each, the deepest leaf
/// that can moves down a level, and one of the longest codes becomes its sibling.
fn rebalance(lengths: &mut [u8], lightest_first: impl Iterator<Item = usize>, pairs: usize, max_bits: usize) {
    let mut leaves = [0usize; MAX_BITS as usize + 1];
    lengths.iter().for_each(|&bits| leaves[usize::from(bits)] += 1);
    for _ in 0..pairs {
        let Some(bits) = (1..max_bits).rfind(|&bits| leaves[bits] > 0) else { break };
        leaves[bits] -= 1;
        leaves[bits + 1] += 2;
        leaves[max_bits] -= 1;
    }
    let longest_first = (1..=max_bits).rev().flat_map(|bits| std::iter::repeat_n(bits as u8, leaves[bits]));
    lightest_first.zip(longest_first).for_each(|(symbol, bits)| lengths[symbol] = bits);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lengths_are_optimal_when_no_limit_binds() {
        assert_eq!(code_lengths(&[45, 13, 12, 16, 0, 9, 5], 15), [1, 3, 3, 3, 0, 4, 4]);
    }

    #[test]
    fn a_limited_code_is_still_complete() {
        let fibonacci = std::iter::successors(Some((1, 1)), |&(a, b)| Some((b, a + b))).map(|(a, _)| a);
        let lengths = code_lengths(&fibonacci.take(19).collect::<Vec<_>>(), 7);
        assert_eq!(lengths.iter().map(|&bits| 1 << (7 - bits)).sum::<u32>(), 1 << 7);
    }
}
