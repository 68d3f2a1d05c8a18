//! What all readers of one archive share.

use std::sync::Arc;

use cinch_tree::{OutputLimit, Result};
use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{DefaultHashBuilder, OptionsBuilder, Weighter};

use super::PIECE_LEN;
use super::log::Log;
use crate::source::Source;

/// The cache gets this share of the memory limit, within these bounds. Past the upper one, it would mostly hold
/// what the system's own cache has too.
const CACHE_SHARES: usize = 8;
const MIN_CACHE_LEN: usize = 4 * PIECE_LEN;
const MAX_CACHE_LEN: usize = 128 * PIECE_LEN;
/// The part of the cache that is kept for pieces that were read more than once.
const HOT_SHARE: f64 = 0.5;
/// What it takes to cache anything at all.
const SLOT_WEIGHT: usize = 128;
/// The same share and bound, for how much of the log stays in memory.
const LOG_SHARES: usize = 16;
const MAX_LOG_LEN: usize = 32 * PIECE_LEN;

/// The number of a member, and of one of its pieces.
pub type Key = (usize, u64);
pub type Piece = Arc<Vec<u8>>;

/// How much the cache holds under a limit of `memory`.
pub fn cache_len(memory: usize) -> usize {
    (memory / CACHE_SHARES).clamp(MIN_CACHE_LEN, MAX_CACHE_LEN)
}

/// An archive's bytes, and what has been decoded of them.
pub struct Store {
    pub(super) source: Source,
    pub(super) cache: Cache<Key, Piece, ByLen>,
    pub(super) log: Log,
    limit: OutputLimit,
}

impl Store {
    /// It keeps within its share of `memory`, and records no more than `max_output` or the usual limit.
    pub fn new(source: Source, memory: usize, max_output: Option<u64>) -> Arc<Self> {
        let capacity = cache_len(memory);
        let options = OptionsBuilder::new()
            .weight_capacity(capacity as u64)
            .estimated_items_capacity(capacity / PIECE_LEN)
            .hot_allocation(HOT_SHARE)
            .shards(1)
            .build()
            .expect("the options are within their ranges");
        Arc::new(Self {
            source,
            cache: Cache::with_options(
                options,
                ByLen,
                DefaultHashBuilder::default(),
                DefaultLifecycle::default(),
            ),
            log: Log::new((memory / LOG_SHARES).min(MAX_LOG_LEN)),
            limit: OutputLimit::new(max_output),
        })
    }

    /// Counts `len` bytes that have been decoded for the first time.
    pub(super) fn spend(&self, len: usize) -> Result<()> {
        self.limit.spend(len as u64, self.source.len)
    }
}

#[derive(Clone)]
pub struct ByLen;

impl Weighter<Key, Piece> for ByLen {
    fn weight(&self, _: &Key, piece: &Piece) -> u64 {
        (SLOT_WEIGHT + piece.capacity()) as u64
    }
}
