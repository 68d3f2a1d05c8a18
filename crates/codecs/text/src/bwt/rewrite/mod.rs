//! Rewrites text so that it sorts better.
//!
//! Sorting sees only the bytes beside each byte. What follows from earlier lines, such as the next number of
//! a list or the depth of a block, is hidden from it; a rewrite replaces that with a marker that is the same
//! everywhere. Chunks are rewritten apart, so that they can be restored side by side.

mod indents;
mod numbers;

use std::borrow::Cow;

use cinch_codec::{DecodeError, Workers};
use cinch_coding::bytes::{Cursor, put_varint};

/// Shorter chunks suit their choices to fewer files, but lose their place more often.
const CHUNK_LEN: usize = 1 << 18;
/// In each rewrite, this byte says that the next is not a marker.
const ESCAPE: u8 = 0x10;
const WRONG_LENGTH: DecodeError = DecodeError::Corrupt("a chunk of text has the wrong length");

/// These bytes sort first, and the rest follow in their own order. Contexts that are alike in what precedes
/// them lie side by side: spaces, closing and then opening punctuation, letters by their sound.
const FIRST_IN_ORDER: &[u8] = b"\n\0\t )]},;:.?!([{<>=+-*/&|^%~#$@\\\"'`_0123456789\
                                SMTBDCPFVWGKQXZJHNLRYUOAEIsmtbdcpfvwgkqxzjhnlryuoaei";

/// The byte at each place in the sorting order, and the place of each byte.
const ORDER: ([u8; 256], [u8; 256]) = {
    let (mut bytes, mut places, mut is_placed) = ([0; 256], [0; 256], [false; 256]);
    let (mut place, mut unplaced) = (0, 0);
    while place < 256 {
        while is_placed[unplaced] {
            unplaced += 1;
        }
        let byte = if place < FIRST_IN_ORDER.len() { FIRST_IN_ORDER[place] as usize } else { unplaced };
        (bytes[place], places[byte], is_placed[byte]) = (byte as u8, place as u8, true);
        place += 1;
    }
    (bytes, places)
};

/// The rewrites of one chunk.
#[derive(Clone, Copy)]
struct Plan {
    numbers: bool,
    indent: Option<indents::Unit>,
}

impl Plan {
    fn to_byte(self) -> u8 {
        u8::from(self.numbers) | self.indent.map_or(0, indents::Unit::number) << 1
    }

    fn from_byte(byte: u8) -> Result<Self, DecodeError> {
        let unknown = DecodeError::Corrupt("an unknown rewrite");
        let indent = (byte > 1).then(|| indents::Unit::numbered(byte >> 1).ok_or(unknown)).transpose()?;
        Ok(Self { numbers: byte & 1 == 1, indent })
    }
}

/// Returns `text` rewritten, and appends each chunk's plan and length to `header`.
pub(super) fn apply(text: &[u8], header: &mut Vec<u8>, workers: &Workers) -> Vec<u8> {
    let mut rewritten = Vec::with_capacity(text.len());
    for (plan, chunk) in workers.map(text.chunks(CHUNK_LEN), apply_to_chunk) {
        header.push(plan.to_byte());
        put_varint(header, chunk.len() as u64);
        rewritten.extend(chunk.iter().map(|&byte| ORDER.1[usize::from(byte)]));
    }
    rewritten
}

/// A rewrite is kept only where it shortens the chunk, so no step of a decoder outgrows the chunk's length.
fn apply_to_chunk(chunk: &[u8]) -> (Plan, Cow<'_, [u8]>) {
    let mut text = Cow::Borrowed(chunk);
    let keep_if_shorter = |text: &mut Cow<[u8]>, rewritten: Vec<u8>| {
        let is_shorter = rewritten.len() < text.len();
        if is_shorter {
            *text = Cow::Owned(rewritten);
        }
        is_shorter
    };
    let numbers = keep_if_shorter(&mut text, numbers::apply(chunk));
    let indent = indents::Unit::of(&text).filter(|&unit| {
        let rewritten = indents::apply(&text, unit);
        keep_if_shorter(&mut text, rewritten)
    });
    (Plan { numbers, indent }, text)
}

/// What [`apply`] appended to the header.
pub(super) struct Layout {
    text_len: usize,
    chunks: Vec<(Plan, usize)>,
}

impl Layout {
    pub fn read(input: &mut Cursor, text_len: usize) -> Result<Self, DecodeError> {
        let read_chunk = |start: usize| {
            Ok((Plan::from_byte(input.u8()?)?, input.length(CHUNK_LEN.min(text_len - start))?))
        };
        Ok(Self {
            text_len,
            chunks: (0..text_len).step_by(CHUNK_LEN).map(read_chunk).collect::<Result<_, _>>()?,
        })
    }

    pub fn rewritten_len(&self) -> usize {
        self.chunks.iter().map(|&(_, len)| len).sum()
    }

    /// Undoes [`apply`], given [`rewritten_len`](Self::rewritten_len) bytes.
    pub fn undo(self, rewritten: Vec<u8>, workers: &Workers) -> Result<Vec<u8>, DecodeError> {
        let mut text = vec![0; self.text_len];
        let chunks = self
            .chunks
            .iter()
            .scan(&rewritten[..], |rest, &(plan, len)| Some((plan, rest.split_off(..len)?)));
        let undo = |((plan, chunk), out)| undo_chunk(plan, chunk, out);
        workers.map(chunks.zip(text.chunks_mut(CHUNK_LEN)), undo).into_iter().collect::<Result<(), _>>()?;
        Ok(text)
    }
}

fn undo_chunk(plan: Plan, chunk: &[u8], out: &mut [u8]) -> Result<(), DecodeError> {
    let mut text: Vec<u8> = chunk.iter().map(|&place| ORDER.0[usize::from(place)]).collect();
    if let Some(unit) = plan.indent {
        text = indents::undo(&text, unit, out.len())?;
    }
    if plan.numbers {
        text = numbers::undo(&text, out.len())?;
    }
    if text.len() != out.len() {
        return Err(WRONG_LENGTH);
    }
    out.copy_from_slice(&text);
    Ok(())
}

/// Short strings that are dense in the bytes of `alphabet`.
#[cfg(test)]
fn jumbles(alphabet: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let mut rng = cinch_codec::conformance::Rng::new(9);
    (0..4000).map(move |round| {
        let reach = 2 + round % (alphabet.len() - 1);
        (0..round % 150).map(|_| alphabet[rng.below(reach)]).collect()
    })
}
