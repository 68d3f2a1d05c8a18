//! Parts a delta's instructions from the bytes that they insert, which are like the files that it changes.

use cinch_codec::DecodeError;
use cinch_coding::bytes::Cursor;

/// The top bit of an instruction that copies from the base. Each other bit stands for a byte that follows.
const COPY: u8 = 0x80;

/// The instructions of `delta` and what they insert, unless the last one is cut short.
pub fn split(delta: &[u8]) -> Option<(Vec<u8>, Vec<u8>)> {
    let (mut instructions, mut inserted) = (Vec::new(), Vec::new());
    let mut rest = Cursor::new(delta);
    instructions.extend_from_slice(sizes(&mut rest).ok()?);
    while !rest.is_empty() {
        let (instruction, inserted_len) = instruction(&mut rest).ok()?;
        instructions.extend_from_slice(instruction);
        inserted.extend_from_slice(rest.take(inserted_len).ok()?);
    }
    Some((instructions, inserted))
}

/// Puts a delta of `size` bytes together again.
pub fn join(instructions: &mut Cursor, inserted: &mut Cursor, size: usize) -> Result<Vec<u8>, DecodeError> {
    if size > instructions.rest().len() + inserted.rest().len() {
        return Err(DecodeError::Truncated);
    }
    let mut delta = Vec::with_capacity(size + usize::from(COPY));
    delta.extend_from_slice(sizes(instructions)?);
    while delta.len() < size {
        let (instruction, inserted_len) = instruction(instructions)?;
        delta.extend_from_slice(instruction);
        delta.extend_from_slice(inserted.take(inserted_len)?);
    }
    if delta.len() == size { Ok(delta) } else { Err(DecodeError::Corrupt("a delta is longer than stated")) }
}

/// The sizes of the base and of the result, which start a delta.
fn sizes<'a>(data: &mut Cursor<'a>) -> Result<&'a [u8], DecodeError> {
    let mut after = *data;
    after.varint()?;
    after.varint()?;
    data.take(data.rest().len() - after.rest().len())
}

/// The next instruction, and how many bytes it inserts.
fn instruction<'a>(data: &mut Cursor<'a>) -> Result<(&'a [u8], usize), DecodeError> {
    match *data.rest().first().ok_or(DecodeError::Truncated)? {
        code @ COPY.. => Ok((data.take(code.count_ones() as usize)?, 0)),
        len => Ok((data.take(1)?, len.into())),
    }
}
