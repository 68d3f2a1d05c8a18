//! Dedupe: cutting data where its content says to, and remembering which chunks are stored already.

use std::collections::HashMap;
use std::ops::Range;
use std::{iter, mem};

use cinch_codec::{Content, Cutting};
use cinch_format::digest::Digest;
use cinch_format::entry::Extent;
use fastcdc::v2020::FastCDC;

use crate::plan::Plan;

/// Shorter chunks find more repeats; each costs a digest in memory and in the archive.
const MIN_CHUNK: usize = 32 << 10;
const AVERAGE_CHUNK: usize = 128 << 10;
const MAX_CHUNK: usize = 512 << 10;
/// Two runs of the chunker that start apart have nearly always met after this many bytes.
pub const RESYNC_LEN: usize = 768 << 10;
/// How far a cut in text moves on to reach the end of a line.
const LONGEST_LINE: usize = 4096;
/// Pointing at a shorter chunk costs more than storing it again.
const MIN_SHARED_LEN: u32 = 24;
/// The table forgets its older half past this many chunks in each, so that memory is bounded.
const MAX_GENERATION_LEN: usize = 900_000;
/// It takes up to this share of the memory limit.
const MEMORY_SHARES: usize = 6;
/// A place in each half, and the byte that the hash table keeps for it.
const MEMORY_PER_SLOT: usize = 2 * (size_of::<(Digest, Extent)>() + 1);

/// The chunks of a span. They are cut only where `content` allows.
pub fn chunks<'a>(
    bytes: &'a [u8],
    content: Content,
    plan: &Plan,
) -> impl Iterator<Item = Range<usize>> + use<'a> {
    let unit = content.unit().unwrap_or(bytes.len()).max(1);
    let cutting = content.kind().spec().cutting();
    let whole_len = plan.whole_span_len();
    let mut end = 0;
    iter::from_fn(move || {
        let start = end;
        let rest = &bytes[start..];
        if rest.is_empty() {
            return None;
        }
        let len = match cutting {
            Cutting::Seldom if rest.len() <= whole_len => rest.len(),
            Cutting::Seldom => (whole_len - whole_len % unit).max(unit),
            Cutting::Lines => line_end(rest, content_defined_cut(rest)).next_multiple_of(unit),
            _ => content_defined_cut(rest).next_multiple_of(unit),
        };
        end += len.min(rest.len());
        Some(start..end)
    })
}

fn content_defined_cut(bytes: &[u8]) -> usize {
    if bytes.len() <= 2 * MIN_CHUNK {
        return bytes.len();
    }
    let (_hash, cut) = FastCDC::new(bytes, MIN_CHUNK, AVERAGE_CHUNK, MAX_CHUNK).cut(0, bytes.len());
    cut
}

/// The end of the line that `at` is in, or `at` itself if that is far off.
fn line_end(text: &[u8], at: usize) -> usize {
    match text[at..].iter().take(LONGEST_LINE).position(|&byte| byte == b'\n') {
        Some(distance) => at + distance + 1,
        None => at,
    }
}

/// Where chunks with known digests are stored.
pub struct ChunkTable {
    generation_len: usize,
    recent: HashMap<Digest, Extent>,
    older: HashMap<Digest, Extent>,
    /// New chunks that are long enough to be listed in the archive for later snapshots, for the caller to
    /// take.
    pub unlisted: Vec<(Digest, Extent)>,
}

impl ChunkTable {
    /// An empty table, for a job whose limit is `memory`.
    pub fn new(memory: usize) -> Self {
        // A hash table has a power of two of slots, and fills seven in eight.
        let slots = 1 << (memory / MEMORY_SHARES / MEMORY_PER_SLOT).max(8).ilog2();
        let generation_len = (slots / 8 * 7).min(MAX_GENERATION_LEN);
        Self { generation_len, recent: HashMap::new(), older: HashMap::new(), unlisted: Vec::new() }
    }

    /// Where the chunk with this digest is, if that is remembered.
    pub fn find(&self, digest: &Digest) -> Option<Extent> {
        self.recent.get(digest).or_else(|| self.older.get(digest)).copied()
    }

    /// Notes a chunk that the archive holds.
    pub fn remember(&mut self, digest: Digest, extent: Extent) {
        if extent.len < MIN_SHARED_LEN {
            return;
        }
        if self.recent.len() == self.generation_len {
            mem::swap(&mut self.older, &mut self.recent);
            self.recent.clear();
            self.recent.reserve(self.generation_len);
        }
        self.recent.insert(digest, extent);
    }

    /// Forgets a chunk, so that it is stored again.
    pub fn remove(&mut self, digest: &Digest) {
        self.recent.remove(digest);
        self.older.remove(digest);
    }

    /// Notes a chunk that has just been stored.
    pub(crate) fn insert(&mut self, digest: Digest, extent: Extent) {
        if extent.len as usize >= MIN_CHUNK {
            self.unlisted.push((digest, extent));
        }
        self.remember(digest, extent);
    }

    pub(crate) fn forget(&mut self) {
        self.recent.clear();
        self.older.clear();
    }
}
