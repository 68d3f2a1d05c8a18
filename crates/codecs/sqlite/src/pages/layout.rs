//! Where on its page each cell lies.
//!
//! SQLite fills a page from its end. A page that was built in one go has its cells in the order of their
//! keys, and those added since lie below them in the order that they came, which is that of their rowids. So
//! from the lowest cell upwards, the next is mostly the newest left, or else the one before the last in key
//! order.

use cinch_codec::DecodeError;
use cinch_coding::mix::Counter;
use cinch_coding::paired::Coder;

use crate::format::page::Page;
use crate::number::{Numbers, flag};

/// A cell, and the unused bytes that follow it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Place {
    /// Its position in the order of keys.
    pub cell: usize,
    pub gap: usize,
}

/// The places of the cells of `page`, lowest first. `lens` has the length of each cell.
pub fn observe(page: &Page, lens: &[usize], usable_len: usize, places: &mut Vec<Place>) {
    let mut starts: Vec<_> = page.offsets().zip(0..).collect();
    starts.sort_unstable();
    let limits = starts.iter().skip(1).map(|&(start, _)| start).chain([usable_len]);
    places.clear();
    for (&(start, cell), limit) in starts.iter().zip(limits) {
        places.push(Place { cell, gap: limit - start - lens[cell] });
    }
}

/// How a cell is found among those that are left.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Move {
    /// It is the last before the cursor.
    #[default]
    Previous,
    /// It has the highest rowid.
    Newest,
    /// It is the last before where the cursor was until its last jump.
    Back,
    Jump,
}

const MOVES: usize = 4;

#[derive(Default)]
pub struct LayoutModel {
    tidy_flag: Counter,
    /// By whether the last cell had a gap after it, and the last two moves.
    move_flags: [[[Counter; MOVES - 1]; MOVES * MOVES]; 2],
    gap_flags: [[Counter; MOVES]; 2],
    jumps: Numbers,
    gaps: Numbers,
}

impl LayoutModel {
    /// Codes `places`, of which there are already as many as cells. `rowid` gives that of a cell.
    pub fn code<C: Coder>(
        &mut self,
        coder: &mut C,
        places: &mut [Place],
        mut rowid: impl FnMut(usize) -> i64,
    ) -> Result<(), DecodeError> {
        let count = places.len();
        let tidy = (0..count).rev().map(|cell| Place { cell, gap: 0 });
        if flag(coder, &mut self.tidy_flag, places.iter().copied().eq(tidy.clone())) {
            places.iter_mut().zip(tidy).for_each(|(place, tidy)| *place = tidy);
            return Ok(());
        }

        let mut by_age: Vec<_> = (0..count).map(|cell| (rowid(cell), cell as u16)).collect();
        by_age.sort_unstable();
        let mut left: Vec<_> = (0..count as u16).collect();
        let mut is_placed = vec![false; count];
        let mut cursor = 0;
        let mut mark = 0;
        let mut history = 0;
        let mut had_gap = false;
        for place in places {
            let rank = |cell: usize| left.partition_point(|&other| usize::from(other) < cell);
            let rank_before = |cell: usize| rank(cell).checked_sub(1).unwrap_or(left.len() - 1);
            while by_age.pop_if(|(_, cell)| is_placed[usize::from(*cell)]).is_some() {}
            let newest = by_age.last().map_or(0, |&(_, cell)| cell.into());
            let previous = rank_before(cursor);
            let guesses =
                [(Move::Previous, previous), (Move::Newest, rank(newest)), (Move::Back, rank_before(mark))];
            let flags = &mut self.move_flags[usize::from(had_gap)][history];
            let wanted = if C::DECODES { 0 } else { rank(place.cell) };
            let (how, found) = match code_guess(coder, flags, guesses, wanted) {
                Some(guess) => guess,
                None => (Move::Jump, code_jump(coder, &mut self.jumps, wanted, previous, left.len())),
            };
            place.cell = left.remove(found).into();
            is_placed[place.cell] = true;
            if matches!(how, Move::Back | Move::Jump) {
                mark = cursor;
            }
            if how != Move::Newest {
                cursor = place.cell;
            }
            history = (history * MOVES + how as usize) % (MOVES * MOVES);

            had_gap = flag(coder, &mut self.gap_flags[usize::from(had_gap)][how as usize], place.gap > 0);
            place.gap = if had_gap { self.gaps.code_len(coder, place.gap, u16::MAX.into())? } else { 0 };
        }
        Ok(())
    }
}

/// Codes which of the `guesses` is the first to be right. One that repeats an earlier one is not asked.
fn code_guess(
    coder: &mut impl Coder,
    flags: &mut [Counter; MOVES - 1],
    guesses: [(Move, usize); MOVES - 1],
    wanted: usize,
) -> Option<(Move, usize)> {
    for (at, (how, rank)) in guesses.into_iter().enumerate() {
        let is_new = guesses[..at].iter().all(|&(_, earlier)| earlier != rank);
        if is_new && flag(coder, &mut flags[at], rank == wanted) {
            return Some((how, rank));
        }
    }
    None
}

/// Codes `rank` by the shortest way to it from `origin`, round a ring of `count`.
fn code_jump(coder: &mut impl Coder, jumps: &mut Numbers, rank: usize, origin: usize, count: usize) -> usize {
    let count = count as i64;
    let forward = (rank as i64 - origin as i64).rem_euclid(count);
    let jump = jumps.code(coder, if 2 * forward > count { forward - count } else { forward });
    ((jump.rem_euclid(count) + origin as i64) % count) as usize
}
