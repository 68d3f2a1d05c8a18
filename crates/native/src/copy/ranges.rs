//! Which bytes of a block are in use.

use std::collections::BTreeMap;
use std::ops::Range;

/// A set of a block's bytes, as ranges that do not touch.
#[derive(Clone, Default)]
pub struct Ranges {
    /// Each range's end, by its start.
    ends: BTreeMap<u32, u32>,
}

impl Ranges {
    pub fn insert(&mut self, Range { mut start, mut end }: Range<u32>) {
        while let Some((&other_start, &other_end)) = self.ends.range(..=end).next_back()
            && other_end >= start
        {
            self.ends.remove(&other_start);
            start = start.min(other_start);
            end = end.max(other_end);
        }
        self.ends.insert(start, end);
    }

    pub fn remove(&mut self, Range { start, end }: Range<u32>) {
        while let Some((&other_start, &other_end)) = self.ends.range(..end).next_back()
            && other_end > start
        {
            self.ends.remove(&other_start);
            let rests = [(other_start, start), (end, other_end)];
            self.ends.extend(rests.into_iter().filter(|(start, end)| start < end));
            if other_start <= start {
                break;
            }
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Range<u32>> {
        self.ends.iter().map(|(&start, &end)| start..end)
    }

    /// How many bytes they hold.
    pub fn len(&self) -> u64 {
        self.iter().map(|range| range.len() as u64).sum()
    }

    pub fn contain(&self, range: Range<u32>) -> bool {
        self.ends.range(..=range.start).next_back().is_some_and(|(_, &end)| end >= range.end)
    }

    pub fn overlap(&self, range: Range<u32>) -> bool {
        self.ends.range(..range.end).next_back().is_some_and(|(_, &end)| end > range.start)
    }

    /// Whether they are all of a block of `len` bytes.
    pub fn cover(&self, len: u64) -> bool {
        self.ends.get(&0).is_some_and(|&end| u64::from(end) >= len)
    }

    /// Where each range lands once the bytes between them are cut out.
    pub fn pack(&self) -> Packing {
        let mut len = 0;
        let place = |Range { start, end }| {
            let offset = len;
            len += end - start;
            (start..end, offset)
        };
        Packing(self.iter().map(place).collect())
    }
}

/// Rising ranges of a block, each with its offset in the block that they are joined into.
pub struct Packing(Vec<(Range<u32>, u32)>);

impl Packing {
    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> {
        self.0.iter().map(|(range, _)| range.start as usize..range.end as usize)
    }

    /// Where `range` lands, if all of it is kept.
    pub fn offset_of(&self, range: Range<u32>) -> Option<u32> {
        let (kept, offset) = self.0.get(self.0.partition_point(|(kept, _)| kept.end < range.end))?;
        Some(offset + range.start.checked_sub(kept.start)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn removing_a_range_cuts_those_that_it_overlaps() {
        let mut ranges = Ranges::default();
        [0..10, 20..30, 40..50, 60..70].into_iter().for_each(|range| ranges.insert(range));
        [5..45, 62..64, 50..60].into_iter().for_each(|range| ranges.remove(range));
        assert_eq!(Vec::from_iter(ranges.iter()), [0..5, 45..50, 60..62, 64..70]);
        assert!(ranges.contain(45..50) && !ranges.contain(60..65));
        assert!(ranges.overlap(4..20) && !ranges.overlap(5..45));
    }

    #[test]
    fn ranges_that_touch_are_joined_and_the_gaps_are_cut_out() {
        let mut ranges = Ranges::default();
        for range in [50..60, 10..20, 30..40, 20..25, 35..50] {
            ranges.insert(range);
        }
        assert!(!ranges.cover(60));
        let packing = ranges.pack();
        assert_eq!(Vec::from_iter(packing.ranges()), [10..25, 30..60]);
        let offsets = [10..25, 31..60, 24..31, 5..12, 59..61].map(|range| packing.offset_of(range));
        assert_eq!(offsets, [Some(0), Some(16), None, None, None]);
    }
}
