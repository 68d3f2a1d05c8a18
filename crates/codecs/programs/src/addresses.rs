//! A sequence of addresses, some of which recur: the targets of calls, or the entries of virtual tables.
//!
//! Those that recur are listed once, in order, and then named by their rank. That is shorter than an address and
//! the same at every mention. Each of the others is a step from the last such, or from the place that mentions it.

use cinch_codec::DecodeError;
use cinch_coding::bytes::{Cursor, put_signed, put_varint};

use crate::hash::IntegerMap;
use crate::tally::Tally;

/// The list, the codes, and the steps.
pub const STREAMS: usize = 3;

/// A code under this is the high byte of a rank. From it up to the two below, two more bytes follow.
const FIRST_LONG_CODE: u8 = 0xF0;
const STEP_FROM_ORIGIN: u8 = 0xFE;
const STEP_FROM_LAST: u8 = 0xFF;

const SHORT_RANKS: usize = (FIRST_LONG_CODE as usize) << 8;
const MAX_LISTED: usize = SHORT_RANKS + (((STEP_FROM_ORIGIN - FIRST_LONG_CODE) as usize) << 16);

/// An address, and the place that mentions it.
#[derive(Clone, Copy, Debug)]
pub struct Mention {
    pub target: u64,
    pub origin: u64,
}

/// Appends the `mentions` that `input_len` bytes make to the three streams.
pub fn write(
    mentions: impl Iterator<Item = Mention> + Clone,
    input_len: usize,
    [list, codes, steps]: &mut [Vec<u8>; STREAMS],
) {
    let mut targets = Tally::new(input_len);
    mentions.clone().for_each(|mention| targets.add(mention.target));
    let ranks = write_list(targets, list);
    let mut last = 0;
    for Mention { target, origin } in mentions {
        match ranks.get(&target).map(|&rank| (rank, rank.checked_sub(SHORT_RANKS))) {
            Some((rank, None)) => codes.extend([(rank >> 8) as u8, rank as u8]),
            Some((_, Some(rank))) => {
                codes.extend([FIRST_LONG_CODE + (rank >> 16) as u8, (rank >> 8) as u8, rank as u8]);
            }
            None => {
                let [from_last, from_origin] = [last, origin].map(|base| target.wrapping_sub(base) as i64);
                let is_near_origin = from_origin.unsigned_abs() < from_last.unsigned_abs();
                codes.push(if is_near_origin { STEP_FROM_ORIGIN } else { STEP_FROM_LAST });
                put_signed(steps, if is_near_origin { from_origin } else { from_last });
                last = target;
            }
        }
    }
}

/// Lists the targets that recur, and returns their ranks.
fn write_list(targets: Tally<u64>, list: &mut Vec<u8>) -> IntegerMap<u64, usize> {
    let mut listed: Vec<u64> = targets.at_least(2).map(|(target, _)| target).collect();
    listed.sort_unstable();
    listed.truncate(MAX_LISTED);
    put_varint(list, listed.len() as u64);
    let mut previous = 0;
    for &target in &listed {
        put_varint(list, target - previous);
        previous = target;
    }
    listed.into_iter().zip(0..).collect()
}

/// Gives back the targets of one call to [`write`].
pub struct Reader<'s, 'a> {
    listed: Vec<u64>,
    last: u64,
    codes: &'s mut Cursor<'a>,
    steps: &'s mut Cursor<'a>,
}

impl<'s, 'a> Reader<'s, 'a> {
    pub fn new([list, codes, steps]: &'s mut [Cursor<'a>; STREAMS]) -> Result<Self, DecodeError> {
        let count = list.length(list.rest().len().min(MAX_LISTED))?;
        let (mut listed, mut target) = (Vec::with_capacity(count), 0u64);
        for _ in 0..count {
            target = target.wrapping_add(list.varint()?);
            listed.push(target);
        }
        Ok(Self { listed, last: 0, codes, steps })
    }

    /// The most memory that a reader takes, when its streams lie within `data`.
    pub fn memory(data: &[u8]) -> usize {
        data.len().min(MAX_LISTED) * size_of::<u64>()
    }

    /// The next target, which `origin` mentions.
    #[inline]
    pub fn next(&mut self, origin: u64) -> Result<u64, DecodeError> {
        let rank = match self.codes.u8()? {
            code @ ..FIRST_LONG_CODE => usize::from(code) << 8 | usize::from(self.codes.u8()?),
            code @ (STEP_FROM_ORIGIN | STEP_FROM_LAST) => {
                let base = if code == STEP_FROM_ORIGIN { origin } else { self.last };
                self.last = base.wrapping_add_signed(self.steps.signed()?);
                return Ok(self.last);
            }
            code => {
                let low = u16::from_be_bytes(self.codes.array()?);
                SHORT_RANKS + (usize::from(code - FIRST_LONG_CODE) << 16 | usize::from(low))
            }
        };
        self.listed.get(rank).copied().ok_or(DecodeError::Corrupt("an address is not in its list"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(mentions: &[Mention]) -> [Vec<u8>; STREAMS] {
        let mut streams = Default::default();
        write(mentions.iter().copied(), 12 * mentions.len(), &mut streams);
        streams
    }

    #[test]
    fn recurring_addresses_are_ranked_and_the_rest_are_steps() {
        let pairs = [(50, 0), (20, 0), (1003, 1000), (50, 0), (1001, 0), (20, 0)];
        let [list, codes, steps] = written(&pairs.map(|(target, origin)| Mention { target, origin }));
        assert_eq!(list, [2, 20, 30]);
        assert_eq!(codes, [0, 1, 0, 0, 0xFE, 0, 1, 0xFF, 0, 0]);
        assert_eq!(steps, [6, 3]);
    }

    #[test]
    fn ranks_beyond_two_bytes_come_back() {
        let mentions: Vec<_> = (0..280_000).map(|n| Mention { target: n % 140_000 * 3, origin: n }).collect();
        let streams = written(&mentions);
        let mut cursors = streams.each_ref().map(|stream| Cursor::new(stream));
        let mut reader = Reader::new(&mut cursors).unwrap();
        assert!(mentions.iter().all(|mention| reader.next(mention.origin) == Ok(mention.target)));
    }
}
