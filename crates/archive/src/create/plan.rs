//! How large blocks are, and how many threads the memory limit leaves room for.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use cinch_codec::{Block, Chain, Codec, Content, Kind, Level, MethodId, Span};

use super::walk::Found;
use super::{CreateOptions, Method};
use crate::budget::{Budget, Permit};
use crate::job::Job;
use crate::{Archiver, Error, Result};

const MIB: usize = 1 << 20;
/// The program, its stacks and its buffers.
const BASE_MEMORY: usize = 14 * MIB;
/// An entry while it waits its turn, with its place in the table of digests.
const MEMORY_PER_ENTRY: usize = 320;
/// Past this many entries, blocks of text are halved to leave room for them, when extracting too.
const MANY_ENTRIES: usize = 400_000;
/// Blocks are halved at most this many times to fit a limit on memory.
const MAX_SHRINK: u32 = 7;

/// The settings of one run of the pipeline. What shapes the archive does not depend on the machine, unless
/// the limit on memory is too low for one full-size block or one stream.
pub struct Plan {
    pub level: Level,
    pub method: Method,
    pub is_solid: bool,
    /// Whether files are offered to the splitters.
    pub splits: bool,
    /// Whether files have their blocks to themselves, so that splitting one must be shown to pay.
    pub weighs_splitting: bool,
    pub threads: usize,
    has_many_entries: bool,
    shrink: u32,
    /// The memory that the threads share for expanding streams and encoding blocks.
    working: Budget,
    has_run_short: AtomicBool,
}

/// How much there is to store, as far as is known.
#[derive(Clone, Copy)]
pub struct Workload {
    pub entries: usize,
    /// The entries that have content.
    pub files: usize,
    pub bytes: u64,
}

impl Workload {
    pub const UNKNOWN: Self = Self { entries: 0, files: 0, bytes: u64::MAX };

    pub fn of(found: &[Found]) -> Self {
        Self {
            entries: found.len(),
            files: found.iter().filter(|found| found.entry.size > 0).count(),
            bytes: found.iter().map(|found| found.entry.size).fold(0, u64::saturating_add),
        }
    }
}

impl Plan {
    pub fn new(archiver: &Archiver, options: &CreateOptions, workload: Workload) -> Result<Self> {
        let level = options.level.unwrap_or_default();
        let splits = match &options.method {
            Method::Chain(chain) => {
                !chain.accepts(Block::new(&[0], &[Span { len: 1, content: Content::Binary }]))
            }
            Method::Best => true,
            _ => level != Level::Fast,
        };
        let is_alone = options.no_solid || workload.files == 1;
        let mut plan = Self {
            level,
            method: options.method.clone(),
            is_solid: !options.no_solid,
            splits,
            weighs_splitting: splits && is_alone && !matches!(options.method, Method::Chain(_)),
            threads: 0,
            has_many_entries: workload.entries > MANY_ENTRIES,
            shrink: 0,
            working: Budget::new(0),
            has_run_short: AtomicBool::new(false),
        };
        let for_entries = BASE_MEMORY + workload.entries * MEMORY_PER_ENTRY;
        let content =
            usize::try_from(workload.bytes).unwrap_or(usize::MAX).saturating_mul(plan.typical_expansion());
        for shrink in 0..=MAX_SHRINK {
            plan.shrink = shrink;
            let shared = for_entries + (plan.open_limit() + plan.largest_block()).min(content);
            let affordable =
                archiver.memory.saturating_sub(shared) / plan.memory_per_thread(archiver, content);
            plan.threads = archiver.threads.min(affordable);
            if plan.threads > 0 {
                return Ok(Self { working: Budget::new(archiver.memory - shared), ..plan });
            }
        }
        Err(Error::memory_limit(
            format_args!("storing {} entries at this level", workload.entries),
            archiver.memory,
        ))
    }

    /// Whether `bytes` of working memory can ever be had. The first time that they cannot, `job` is told.
    pub fn affords(&self, job: &Job, bytes: usize) -> bool {
        if bytes > self.working.total && !self.has_run_short.swap(true, Relaxed) {
            job.notice(
                "the memory limit is too low for some large pictures or streams, so they stay as they are",
            );
        }
        bytes <= self.working.total
    }

    /// Waits for `bytes` of working memory.
    pub fn reserve(&self, bytes: usize) -> Permit<'_> {
        self.working.acquire(bytes)
    }

    /// Whether blocks are smaller than the level's own, so that the archive differs from the usual one.
    pub fn is_shrunk(&self) -> bool {
        self.shrink > 0
    }

    /// A block is closed at this length. Long blocks find more repeats; short ones spread over more
    /// cores, and make one file quicker to get back.
    pub fn block_len(&self, kind: Kind) -> usize {
        let mib = match (self.level, kind) {
            (_, Kind::Jpeg) => 1,
            (Level::Max, Kind::Pixels) => 2,
            (_, Kind::Pixels) => 1,
            (Level::Max, Kind::Samples | Kind::Noise) => 8,
            (_, Kind::Noise) => 2,
            (Level::Fast, _) | (_, Kind::Samples) => 4,
            (Level::Max, _) => 32,
            (_, Kind::Text) if !self.has_many_entries => 32,
            _ => 16,
        };
        (mib * MIB) >> self.shrink
    }

    fn largest_block(&self) -> usize {
        self.block_len(Kind::Text)
    }

    /// The most bytes that all open blocks hold together.
    pub fn open_limit(&self) -> usize {
        self.largest_block() * 5 / 2
    }

    /// A large file is read this much at a time.
    pub fn segment_len(&self) -> usize {
        ((8 * MIB) >> self.shrink).max(MIB)
    }

    /// Small files are read this much at a time.
    pub fn batch_len(&self) -> u64 {
        if self.splits { 256 << 10 } else { 1 << 20 }
    }

    /// The longest image, or other span that is best kept whole, that one block takes.
    pub fn whole_span_len(&self) -> usize {
        (32 * MIB) >> self.shrink
    }

    /// The longest stream that `method` is given to expand.
    pub fn packed_len(&self, method: MethodId) -> usize {
        match &self.method {
            Method::Chain(chain) if chain.codecs().all(|codec| codec.id() != method) => 0,
            _ => self.expanded_len(),
        }
    }

    /// The most that one stream, with those inside it, may expand to.
    pub fn expanded_len(&self) -> usize {
        (if self.level == Level::Max { 256 * MIB } else { 64 * MIB }) >> self.shrink
    }

    /// Entries in a page of the index. Long pages pack better; short ones are quicker to search.
    pub fn page_entries(&self) -> usize {
        if self.level == Level::Max { 1 << 16 } else { 1 << 13 }
    }

    /// The chains that may be tried on a block of `kind`.
    pub fn candidates(&self, archiver: &Archiver, kind: Kind) -> Vec<Chain> {
        match self.method {
            Method::Best => archiver.registry.all_chains(),
            _ => archiver.registry.offered(self.level, kind),
        }
    }

    /// The memory that encoding `block` with `chain` takes, the block included.
    pub fn memory_to_encode(&self, chain: &Chain, block: Block) -> usize {
        chain_memory(chain, block.data().len(), |codec| codec.encode_memory(block, self.level))
    }

    fn typical_expansion(&self) -> usize {
        if self.splits { 3 } else { 1 }
    }

    /// The block, its encoder at the worst, and the reads that wait for the thread.
    fn memory_per_thread(&self, archiver: &Archiver, content: usize) -> usize {
        let forced = if let Method::Chain(chain) = &self.method { Some(chain) } else { None };
        let for_kind = |&kind: &Kind| {
            let len = self.block_len(kind).min(content);
            let need = |chain: &Chain| chain_memory(chain, len, |codec| codec.cost(self.level).memory(len));
            self.candidates(archiver, kind).iter().chain(forced).map(need).max().unwrap_or(0)
        };
        let reads = (2 * self.segment_len()).min(content);
        Kind::ALL.iter().map(for_kind).max().unwrap_or(0).saturating_add(reads + MIB)
    }
}

/// The input of each stage, and the hungriest stage's own memory.
fn chain_memory(chain: &Chain, len: usize, memory_of: impl Fn(&dyn Codec) -> usize) -> usize {
    chain.codecs().map(memory_of).max().unwrap_or(0).saturating_add(chain.codecs().len() * len)
}

#[cfg(test)]
mod tests {
    use cinch_codec::Registry;

    use super::*;

    #[test]
    fn very_many_entries_halve_the_blocks_of_text_whatever_the_memory() {
        let archiver = Archiver::new(Registry::default()).memory(8192 * MIB);
        let block_len = |entries| {
            let workload = Workload { entries, files: entries, bytes: 1 << 30 };
            Plan::new(&archiver, &CreateOptions::default(), workload).unwrap().block_len(Kind::Text)
        };
        assert_eq!([400_000, 400_001].map(block_len), [32 * MIB, 16 * MIB]);
    }
}
