//! `.eh_frame`: one entry for each function, which says how to unwind its stack.
//!
//! Entries differ mostly in their addresses. Without those, the same few programs come again and again.

use cinch_codec::DecodeError;
use cinch_coding::bytes::{Cursor, put_signed, put_varint, unzigzag, zigzag};

use crate::field::word;

/// Programs, parents, starts, sizes and handlers.
pub const STREAMS: usize = 5;

/// An entry's length, parent, start and size take a word each. Its body follows.
const HEADER_LEN: usize = 16;
/// Words that claim more than these are not taken for an entry, so that a table which was cut is soon found again.
const MAX_ENTRY_LEN: usize = 1 << 16;
const MAX_DISTANCE: u32 = 1 << 28;
/// A body that starts with this byte goes on with the place of the function's exception handlers.
const HANDLER_LEN: u8 = 4;
const HANDLER_END: usize = 5;

/// A frame description entry (FDE), with its addresses made absolute.
pub struct Entry<'a> {
    pub address: u32,
    /// The common information entry (CIE) that it belongs to.
    parent: u32,
    /// Where its function starts.
    pub start: u32,
    size: u32,
    body: &'a [u8],
}

/// A table is made of entries and, between them, of words that are kept as they are.
pub enum Item<'a> {
    Entry(Entry<'a>),
    Word(&'a [u8]),
}

impl<'a> Entry<'a> {
    fn parse(bytes: &'a [u8], address: u32) -> Option<Self> {
        let [len, parent, start, size] =
            [word(bytes, 0)?, word(bytes, 4)?, word(bytes, 8)?, word(bytes, 12)?];
        let is_likely = (len | parent) % 4 == 0 && (len as usize) < MAX_ENTRY_LEN && parent != 0;
        if !is_likely || parent.max(size) >= MAX_DISTANCE {
            return None;
        }
        Some(Self {
            address,
            parent: address.wrapping_add(4).wrapping_sub(parent),
            start: address.wrapping_add(8).wrapping_add(start),
            size,
            body: bytes.get(HEADER_LEN..4 + len as usize)?,
        })
    }
}

/// The items of `table`, which is of whole words and is loaded at `address`.
pub fn items(mut table: &[u8], mut address: u32) -> impl Iterator<Item = Item<'_>> {
    std::iter::from_fn(move || {
        let entry = Entry::parse(table, address);
        let bytes = table.split_off(..entry.as_ref().map_or(4, |entry| HEADER_LEN + entry.body.len()))?;
        address = address.wrapping_add(bytes.len() as u32);
        Some(entry.map_or(Item::Word(bytes), Item::Entry))
    })
}

/// What the next entry is told from.
#[derive(Default)]
struct Previous {
    parent: u32,
    end: u32,
    handler: u32,
}

impl Previous {
    fn aligned_end(&self) -> u32 {
        self.end.wrapping_add(15) & !15
    }
}

/// Appends `table`, which is of whole words, to the streams.
pub fn encode(table: &[u8], address: u32, streams: &mut [Vec<u8>; STREAMS]) {
    let [programs, parents, starts, sizes, handlers] = streams;
    let step = |from: u32, to: u32| i64::from(to.wrapping_sub(from) as i32);
    let mut previous = Previous::default();
    for item in items(table, address) {
        let Entry { address, parent, start, size, body } = match item {
            Item::Entry(entry) => entry,
            Item::Word(word) => {
                programs.push(0);
                programs.extend_from_slice(word);
                continue;
            }
        };
        put_varint(programs, body.len() as u64 / 4 + 1);
        if let ([HANDLER_LEN, ..], Some(offset)) = (body, word(body, 1)) {
            let handler = address.wrapping_add(offset);
            put_signed(handlers, step(previous.handler, handler));
            previous.handler = handler;
            programs.push(HANDLER_LEN);
            programs.extend_from_slice(&body[HANDLER_END..]);
        } else {
            programs.extend_from_slice(body);
        }
        put_signed(parents, step(previous.parent, parent));
        put_varint(
            starts,
            if start == previous.aligned_end() { 0 } else { zigzag(step(previous.end, start)) + 1 },
        );
        put_signed(sizes, step(advance(body), size));
        (previous.parent, previous.end) = (parent, start.wrapping_add(size));
    }
}

/// Fills `table`, which is of whole words, from the streams.
pub fn decode(
    streams: &mut [Cursor; STREAMS],
    mut address: u32,
    mut table: &mut [u8],
) -> Result<(), DecodeError> {
    let [programs, parents, starts, sizes, handlers] = streams;
    let mut previous = Previous::default();
    while !table.is_empty() {
        let body_words = programs.length(table.len() / 4)?.checked_sub(1);
        let len = body_words.map_or(4, |words| HEADER_LEN + 4 * words);
        let item = table.split_off_mut(..len).ok_or(DecodeError::Corrupt("a frame overruns its table"))?;
        if let Some((header, body)) = item.split_at_mut_checked(HEADER_LEN) {
            if body.len() > HANDLER_END && programs.rest().first() == Some(&HANDLER_LEN) {
                previous.handler = previous.handler.wrapping_add(handlers.signed()? as u32);
                body[0] = programs.u8()?;
                body[1..HANDLER_END].copy_from_slice(&previous.handler.wrapping_sub(address).to_le_bytes());
                let program = &mut body[HANDLER_END..];
                program.copy_from_slice(programs.take(program.len())?);
            } else {
                body.copy_from_slice(programs.take(body.len())?);
            }
            let parent = previous.parent.wrapping_add(parents.signed()? as u32);
            let start = match starts.varint()? {
                0 => previous.aligned_end(),
                code => previous.end.wrapping_add(unzigzag(code - 1) as u32),
            };
            let size = advance(body).wrapping_add(sizes.signed()? as u32);
            let to_parent = address.wrapping_add(4).wrapping_sub(parent);
            let words = [len as u32 - 4, to_parent, start.wrapping_sub(address.wrapping_add(8)), size];
            header.copy_from_slice(words.map(u32::to_le_bytes).as_flattened());
            (previous.parent, previous.end) = (parent, start.wrapping_add(size));
        } else {
            item.copy_from_slice(programs.take(len)?);
        }
        address = address.wrapping_add(len as u32);
    }
    Ok(())
}

/// How far the program in `body` moves through its function. An epilogue's steps take it nearly to the end.
fn advance(body: &[u8]) -> u32 {
    let mut program = body.iter().copied().skip(body.first().map_or(0, |&len| 1 + usize::from(len)));
    let mut total = 0u32;
    while let Some(operation) = program.next() {
        let (step_len, numbers) = match operation {
            0x40..=0x7F => {
                total = total.wrapping_add(u32::from(operation & 0x3F));
                continue;
            }
            0x02..=0x04 => (1 << (operation - 2), 0),
            0x00 | 0x0A | 0x0B | 0x2D | 0xC0..=0xFF => (0, 0),
            0x06..=0x08 | 0x0D | 0x0E | 0x13 | 0x2E | 0x80..=0xBF => (0, 1),
            0x05 | 0x09 | 0x0C | 0x11 | 0x12 => (0, 2),
            _ => break,
        };
        for (place, byte) in (0..step_len).zip(&mut program) {
            total = total.wrapping_add(u32::from(byte) << (8 * place));
        }
        (0..numbers).for_each(|_| _ = program.find(|&byte| byte < 0x80));
    }
    total
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_program_advances_by_the_sum_of_its_steps() {
        // advance 1; def_cfa_offset 320; offset r3; advance_loc2 0x20E; def_cfa r7, 8; advance_loc1 0x41; nop
        let body = b"\x00\x41\x0E\xC0\x02\x83\x42\x03\x0E\x02\x0C\x07\x08\x02\x41\x00";
        assert_eq!(advance(body), 1 + 0x20E + 0x41);
    }
}
