//! Telling whether an archive that is opened again is the one that was open before.

use cinch_format::digest::Digest;
use cinch_tree::{ErrorContext, Result};

use crate::Archive;

/// So much is read at each end.
const SAMPLE_LEN: u64 = 64 << 10;

/// A digest of where the open snapshot ends, and of the bytes at its two ends. Most formats have a checksum of every
/// file there. It stays the same when a snapshot is added. A pipe has none, nor has an archive that lacks those bytes.
pub fn fingerprint(archive: &Archive) -> Result<Option<Digest>> {
    let Some(bytes) = archive.input.seekable().filter(|_| archive.faults().is_empty()) else {
        return Ok(None);
    };
    let end = match archive.view.as_ref().and_then(|view| view.commit_end()) {
        Some(end) => end,
        None => bytes.size().context("read")?,
    };
    let len = end.min(SAMPLE_LEN);
    let mut sample = end.to_le_bytes().to_vec();
    for offset in [0, end - len] {
        let mut part = vec![0; len as usize];
        bytes.read_exact_at(&mut part, offset).context("read").map_err(|error| archive.input.named(error))?;
        sample.append(&mut part);
    }
    Ok(Some(Digest::of(&sample)))
}
