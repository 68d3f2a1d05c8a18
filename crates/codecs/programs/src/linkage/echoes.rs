//! What a linker writes twice: `.eh_frame_hdr` follows from `.eh_frame`, and pointers from their relocations.
//!
//! Each echo is cancelled by exclusive or with the words that its source foretells, which undoes itself.

use cinch_codec::{DecodeError, Endian};
use cinch_coding::bytes::{Cursor, put_signed};

use super::frames::{self, Item};
use super::table::Table;
use crate::field::word;
use crate::runs::Run;

/// An echo lies within this many runs of its source, where the other tables of its file are.
const REACH: usize = 6;
/// The index's entries are counted from the start of its section, this far before the first of them.
pub const FRAME_INDEX_HEADER_LEN: usize = 12;
const RELOCATION_LEN: usize = 24;

/// Cancels the echoes in `block`, and lists them in `out`.
pub fn cancel(runs: &[Run], block: &mut [u8], out: &mut Vec<u8>) {
    for (index, source) in runs.iter().enumerate().filter(|(_, run)| echo_of(run).is_some()) {
        let neighbours = runs.iter().enumerate().take(index + REACH + 1).skip(index.saturating_sub(REACH));
        for (other, echo) in neighbours.filter(|(_, run)| is_pair(source, run)) {
            let words = foretell(source, echo, block);
            let hits =
                words.iter().filter(|&&(at, value)| value != 0 && word(block, at as usize) == Some(value));
            if hits.count() * 2 > words.len() {
                toggle(&words, block);
                put_signed(out, other as i64 - index as i64);
            }
        }
        put_signed(out, 0);
    }
}

/// Restores the echoes that `input` lists.
pub fn restore(runs: &[Run], block: &mut [u8], input: &mut Cursor) -> Result<(), DecodeError> {
    for (index, source) in runs.iter().enumerate().filter(|(_, run)| echo_of(run).is_some()) {
        // Distances rise, which bounds the work that one source can ask for.
        let mut allowed = -(REACH as i64)..=REACH as i64;
        while let distance = input.signed()?
            && distance != 0
        {
            let other = allowed
                .find(|&allowed| allowed == distance)
                .and_then(|_| index.checked_add_signed(distance as isize));
            let echo = other.and_then(|other| runs.get(other)).filter(|echo| is_pair(source, echo));
            let echo = echo.ok_or(DecodeError::Corrupt("a table cannot follow from its source"))?;
            toggle(&foretell(source, echo, block), block);
        }
    }
    Ok(())
}

/// The kind of table that may repeat `source`. No such table is a source itself, so order does not matter.
fn echo_of(source: &Run) -> Option<Table> {
    match Table::from_tag(source.tag)? {
        (Table::Frames, Endian::Little) => Some(Table::FrameIndex),
        (Table::Addends64, Endian::Little) => Some(Table::Relocated),
        _ => None,
    }
}

fn is_pair(source: &Run, echo: &Run) -> bool {
    echo_of(source).is_some_and(|table| table as u8 == echo.tag)
}

/// The words of `echo` that `source` foretells, each after its place in the block.
fn foretell(source: &Run, echo: &Run, block: &[u8]) -> Vec<(u32, u32)> {
    let table = &block[source.range.clone()];
    let place = |(offset, value): (usize, u32)| {
        (offset < echo.range.len().saturating_sub(3)).then(|| ((echo.range.start + offset) as u32, value))
    };
    if echo.tag == Table::FrameIndex as u8 {
        let base = echo.address.wrapping_sub(FRAME_INDEX_HEADER_LEN as u32);
        let pair = |item| match item {
            Item::Entry(entry) => Some([entry.start, entry.address].map(|at| at.wrapping_sub(base) as i32)),
            Item::Word(_) => None,
        };
        let mut pairs: Vec<_> = frames::items(table, source.address).filter_map(pair).collect();
        pairs.sort_unstable();
        (0..).step_by(4).zip(pairs.into_iter().flatten().map(i32::cast_unsigned)).map_while(place).collect()
    } else {
        let pointer =
            |record| Some((word(record, 0)?.wrapping_sub(echo.address) as usize, word(record, 16)?));
        table.as_chunks::<RELOCATION_LEN>().0.iter().filter_map(|record| place(pointer(record)?)).collect()
    }
}

fn toggle(words: &[(u32, u32)], block: &mut [u8]) {
    for &(at, value) in words {
        block[at as usize..][..4].iter_mut().zip(value.to_le_bytes()).for_each(|(byte, part)| *byte ^= part);
    }
}
