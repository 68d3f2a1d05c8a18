//! Telling the parts of a remote set what will be read from them.

use std::collections::BTreeMap;
use std::ops::Range;

use cinch_tree::{ReadAt, Remote, Result, lock};

use super::set::Set;

/// What is to be read from parts that were not open when that was said.
#[derive(Default)]
pub struct Plan {
    /// By the place of each span in the set.
    shares: BTreeMap<usize, Share>,
    /// The span that was last opened ahead of the reads. No other is until they reach it.
    opened_ahead: Option<usize>,
}

/// Ranges within one part.
#[derive(Default)]
struct Share {
    ranges: Vec<Range<u64>>,
    slack: u64,
}

impl Set {
    /// Hands `part`, which holds the span at `index`, its share of the plan.
    fn pass_on(&self, index: usize, part: &dyn ReadAt) {
        let share = lock(&self.plan).shares.remove(&index);
        if let (Some(share), Some(remote)) = (share, part.as_remote()) {
            remote.prefetch(&share.ranges, share.slack);
        }
    }

    /// Is called when the span at `index` is read. To open a part takes a round trip, so the next is opened meanwhile.
    pub(super) fn follow_plan(&self, index: usize, part: &dyn ReadAt) {
        self.pass_on(index, part);
        let mut plan = lock(&self.plan);
        if plan.opened_ahead.is_none_or(|ahead| ahead <= index)
            && let Some((&next, _)) = plan.shares.range(index..).next()
            && let Some(set) = self.this.upgrade()
        {
            plan.opened_ahead = Some(next);
            // A failure is met again by whoever reads that part.
            _ = std::thread::Builder::new().spawn(move || {
                if let Ok(Some(part)) = set.part(next) {
                    set.pass_on(next, &part);
                }
            });
        }
    }
}

impl Remote for Set {
    fn prefetch(&self, ranges: &[Range<u64>], slack: u64) {
        let mut plan = lock(&self.plan);
        let mut touched = BTreeMap::new();
        for range in ranges {
            for (index, span) in self.spans_in(range) {
                let start = span.range.start;
                let share = plan.shares.entry(index).or_default();
                share.ranges.push(range.start.max(start) - start..range.end.min(span.range.end) - start);
                share.slack = share.slack.max(slack);
                touched.insert(index, span.number);
            }
        }
        // A new job may start before where the last one ended.
        if ranges.len() > 1 {
            plan.opened_ahead = None;
        }
        drop(plan);
        for (index, number) in touched {
            if let Some(part) = self.shelf.handles.recall(number) {
                self.pass_on(index, &part);
            }
        }
    }

    fn check_unchanged(&self) -> Result<()> {
        let open = self.shelf.handles.all();
        open.iter().filter_map(|part| part.as_remote()).try_for_each(Remote::check_unchanged)
    }
}
