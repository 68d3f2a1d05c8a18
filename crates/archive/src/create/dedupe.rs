//! Dedupe: cutting data where its content says to, and remembering which chunks are stored already.

use std::collections::HashMap;
use std::ops::Range;

use cinch_codec::{Content, Kind};
use cinch_format::digest::Digest;
use cinch_format::entry::Extent;
use fastcdc::v2020::FastCDC;

use super::plan::Plan;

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
const GENERATION_LEN: usize = 900_000;

/// The chunks of a span. They are cut only where `content` allows.
pub fn chunks<'a>(bytes: &'a [u8], content: Content, plan: &Plan) -> impl Iterator<Item = Range<usize>> + 'a {
    let unit = content.unit().unwrap_or(bytes.len()).max(1);
    let is_image = matches!(content.kind(), Kind::Pixels | Kind::Jpeg);
    let longest = if is_image { plan.whole_span_len() } else { MAX_CHUNK };
    let next_len = move |rest: &[u8]| {
        if is_image || rest.len() <= MIN_CHUNK * 2 {
            return if rest.len() <= longest { rest.len() } else { (longest - longest % unit).max(unit) };
        }
        let cut = FastCDC::new(rest, MIN_CHUNK, AVERAGE_CHUNK, MAX_CHUNK).cut(0, rest.len()).1;
        let line_end = || rest[cut..].iter().take(LONGEST_LINE).position(|&byte| byte == b'\n');
        match content.kind() {
            Kind::Table => cut + line_end().map_or(0, |at| at + 1),
            _ => cut.next_multiple_of(unit),
        }
    };
    let mut at = 0;
    std::iter::from_fn(move || {
        let rest = Some(&bytes[at..]).filter(|rest| !rest.is_empty())?;
        let start = at;
        at += next_len(rest).min(rest.len());
        Some(start..at)
    })
}

/// Where chunks with known digests are stored.
#[derive(Default)]
pub struct Table {
    recent: HashMap<Digest, Extent>,
    older: HashMap<Digest, Extent>,
    /// New chunks that are long enough to be listed in the archive for later snapshots.
    pub unlisted: Vec<(Digest, Extent)>,
}

impl Table {
    pub fn find(&self, digest: &Digest) -> Option<Extent> {
        self.recent.get(digest).or_else(|| self.older.get(digest)).copied()
    }

    /// Notes a chunk that has just been stored.
    pub fn insert(&mut self, digest: Digest, extent: Extent) {
        if extent.len as usize >= MIN_CHUNK {
            self.unlisted.push((digest, extent));
        }
        self.remember(digest, extent);
    }

    /// Notes a chunk that the archive holds.
    pub fn remember(&mut self, digest: Digest, extent: Extent) {
        if extent.len >= MIN_SHARED_LEN {
            if self.recent.len() == GENERATION_LEN {
                self.older = std::mem::take(&mut self.recent);
            }
            self.recent.insert(digest, extent);
        }
    }

    pub fn forget(&mut self) {
        self.recent.clear();
        self.older.clear();
    }
}
