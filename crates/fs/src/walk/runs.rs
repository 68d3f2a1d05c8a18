//! Merging sorted runs of entries, one for each open folder.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use crate::Found;

#[derive(Default)]
pub struct Runs(BinaryHeap<Run>);

/// Never empty. Its next entry is the last, so that memory can be given up as it drains.
struct Run(Vec<Found>);

impl Runs {
    pub fn add(&mut self, mut sorted: Vec<Found>) {
        if !sorted.is_empty() {
            sorted.reverse();
            self.0.push(Run(sorted));
        }
    }

    pub fn next_path(&self) -> Option<&[u8]> {
        self.0.peek()?.next_path()
    }

    pub fn pop(&mut self) -> Option<Found> {
        let mut run = self.0.peek_mut()?;
        let found = run.0.pop();
        if run.0.is_empty() {
            PeekMut::pop(run);
        } else if run.0.len() < run.0.capacity() / 2 {
            run.0.shrink_to_fit();
        }
        found
    }
}

impl Run {
    fn next_path(&self) -> Option<&[u8]> {
        self.0.last().map(|found| &found.entry.path[..])
    }
}

/// The run with the least path is the greatest, as that is the one a heap gives.
impl Ord for Run {
    fn cmp(&self, other: &Self) -> Ordering {
        other.next_path().cmp(&self.next_path())
    }
}

impl PartialOrd for Run {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Run {
    fn eq(&self, other: &Self) -> bool {
        self.next_path() == other.next_path()
    }
}

impl Eq for Run {}
