//! What new content is coded against.
//!
//! `history` has the last snapshot's files, each as a `version`, and finds the one that a file is a change of.
//! `similar` has what this writer has stored itself. The [`Finder`] asks them in that order, on the thread that
//! keeps the order, and leaves the reading and the coding to a task.

mod history;
mod renames;
mod similar;
mod version;

use std::rc::Rc;
use std::sync::Arc;

use cinch_codec::Level;
use cinch_engine::delta::{self, Base, Sketch};
use cinch_engine::group::Grouper;
use cinch_engine::split::Node;
use cinch_engine::{Engine, Task};
use cinch_tree::{Job, Result, Unread};

use self::history::History;
pub(crate) use self::history::Parent;
pub(crate) use self::similar::{Location, Reread, reread_from_disk, reread_from_view};
use self::similar::{Sighting, Similar};
use self::version::Version;

/// Shorter files are not sketched: the first in a snapshot of its own, the second beside earlier snapshots.
const MIN_SKETCHED_LEN: usize = 16 << 10;
const MIN_SKETCHED_VERSION_LEN: usize = 1 << 10;

/// What is known of a small file, or of a segment of a large one, beside its nodes.
#[derive(Default)]
pub struct Traits {
    /// Where it starts, if it is a segment.
    pub offset: Option<u64>,
    pub sketch: Option<Sketch>,
    pub location: Option<Location>,
}

/// Nodes that may be being coded, and what is to be learnt from them once they are placed.
#[derive(Default)]
pub struct Search {
    pub task: Option<Task<Vec<Node>>>,
    followed: Option<(Rc<Version>, u64)>,
    sighting: Option<Sighting>,
}

/// Finds bases for one file after another.
pub struct Finder {
    job: Job,
    engine: Arc<Engine>,
    history: Option<History>,
    similar: Similar,
    min_sketched_len: Option<usize>,
    /// The earlier version of the file at hand.
    version: Option<Rc<Version>>,
}

impl Finder {
    /// A finder for a snapshot on top of `parent`. `has_versions` says that a file may come in several.
    pub fn new(job: &Job, engine: &Arc<Engine>, parent: Option<Arc<Parent>>, has_versions: bool) -> Self {
        let is_allowed = delta::is_allowed(engine.registry(), engine.plan());
        let min_sketched_len = match engine.plan().level() {
            _ if !is_allowed => None,
            _ if has_versions || parent.is_some() => Some(MIN_SKETCHED_VERSION_LEN),
            Level::Fast => None,
            _ => Some(MIN_SKETCHED_LEN),
        };
        Self {
            job: job.quiet(),
            engine: Arc::clone(engine),
            history: parent.filter(|_| is_allowed).map(|parent| History::new(job, engine, parent)),
            similar: Similar::new(engine.plan()),
            min_sketched_len,
            version: None,
        }
    }

    /// How long content must be to be sketched, if any is.
    pub fn min_sketched_len(&self) -> Option<usize> {
        self.min_sketched_len
    }

    /// Whether there is an earlier snapshot to [`expect`](Self::expect) files in.
    pub fn has_history(&self) -> bool {
        self.history.is_some()
    }

    /// Looks up the earlier versions of `batch`, which is in order of path, in place of those of the last batch.
    pub fn expect(&mut self, batch: &[Unread]) -> Result<()> {
        self.history.as_mut().map_or(Ok(()), |history| history.expect(batch))
    }

    /// Looks up the earlier version of a file that is in no batch.
    pub fn expect_one(&mut self, path: &[u8]) -> Result<()> {
        self.history.as_mut().map_or(Ok(()), |history| history.expect_one(path))
    }

    /// Says that the next nodes are of the file at `path`.
    pub fn start_file(&mut self, path: &[u8]) {
        self.version = self.history.as_mut().and_then(|history| history.take_version(path)).map(Rc::new);
    }

    /// Takes `nodes` for a task to code, if they have a base. No chunk that `grouper` knows may be damaged.
    pub fn search(&mut self, nodes: &mut Vec<Node>, traits: Traits, grouper: &Grouper) -> Result<Search> {
        let Traits { offset, sketch, location } = traits;
        let mut search = Search::default();
        if let (None, Some(history), Some(sketch)) = (&self.version, &self.history, &sketch) {
            self.version = history.renamed(sketch).map(Rc::new);
        }
        if let (Some(history), Some(version)) = (&mut self.history, &self.version) {
            search.followed = offset.map(|offset| (Rc::clone(version), offset));
            let extents = history.base_for(version, nodes, offset, grouper)?;
            if !extents.is_empty() {
                let (job, parent) = (self.job.clone(), Arc::clone(history.parent()));
                search.task = Some(self.spawn(nodes, offset, move |_| parent.read(&job, &extents)));
            }
        } else if let Some(sketch) = sketch {
            let Some(sighting) = Sighting::of_new(nodes, sketch, location, grouper) else {
                return Ok(search);
            };
            let sources = self.similar.sources_for(&sighting, offset.is_some(), grouper);
            search.sighting = Some(sighting);
            if !sources.is_empty() {
                grouper.hold_known(nodes);
                search.task = Some(self.spawn(nodes, offset, move |engine| similar::read(engine, &sources)));
            }
        }
        Ok(search)
    }

    fn spawn(
        &self,
        nodes: &mut Vec<Node>,
        offset: Option<u64>,
        read_base: impl FnOnce(&Engine) -> Base + Send + 'static,
    ) -> Task<Vec<Node>> {
        let engine = Arc::clone(&self.engine);
        let nodes = std::mem::take(nodes);
        // A small file that comes again is known by its own digest, and needs no labels.
        let is_labelled = offset.is_some();
        self.job.executor().spawn(move || delta::encode(&engine, &read_base(&engine), nodes, is_labelled))
    }

    /// Learns from a `search` whose nodes have been placed by `grouper`.
    pub fn note_placed(&mut self, search: Search, grouper: &Grouper) {
        if let Some(sighting) = search.sighting {
            self.similar.remember(sighting, grouper);
        }
    }
}

impl Search {
    /// Waits for the task, if there is one, and gives back the `nodes` that it took.
    pub fn finish(&mut self, nodes: &mut Vec<Node>) {
        let Some(task) = self.task.take() else { return };
        *nodes = task.wait();
        if let Some((version, offset)) = &self.followed {
            version.follow(nodes, *offset);
        }
    }
}
