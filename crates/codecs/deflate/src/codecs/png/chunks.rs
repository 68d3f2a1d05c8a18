//! Reads and writes chunks, and notes how a stream was cut into them.

use cinch_codec::DecodeError;
use cinch_coding::bytes::{Cursor, put_varint};

/// A chunk's length, type and CRC.
pub const CHUNK_FRAME_LEN: usize = 12;

/// The length of the first chunk's contents.
pub fn chunk_len(data: &[u8]) -> Option<usize> {
    Some(u32::from_be_bytes(*data.first_chunk()?) as usize)
}

/// The contents of the first chunk and what follows it, if it has this `name` and the right CRC.
pub fn sound_chunk<'a>(data: &'a [u8], name: &[u8; 4]) -> Option<(&'a [u8], &'a [u8])> {
    let (named, after) = data.get(4..)?.split_at_checked(chunk_len(data)?.checked_add(name.len())?)?;
    Some((named.strip_prefix(name)?, after.strip_prefix(&crc32fast::hash(named).to_be_bytes())?))
}

/// Writes a chunk whose contents are `parts`, joined.
pub fn put_chunk(out: &mut Vec<u8>, name: &[u8; 4], parts: &[&[u8]]) {
    let len: usize = parts.iter().map(|part| part.len()).sum();
    out.extend((len as u32).to_be_bytes());
    let start = out.len();
    out.extend_from_slice(name);
    parts.iter().for_each(|part| out.extend_from_slice(part));
    out.extend(crc32fast::hash(&out[start..]).to_be_bytes());
}

/// Runs of equal lengths, each as a count and a length. The last chunk is left out: it takes the rest.
pub fn encode_chunk_lens(lens: &[usize]) -> Vec<u8> {
    let mut runs = Vec::new();
    for run in lens[..lens.len().saturating_sub(1)].chunk_by(usize::eq) {
        put_varint(&mut runs, run.len() as u64);
        put_varint(&mut runs, run[0] as u64);
    }
    runs
}

/// Hands `put` each part of `stream`, cut as [`encode_chunk_lens`] says. No number may pass `limit`.
pub fn for_each_chunk(
    stream: &[u8],
    mut runs: Cursor,
    limit: usize,
    mut put: impl FnMut(&[u8]) -> Result<(), DecodeError>,
) -> Result<(), DecodeError> {
    let mut stream = Cursor::new(stream);
    while !runs.is_empty() {
        let (count, len) = (runs.length(limit)?, runs.length(limit)?);
        (0..count).try_for_each(|_| put(stream.take(len)?))?;
    }
    put(stream.rest())
}
