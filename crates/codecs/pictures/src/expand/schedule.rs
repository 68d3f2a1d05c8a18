//! How an encoder cut a sequence into pieces. Nearly all settle on one length.

use cinch_codec::DecodeError;
use cinch_coding::bytes::{Cursor, put_varint};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Schedule {
    first: Vec<usize>,
    /// The length of every piece after the first ones, or 0 if the rest is one piece.
    usual: usize,
}

impl Schedule {
    /// The schedule of pieces of `lengths`, and then a `last` one that the sequence's end cut off.
    pub fn new(mut lengths: Vec<usize>, last: usize) -> Self {
        let usual = lengths.last().copied().filter(|&usual| usual >= last).unwrap_or(0);
        while lengths.pop_if(|len| usual != 0 && *len == usual).is_some() {}
        Self { first: lengths, usual }
    }

    /// The length of each piece. Where this ends, the rest is one piece.
    pub fn lengths(&self) -> impl Iterator<Item = usize> {
        self.first.iter().copied().chain(std::iter::repeat(self.usual).take_while(|&usual| usual != 0))
    }

    pub fn write(&self, notes: &mut Vec<u8>) {
        put_varint(notes, self.first.len() as u64);
        self.first.iter().chain([&self.usual]).for_each(|&len| put_varint(notes, len as u64));
    }

    pub fn read(notes: &mut Cursor) -> Result<Self, DecodeError> {
        let first = (0..notes.varint()?).map(|_| notes.length(usize::MAX)).collect::<Result<_, _>>()?;
        Ok(Self { first, usual: notes.length(usize::MAX)? })
    }
}
