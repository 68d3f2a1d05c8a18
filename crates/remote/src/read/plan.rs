//! Ranges that are to be read, as the requests that will fetch them.

use std::ops::Range;

use super::MIN_FETCH_LEN;

/// Neighbours are joined up to this length. Longer requests are fewer, and the first of them is later.
pub const REQUEST_LEN: u64 = 2 << 20;
/// A gap up to this long is quicker to fetch than to skip.
const MAX_GAP: u64 = 32 << 10;
/// Neighbours are looked for among this many requests' worth of ranges, so that none comes long before its time.
const ROUND_REQUESTS: u64 = 4;
/// Only the server vouches for an object's length, so a plan ends after this many cuts. The rest is read unplanned.
const MAX_CUTS: usize = 1 << 17;

pub struct Plan {
    /// In the order that they will be read.
    requests: Vec<Range<u64>>,
    is_made: Vec<bool>,
    made: usize,
    /// Their places, by rising offset.
    by_offset: Vec<usize>,
}

impl Plan {
    /// A plan for `ranges`, with no request for more than `longest` bytes.
    pub fn new(ranges: &[Range<u64>], longest: u64) -> Self {
        let request_len = REQUEST_LEN.min(longest / 2);
        // A range is cut only if it must be, as a small file may lie anywhere in a long block.
        let cut_at = |range: &Range<u64>| if len(range) <= longest { longest } else { request_len };
        let parts = ranges.iter().flat_map(|range| cut(range.clone(), cut_at(range)));
        let ranges: Vec<_> = parts.take(ranges.len() + MAX_CUTS).collect();
        let mut round_len = 0;
        let rounds = ranges.split_inclusive(|range| {
            round_len += len(range);
            let is_full = round_len >= ROUND_REQUESTS * request_len;
            if is_full {
                round_len = 0;
            }
            is_full
        });
        let requests: Vec<_> = rounds.flat_map(|round| joined(round, request_len)).collect();
        let mut by_offset = Vec::from_iter(0..requests.len());
        by_offset.sort_by_key(|&place| requests[place].start);
        Self { is_made: vec![false; requests.len()], made: 0, requests, by_offset }
    }

    pub fn requests(&self) -> &[Range<u64>] {
        &self.requests
    }

    pub fn is_done(&self) -> bool {
        self.made == self.requests.len()
    }

    /// The place of the request that has `offset`.
    pub fn place_of(&self, offset: u64) -> Option<usize> {
        let after = self.by_offset.partition_point(|&place| self.requests[place].start <= offset);
        let place = self.by_offset[after.checked_sub(1)?];
        self.requests[place].contains(&offset).then_some(place)
    }

    /// Offers `make` the request at `first` and those up to `window` bytes after it, until it declines one. None is
    /// offered again once it is made.
    pub fn advance(&mut self, first: usize, window: u64, mut make: impl FnMut(usize, &Range<u64>) -> bool) {
        let mut ahead = 0;
        for (place, request) in self.requests.iter().enumerate().skip(first) {
            if !self.is_made[place] {
                if !make(place, request) {
                    return;
                }
                self.is_made[place] = true;
                self.made += 1;
            }
            if place > first {
                ahead += len(request).max(MIN_FETCH_LEN);
            }
            if ahead >= window {
                return;
            }
        }
    }
}

/// `ranges` with neighbours joined, each in the place of the first of them.
fn joined(ranges: &[Range<u64>], request_len: u64) -> impl Iterator<Item = Range<u64>> + use<> {
    let mut by_offset: Vec<_> = ranges.iter().cloned().enumerate().collect();
    by_offset.sort_by_key(|(_, range)| range.start);
    by_offset.dedup_by(|(place, next), (first_place, first)| {
        let end = first.end.max(next.end);
        let is_near = next.start <= first.end + MAX_GAP;
        let is_joined = is_near && (end == first.end || end - first.start <= request_len);
        if is_joined {
            first.end = end;
            *first_place = (*first_place).min(*place);
        }
        is_joined
    });
    by_offset.sort_by_key(|&(place, _)| place);
    by_offset.into_iter().map(|(_, range)| range)
}

/// `range` in parts of `part_len` bytes.
pub fn cut(range: Range<u64>, part_len: u64) -> impl Iterator<Item = Range<u64>> {
    let end = range.end;
    range.step_by(part_len as usize).map(move |start| start..end.min(start + part_len))
}

pub fn len(range: &Range<u64>) -> u64 {
    range.end - range.start
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: u64 = 1 << 20;

    #[test]
    fn neighbours_are_joined_in_any_order_and_distant_ranges_are_not() {
        let plan = Plan::new(&[9 * MIB..9 * MIB + 5, 200..300, 0..100, 250..260], 40 * MIB);
        assert_eq!(plan.requests(), [9 * MIB..9 * MIB + 5, 0..300]);
        assert_eq!([150, 300, 9 * MIB].map(|offset| plan.place_of(offset)), [Some(1), None, Some(0)]);
    }

    #[test]
    fn a_range_is_cut_only_if_it_passes_the_limit() {
        let block = 7..7 + 32 * MIB;
        assert_eq!(Plan::new(std::slice::from_ref(&block), 40 * MIB).requests().len(), 1);
        assert_eq!(Plan::new(&[block], 8 * MIB).requests().len(), 16);
    }

    #[test]
    fn a_plan_for_an_absurd_length_stays_small() {
        assert!(Plan::new(&[0..1, 1..1 << 62], 8 * MIB).requests().len() < 1 << 20);
    }

    #[test]
    fn requests_are_made_once_and_only_a_window_ahead() {
        let ranges: Vec<_> = (0..10).map(|n| 2 * n * MIB..(2 * n + 1) * MIB).collect();
        let mut plan = Plan::new(&ranges, 40 * MIB);
        let mut made = Vec::new();
        for first in [0, 1, 8] {
            plan.advance(first, 2 * MIB, |place, _| {
                made.push(place);
                true
            });
        }
        assert_eq!(made, [0, 1, 2, 3, 8, 9]);
    }
}
