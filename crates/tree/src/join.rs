//! Walking two sorted streams side by side.

use std::cmp::Ordering;
use std::iter::Peekable;

use cinch_format::entry::Record;

use crate::Result;

/// What two sides have for one path.
pub enum Pair<A, B = A> {
    /// Only the first has it.
    Left(A),
    /// Only the second has it.
    Right(B),
    /// Both have it.
    Both(A, B),
}

/// Something that has a place in the order of paths.
pub trait HasPath {
    /// Its path.
    fn path(&self) -> &[u8];
}

impl HasPath for Record {
    fn path(&self) -> &[u8] {
        &self.entry.path
    }
}

/// Each path of two streams that are in order of path. An error on either side comes as soon as it is met.
pub fn join<A: HasPath, B: HasPath>(
    left: impl Iterator<Item = Result<A>>,
    right: impl Iterator<Item = Result<B>>,
) -> impl Iterator<Item = Result<Pair<A, B>>> {
    let mut left = left.fuse().peekable();
    let mut right = right.fuse().peekable();
    std::iter::from_fn(move || next_pair(&mut left, &mut right).transpose())
}

fn next_pair<A: HasPath, B: HasPath>(
    left: &mut Peekable<impl Iterator<Item = Result<A>>>,
    right: &mut Peekable<impl Iterator<Item = Result<B>>>,
) -> Result<Option<Pair<A, B>>> {
    let order = match (left.peek(), right.peek()) {
        (Some(Ok(a)), Some(Ok(b))) => a.path().cmp(b.path()),
        (Some(Err(_)), _) | (_, None) => Ordering::Less,
        (_, Some(Err(_))) | (None, _) => Ordering::Greater,
    };
    let a = if order.is_le() { left.next().transpose()? } else { None };
    let b = if order.is_ge() { right.next().transpose()? } else { None };
    Ok(match (a, b) {
        (Some(a), Some(b)) => Some(Pair::Both(a, b)),
        (Some(a), None) => Some(Pair::Left(a)),
        (None, b) => b.map(Pair::Right),
    })
}
