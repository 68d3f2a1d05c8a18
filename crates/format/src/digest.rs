//! Content digests, and the frame that lists them so that a later snapshot can reuse stored chunks.

use cinch_coding::bytes::{Cursor, put_varint};

use crate::Parsed;
use crate::entry::Extent;
use crate::limits::MAX_DECODED;

/// The first 160 bits of a BLAKE3 hash.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Digest(pub [u8; 20]);

impl Digest {
    /// The digest of `data`.
    pub fn of(data: &[u8]) -> Self {
        Self::finish(blake3::Hasher::new().update(data))
    }

    /// The digest of all that `hasher` was given.
    pub fn finish(hasher: &blake3::Hasher) -> Self {
        Self(std::array::from_fn({
            let hash = hasher.finalize();
            move |at| hash.as_bytes()[at]
        }))
    }
}

/// The payload of a chunks frame.
pub fn encode_chunks(chunks: &[(Digest, Extent)]) -> Vec<u8> {
    let mut out = Vec::new();
    for (digest, extent) in chunks {
        out.extend(digest.0);
        for field in [extent.block, extent.offset.into(), extent.len.into()] {
            put_varint(&mut out, field);
        }
    }
    out
}

/// Reads the payload of a chunks frame.
pub fn decode_chunks(payload: &[u8]) -> Parsed<Vec<(Digest, Extent)>> {
    let (mut cursor, mut chunks) = (Cursor::new(payload), Vec::new());
    while !cursor.is_empty() {
        let (digest, block) = (Digest(cursor.array()?), cursor.varint()?);
        let (offset, len) = (cursor.length(MAX_DECODED)? as u32, cursor.length(MAX_DECODED)? as u32);
        chunks.push((digest, Extent { block, offset, len }));
    }
    Ok(chunks)
}
