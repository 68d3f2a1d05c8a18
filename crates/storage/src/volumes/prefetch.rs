//! Telling the parts of a remote set what will be read from them.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use cinch_tree::{ReadAt, Remote, Result, lock};

use super::set::Set;

/// What is to be read from parts that were not open when that was said.
#[derive(Default)]
pub struct Plan {
    /// For each span, by its place in the set, ranges within it.
    shares: BTreeMap<usize, Vec<Range<u64>>>,
    /// The spans that have yet to be opened ahead of the reads.
    order: VecDeque<usize>,
    slack: u64,
}

impl Set {
    /// Hands `part`, which holds the span at `index`, its share of the plan. Returns whether it had one.
    fn pass_on(&self, index: usize, part: &dyn ReadAt) -> bool {
        let mut plan = lock(&self.plan);
        let (Some(share), Some(remote)) = (plan.shares.remove(&index), part.as_remote()) else {
            return false;
        };
        let slack = plan.slack;
        drop(plan);
        remote.prefetch(&share, slack);
        true
    }

    /// Is called when the span at `index` is read. To open a part takes a round trip, so the next is opened meanwhile.
    pub(super) fn follow_plan(&self, index: usize, part: &dyn ReadAt) {
        self.pass_on(index, part);
        let mut plan = lock(&self.plan);
        let Some(at) = plan.order.iter().take(2).position(|&planned| planned == index) else { return };
        plan.order.drain(..=at);
        let (Some(&next), Some(set)) = (plan.order.front(), self.this.upgrade()) else { return };
        // A failure is met again by whoever reads that part.
        let open = move || _ = set.part(next).map(|part| part.map(|part| set.pass_on(next, &part)));
        _ = std::thread::Builder::new().spawn(open);
    }
}

impl Remote for Set {
    fn prefetch(&self, ranges: &[Range<u64>], slack: u64) {
        let mut plan = Plan { slack, ..Plan::default() };
        for range in ranges {
            for (index, span) in self.spans_in(range) {
                let start = span.range.start;
                let share = plan.shares.entry(index).or_default();
                if share.is_empty() {
                    plan.order.push_back(index);
                }
                share.push(range.start.max(start) - start..range.end.min(span.range.end) - start);
            }
        }
        *lock(&self.plan) = plan;
    }

    fn check_unchanged(&self) -> Result<()> {
        let open = self.shelf.handles.all();
        open.iter().filter_map(|part| part.as_remote()).try_for_each(Remote::check_unchanged)
    }
}
