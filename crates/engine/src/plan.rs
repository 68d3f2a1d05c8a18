//! How large blocks are, and how many tasks the memory limit leaves room for.

use cinch_codec::{Block, Chain, Codec, Content, Kind, Level, MethodId, Registry, Span};

const MIB: usize = 1 << 20;
/// The program, its stacks and its buffers.
const BASE_MEMORY: usize = 14 * MIB;
/// An entry while it waits its turn, with its place in the table of digests.
const MEMORY_PER_ENTRY: usize = 320;
/// With no count of the entries, the table of digests and the index may come to this share of the limit, or
/// this many bytes.
const TABLE_SHARES: usize = 4;
const MAX_TABLE_MEMORY: usize = 128 * MIB;
/// Past this many entries, blocks are kept short to leave room for them, when extracting too.
const MANY_ENTRIES: usize = 400_000;
/// The longest block that there then is at the default level.
const CROWDED_BLOCK_LEN: usize = 16 * MIB;
/// Reading any byte may decode its whole block, and this much takes about two milliseconds. At 1 MiB, text is 2% larger.
const SEEKABLE_BLOCK_LEN: usize = 7 * MIB / 4;
/// Blocks are halved at most this many times to fit a limit on memory.
const MAX_HALVINGS: u32 = 7;
/// Short blocks are open for many kinds at once.
const MIN_OPEN_LIMIT: usize = 8 * MIB;
/// About how many times larger a file is once its streams are expanded.
const TYPICAL_EXPANSION: usize = 3;
/// No room is planned for a special chain whose tables alone pass this share of the limit. It is used where it fits.
const FIXED_MEMORY_SHARES: usize = 4;
/// The content that is in sight takes up to this share of the working memory, and its scanner about as much.
const SIGHT_SHARES: usize = 4;
/// A small file is always in sight whole.
const MIN_SIGHT: usize = 2 * MIB;
/// A block of a large file lies in this many segments, or fewer.
const PINNED_SEGMENTS: usize = 2;
/// Under this limit, the segments that open blocks would keep are too much to spare.
const MIN_MEMORY_TO_PIN: usize = 512 * MIB;

/// What a [`Plan`] is made from.
#[derive(Clone, Debug)]
pub struct Settings {
    /// How much time to spend on size.
    pub level: Level,
    /// How each block's chain is chosen.
    pub method: Method,
    /// Whether files share blocks.
    pub is_solid: bool,
    /// The most threads to keep busy.
    pub threads: usize,
    /// The limit on memory, in bytes.
    pub memory: usize,
    /// How much there is to store.
    pub workload: Workload,
}

/// How each block's chain is chosen.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Method {
    /// By trying the level's chains on a sample.
    #[default]
    Auto,
    /// By trying the level's chains on the whole block.
    InFull,
    /// By trying every chain on the whole block.
    Best,
    /// This chain, even where it makes a block larger. A block that it declines is treated as with `Auto`.
    Chain(Chain),
}

/// How much there is to store, as far as is known.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Workload {
    /// Entries of every sort.
    pub entries: usize,
    /// The entries that have content.
    pub files: usize,
    /// The sum of their sizes.
    pub bytes: u64,
}

impl Workload {
    /// For entries that come in a stream.
    pub const UNKNOWN: Self = Self { entries: 0, files: 0, bytes: u64::MAX };

    /// The workload of a stream whose first batch this is.
    pub fn and_more(self) -> Self {
        Self { entries: self.entries, ..Self::UNKNOWN }
    }
}

/// The workload of entries with these sizes.
impl FromIterator<u64> for Workload {
    fn from_iter<I: IntoIterator<Item = u64>>(sizes: I) -> Self {
        let mut workload = Self::default();
        for size in sizes {
            workload.entries += 1;
            workload.files += usize::from(size > 0);
            workload.bytes = workload.bytes.saturating_add(size);
        }
        workload
    }
}

/// Why there is no [`Plan`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PlanError {
    /// No codec has the ID [`MethodId::STORE`].
    #[error("the registry lacks `store`, which any block may need")]
    NoStore,
    /// Even one task with the smallest blocks would pass the limit on memory.
    #[error("storing {entries} entries at this level needs more memory than the limit of {limit} bytes")]
    MemoryLimit {
        /// The entries of the workload.
        entries: usize,
        /// What was allowed.
        limit: usize,
    },
}

/// The sizes of one run. What shapes the output does not depend on the machine, unless the limit on memory is
/// too low for one full-size block or one stream.
#[derive(Clone, Debug)]
pub struct Plan {
    settings: Settings,
    splits: bool,
    expands: bool,
    /// The longest block of any kind, before it is halved.
    longest_block: usize,
    /// The shortest likewise.
    shortest_block: usize,
    halvings: u32,
    tasks: usize,
    working_memory: usize,
}

impl Plan {
    /// The plan with the longest blocks that fit the limit on memory.
    pub fn new(registry: &Registry, settings: Settings) -> Result<Self, PlanError> {
        if registry.get(MethodId::STORE).is_none() {
            return Err(PlanError::NoStore);
        }
        let Settings { threads, memory, workload, .. } = settings;
        let block_lens = || registry.kinds().map(|kind| settings.full_block_len(kind));
        let mut plan = Self {
            splits: settings.splits(),
            expands: settings.splits() && settings.splitter_level() >= Level::Default,
            longest_block: block_lens().max().unwrap_or(0),
            shortest_block: block_lens().min().unwrap_or(0),
            halvings: 0,
            tasks: 0,
            working_memory: 0,
            settings,
        };
        let for_tables =
            if workload.bytes == u64::MAX { (memory / TABLE_SHARES).min(MAX_TABLE_MEMORY) } else { 0 };
        let for_entries =
            workload.entries.saturating_mul(MEMORY_PER_ENTRY).saturating_add(BASE_MEMORY + for_tables);
        for halvings in 0..=MAX_HALVINGS {
            plan.halvings = halvings;
            let for_blocks = (plan.open_limit() + (plan.longest_block >> halvings)).min(plan.content_len());
            plan.working_memory = memory.saturating_sub(for_entries).saturating_sub(for_blocks);
            plan.tasks = threads.max(1).min(plan.working_memory / plan.memory_per_task(registry));
            if plan.tasks > 0 {
                return Ok(plan);
            }
        }
        Err(PlanError::MemoryLimit { entries: workload.entries, limit: memory })
    }

    /// How much time to spend on size.
    pub fn level(&self) -> Level {
        self.settings.level
    }

    /// How each block's chain is chosen.
    pub fn method(&self) -> &Method {
        &self.settings.method
    }

    /// Whether files share blocks.
    pub fn is_solid(&self) -> bool {
        self.settings.is_solid
    }

    /// Whether files are offered to the splitters.
    pub fn splits(&self) -> bool {
        self.splits
    }

    /// Whether compressed streams are expanded.
    pub fn expands(&self) -> bool {
        self.expands
    }

    /// The level whose splitters are asked.
    pub(crate) fn splitter_level(&self) -> Level {
        self.settings.splitter_level()
    }

    /// How many tasks may run at once. Codecs borrow the other cores.
    pub fn tasks(&self) -> usize {
        self.tasks
    }

    /// The memory that the tasks share for expanding streams and encoding blocks.
    pub fn working_memory(&self) -> usize {
        self.working_memory
    }

    /// A block of `kind` is closed at this length.
    pub fn block_len(&self, kind: Kind) -> usize {
        self.settings.full_block_len(kind) >> self.halvings
    }

    /// A large file is read this much at a time.
    pub fn segment_len(&self) -> usize {
        ((8 * MIB) >> self.halvings).max(MIB)
    }

    /// Small files are read this much at a time.
    pub fn batch_len(&self) -> u64 {
        if self.expands { 256 << 10 } else { 1 << 20 }
    }

    /// The longest image, or other span that is best kept whole, that one block takes.
    pub fn whole_span_len(&self) -> usize {
        (32 * MIB) >> self.halvings
    }

    /// How far ahead the splitters see in a file that can be read only once.
    pub fn stream_sight(&self) -> usize {
        self.whole_span_len().max(MIN_SIGHT)
    }

    /// How far ahead they see in the content of a long compressed stream.
    pub(crate) fn content_sight(&self) -> usize {
        self.expanded_len().min(self.working_memory / SIGHT_SHARES).max(MIN_SIGHT)
    }

    /// Whether the limit on memory may cut a block short, so that the output differs from the usual.
    pub(crate) fn is_cramped(&self) -> bool {
        self.halvings > 0 && self.settings.workload.bytes > (self.shortest_block >> self.halvings) as u64
    }

    /// Whether files have their blocks to themselves, so that splitting one must be shown to pay.
    pub(crate) fn weighs_splitting(&self) -> bool {
        let is_alone = !self.is_solid() || self.is_lone_file();
        self.expands && is_alone && self.settings.forced_chain().is_none()
    }

    /// Whether the workload is one file, whose size is thus the archive's, and which may leave cores idle.
    pub(crate) fn is_lone_file(&self) -> bool {
        self.settings.workload.files == 1
    }

    /// The share of `total` that falls to `len` bytes of the workload.
    pub(crate) fn share_of(&self, total: u64, len: usize) -> u64 {
        let share =
            u128::from(total) * len as u128 / u128::from(self.settings.workload.bytes.max(len as u64).max(1));
        share as u64
    }

    /// The most bytes that all open blocks hold together.
    pub(crate) fn open_limit(&self) -> usize {
        (self.longest_block * 5 / 2).max(MIN_OPEN_LIMIT) >> self.halvings
    }

    /// The most input that a block may keep in memory, so as to leave copying it to the block's task.
    pub(crate) fn max_pinned_len(&self) -> usize {
        let is_worthwhile = self.level() == Level::Fast && self.settings.memory >= MIN_MEMORY_TO_PIN;
        if is_worthwhile && self.halvings == 0 { PINNED_SEGMENTS * self.segment_len() + MIB } else { 0 }
    }

    /// The longest stream that `method` is given to expand.
    pub(crate) fn packed_len(&self, method: MethodId) -> usize {
        match self.settings.forced_chain() {
            Some(chain) if chain.codecs().all(|codec| codec.id() != method) => 0,
            _ if self.expands => self.expanded_len(),
            _ => 0,
        }
    }

    /// The most that one stream, with those inside it, may expand to.
    pub(crate) fn expanded_len(&self) -> usize {
        let full_len = if self.level() == Level::Max { 256 * MIB } else { 64 * MIB };
        full_len >> self.halvings
    }

    /// The chains that may be tried on a block of `kind`.
    pub(crate) fn candidates(&self, registry: &Registry, kind: Kind) -> Vec<Chain> {
        match self.method() {
            Method::Best => registry.all_chains(),
            _ => registry.offered(self.level(), kind),
        }
    }

    /// The memory that encoding `block` with `chain` takes, the block included.
    pub(crate) fn memory_to_encode(&self, chain: &Chain, block: Block) -> usize {
        chain_memory(chain, block.data().len(), |codec| codec.encode_memory(block, self.level()))
    }

    /// About how many bytes will go into blocks. No buffer need be planned larger.
    fn content_len(&self) -> usize {
        let len = usize::try_from(self.settings.workload.bytes).unwrap_or(usize::MAX);
        if self.expands { len.saturating_mul(TYPICAL_EXPANSION) } else { len }
    }

    /// The block, its encoder at the worst, and the reads that wait for the task.
    fn memory_per_task(&self, registry: &Registry) -> usize {
        let needed =
            |chain: &Chain, len| chain_memory(chain, len, |codec| codec.cost(self.level()).memory(len));
        let mut for_encoding = 0;
        for kind in registry.kinds() {
            let len = self.block_len(kind).min(self.content_len());
            let mut chains = self.candidates(registry, kind);
            if kind != Kind::Binary {
                chains.retain(|chain| needed(chain, 0) <= self.settings.memory / FIXED_MEMORY_SHARES);
            }
            for chain in chains.iter().chain(self.settings.forced_chain()) {
                for_encoding = for_encoding.max(needed(chain, len));
            }
        }
        let for_reads = (2 * self.segment_len() + self.max_pinned_len()).min(self.content_len());
        for_encoding.saturating_add(for_reads + MIB)
    }
}

impl Settings {
    fn forced_chain(&self) -> Option<&Chain> {
        match &self.method {
            Method::Chain(chain) => Some(chain),
            _ => None,
        }
    }

    fn splits(&self) -> bool {
        let plain_byte = Block::new(&[0], &[Span { len: 1, content: Content::Binary }]);
        // A general chain takes files as they are. Any other needs its content found for it.
        !self.forced_chain().is_some_and(|chain| chain.accepts(plain_byte))
    }

    fn splitter_level(&self) -> Level {
        match self.method {
            Method::Auto | Method::InFull => self.level,
            Method::Best | Method::Chain(_) => Level::Max,
        }
    }

    fn full_block_len(&self, kind: Kind) -> usize {
        let is_crowded = self.workload.entries > MANY_ENTRIES;
        let longest = match self.level {
            Level::Seekable => SEEKABLE_BLOCK_LEN,
            Level::Default if is_crowded => CROWDED_BLOCK_LEN,
            _ => usize::MAX,
        };
        kind.spec().block_len(self.level).min(longest)
    }
}

/// The input of each stage, and the hungriest stage's own memory.
fn chain_memory(chain: &Chain, len: usize, memory_of: impl Fn(&dyn Codec) -> usize) -> usize {
    let hungriest = chain.codecs().map(memory_of).max().unwrap_or(0);
    hungriest.saturating_add(chain.codecs().len() * len)
}
