//! Where the parts of a set lie in its bytes, and the gaps that missing ones leave.

use std::ops::Range;

use cinch_tree::{Part, Result};

use super::Source;

impl Source {
    pub fn is_in_parts(&self) -> bool {
        !self.parts.is_empty()
    }

    /// Where the byte at `offset` in the part with this `number`, from 0, is.
    pub fn position_in_part(&self, number: u32, offset: u64) -> Option<u64> {
        let part = self.parts.get(number as usize)?;
        Some(if self.gap_from(part.start) == Some(part) {
            part.start
        } else {
            part.start.saturating_add(offset)
        })
    }

    /// The first missing part that ends after `offset`.
    pub(super) fn gap_from(&self, offset: u64) -> Option<&Range<u64>> {
        self.gaps.get(self.gaps.partition_point(|gap| gap.end <= offset))
    }

    /// Where the bytes from `offset` on stop being there, or stop being missing.
    pub fn end_of_run(&self, offset: u64) -> u64 {
        self.gap_from(offset).map_or(self.len, |gap| if gap.start > offset { gap.start } else { gap.end })
    }

    /// Where the last missing part ends, or else 0.
    pub fn last_gap_end(&self) -> u64 {
        self.gaps.last().map_or(0, |gap| gap.end)
    }

    /// Fails, naming the part, if any of `range` is in one that is missing.
    pub fn check_present(&self, range: Range<u64>) -> Result<()> {
        match self.gap_from(range.start).filter(|gap| gap.start < range.end) {
            Some(gap) => self.read(gap.start, 1).map(drop),
            None => Ok(()),
        }
    }
}

/// Where each part is, given those that are `present` and the `gaps` that the others leave.
pub fn lay_out(present: &[Part], gaps: &[Range<u64>]) -> Vec<Range<u64>> {
    let mut present = present.iter();
    let mut gaps = gaps.iter().cloned().peekable();
    let mut parts = Vec::new();
    let mut end = 0;
    while let Some(part) =
        gaps.next_if(|gap| gap.start == end).or_else(|| Some(end..end + present.next()?.bytes))
    {
        end = part.end;
        parts.push(part);
    }
    parts
}
