//! What the steps of one run share.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use cinch_codec::plugin::ModuleId;
use cinch_codec::{Chain, ChainError, Codec, Registry};

use crate::executor::Executor;
use crate::plan::Plan;

/// The codecs, cores, memory and sizes of one run.
pub struct Engine {
    registry: Registry,
    executor: Arc<Executor>,
    plan: Plan,
    /// What each module would add to the archive.
    module_lens: BTreeMap<ModuleId, u64>,
    listener: Box<dyn Fn(Notice) + Send + Sync>,
    has_run_short: AtomicBool,
}

/// Something that makes the output larger than usual, though nothing is lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notice {
    /// Blocks are smaller than the level's own, to fit the limit on memory.
    SmallerBlocks,
    /// A codec was left out for want of memory. This is said once.
    CodecUnaffordable,
    /// A codec failed on a block.
    EncodingFailed(ChainError),
    /// A codec failed on a compressed stream.
    ExpansionFailed(ChainError),
    /// A delta could not be made.
    DeltaFailed(ChainError),
}

impl Engine {
    /// Starts a run, and restricts `executor` to the tasks and memory that `plan` leaves room for. `listener`
    /// may be called from any thread.
    pub fn new(
        registry: &Registry,
        executor: Arc<Executor>,
        plan: Plan,
        listener: impl Fn(Notice) + Send + Sync + 'static,
    ) -> Self {
        executor.restrict(plan.tasks(), plan.working_memory());
        if plan.is_cramped() {
            listener(Notice::SmallerBlocks);
        }
        let registry = registry.at_level(plan.splitter_level());
        Self {
            registry,
            executor,
            plan,
            module_lens: BTreeMap::new(),
            listener: Box::new(listener),
            has_run_short: AtomicBool::new(false),
        }
    }

    /// Says that the archive grows by `len` bytes if any block needs `module`.
    pub fn charge_for(&mut self, module: ModuleId, len: u64) {
        self.module_lens.insert(module, len);
    }

    /// The share of the modules of `chain` that falls to `len` bytes of the workload. Blocks are chosen for at the
    /// same time, so none can know that it is the first to need one.
    pub(crate) fn module_share(&self, chain: &Chain, len: usize) -> usize {
        let modules: BTreeSet<_> =
            chain.codecs().filter_map(Codec::origin).map(|origin| origin.module.id).collect();
        let total = modules.iter().filter_map(|module| self.module_lens.get(module)).sum();
        self.plan.share_of(total, len) as usize
    }

    /// The codecs and kinds, and the splitters that this run asks.
    pub fn registry(&self) -> &Registry {
        &self.registry
    }

    /// The cores and memory.
    pub fn executor(&self) -> &Executor {
        &self.executor
    }

    /// The sizes.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    pub(crate) fn notify(&self, notice: Notice) {
        (self.listener)(notice);
    }

    /// Whether `bytes` of working memory can ever be had. The first time that they cannot, it gives notice.
    pub(crate) fn affords(&self, bytes: usize) -> bool {
        if bytes <= self.plan.working_memory() {
            return true;
        }
        if !self.has_run_short.swap(true, Relaxed) {
            self.notify(Notice::CodecUnaffordable);
        }
        false
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SmallerBlocks => {
                f.write_str("the memory limit is too low for this level's blocks, so smaller ones are used")
            }
            Self::CodecUnaffordable => f.write_str(
                "the memory limit is too low for some large pictures, streams or codecs, so they are stored more plainly",
            ),
            Self::EncodingFailed(fault) => write!(f, "{fault}, so that block goes to another method"),
            Self::ExpansionFailed(fault) => write!(f, "{fault}, so that stream is stored as plain bytes"),
            Self::DeltaFailed(fault) => write!(f, "{fault}, so that content is stored whole"),
        }
    }
}
