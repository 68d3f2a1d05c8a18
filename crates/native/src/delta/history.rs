//! The last snapshot's files, as bases for their next versions.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use cinch_engine::Engine;
use cinch_engine::delta::{Base, Sketch, SketchIndex};
use cinch_engine::group::Grouper;
use cinch_engine::segment::SMALL_FILE_LEN;
use cinch_engine::split::Node;
use cinch_format::digest::Digest;
use cinch_format::entry::{Extent, Piece, Record};
use cinch_tree::{EntryKind, Job, Result, Selection, Unread, lock};

use super::renames::{Candidates, are_neighbours};
use super::version::{Version, cut, leaves_of};
use crate::{BlockChecker, View};

/// A delta of a shorter file costs more in the index than it saves.
const MIN_VERSION_LEN: u64 = 128;
/// A block is decoded for its bases only if it is at most this many times the new bytes that may gain by it.
const DECODED_PER_NEW_BYTE: u64 = 256;
/// A block up to this long is always worth decoding.
const CHEAP_BLOCK_LEN: u64 = 1 << 20;
/// One block, one base, and the blocks that are kept decoded, each take no more than this share of the memory limit.
const MEMORY_SHARES: usize = 8;
/// A window reaches this share of a segment further each way: the first if the shift is known, else the second.
const KNOWN_MARGIN_SHARE: u64 = 8;
const UNKNOWN_MARGIN_SHARE: u64 = 2;

/// The snapshot that a new one is added to.
pub struct Parent {
    view: View,
    checker: Arc<BlockChecker>,
    removed: Mutex<Candidates>,
}

impl Parent {
    pub fn new(view: &View, checker: &Arc<BlockChecker>) -> Self {
        Self { view: view.clone(), checker: Arc::clone(checker), removed: Mutex::default() }
    }

    /// Notes that the path of `record` is gone, so that a new file may be it under another name.
    pub fn note_removal(&self, record: &Record) {
        lock(&self.removed).push(record);
    }

    /// The bytes of `extents`, each once. What cannot be read is left out, so that nothing comes to need it.
    pub(super) fn read(&self, job: &Job, extents: &[Extent]) -> Base {
        let mut extents = extents.to_vec();
        extents.sort_unstable();
        extents.dedup_by(|next, last| {
            let overlaps = next.block == last.block && next.offset <= last.offset + last.len;
            if overlaps {
                last.len = last.len.max(next.offset + next.len - last.offset);
            }
            overlaps
        });
        let mut base = Base::with_capacity(extents.iter().map(|extent| extent.len as usize).sum());
        for extent in extents {
            if let Ok(bytes) = self.view.reader().extent(job, extent) {
                base.push(extent, &bytes);
            }
        }
        base
    }
}

/// The earlier versions of one batch of files.
pub struct History {
    job: Job,
    engine: Arc<Engine>,
    parent: Arc<Parent>,
    by_path: HashMap<Digest, Box<[Piece]>>,
    by_content: SketchIndex<Box<[Piece]>>,
    /// How many new bytes may gain by each block.
    stakes: HashMap<u64, u64>,
}

impl History {
    pub fn new(job: &Job, engine: &Arc<Engine>, parent: Arc<Parent>) -> Self {
        let plan = engine.plan();
        let for_cache = parent.view.reader().limit_cache(job.memory() / MEMORY_SHARES);
        job.executor().restrict(plan.tasks(), plan.working_memory().saturating_sub(for_cache));
        Self {
            job: job.quiet(),
            engine: Arc::clone(engine),
            parent,
            by_path: HashMap::new(),
            by_content: SketchIndex::default(),
            stakes: HashMap::new(),
        }
    }

    pub fn parent(&self) -> &Arc<Parent> {
        &self.parent
    }

    /// Finds what the last snapshot has at the paths of `batch`, and what the rest of it may have been.
    pub fn expect(&mut self, batch: &[Unread]) -> Result<()> {
        self.by_path.clear();
        self.stakes.clear();
        let parent = Arc::clone(&self.parent);
        let mut records = parent.view.records(&self.job, &Selection::all()).peekable();
        let mut changed = Candidates::default();
        let mut neighbours = Candidates::default();
        let mut new_sizes = Vec::new();
        let entries = batch.iter().map(|unread| &unread.entry);
        for entry in entries.filter(|entry| entry.kind == EntryKind::File && entry.size >= MIN_VERSION_LEN) {
            let mut last = None;
            while let Some(record) =
                records.next_if(|next| !next.as_ref().is_ok_and(|it| it.entry.path > entry.path))
            {
                last = Some(record?);
            }
            match last.filter(|record| record.data_len() >= MIN_VERSION_LEN) {
                Some(old) if old.entry.path == entry.path => {
                    if entry.size <= SMALL_FILE_LEN {
                        self.raise_stakes(&leaves_of(&old.pieces));
                    }
                    changed.push(&old);
                    self.by_path.insert(Digest::of(&entry.path), old.pieces);
                }
                before => {
                    before
                        .filter(|old| are_neighbours(&old.entry.path, &entry.path))
                        .inspect(|old| neighbours.push(old));
                    new_sizes.push(entry.size);
                }
            }
        }
        let sketched_len = self.engine.plan().segment_len() as u64;
        let likely =
            Candidates::likely(&[&lock(&parent.removed), &neighbours, &changed], new_sizes, sketched_len);
        self.sketch(likely, sketched_len)
    }

    /// Finds what the last snapshot has at `path`.
    pub fn expect_one(&mut self, path: &[u8]) -> Result<()> {
        let old = self.parent.view.record(&self.job, path)?.filter(|old| old.data_len() >= MIN_VERSION_LEN);
        self.by_path.extend(old.map(|old| (Digest::of(path), old.pieces)));
        Ok(())
    }

    /// Has `candidates` found by the first `len` bytes of their content.
    fn sketch(&mut self, candidates: Vec<Box<[Piece]>>, len: u64) -> Result<()> {
        let mut heads: Vec<_> = candidates.iter().map(|pieces| cut(leaves_of(pieces), 0..len)).collect();
        heads.iter().for_each(|head| self.raise_stakes(head));
        heads.iter_mut().try_for_each(|head| self.keep_usable(head))?;
        let mut candidates = Vec::from_iter(heads.into_iter().zip(candidates));
        // In the order of their blocks, so that each is decoded once.
        candidates.sort_by_key(|(head, _)| head.first().copied());
        let (job, parent) = (&self.job, &self.parent);
        let sketched = job.executor().map(candidates, |(head, pieces)| {
            let mut sketch = Sketch::default();
            sketch.add(parent.read(job, &head).bytes());
            (sketch, pieces)
        });
        self.by_content = SketchIndex::default();
        for (sketch, pieces) in sketched {
            self.by_content.insert(&sketch, pieces);
        }
        self.job.check()
    }

    /// What the last snapshot has at `path`.
    pub fn take_version(&mut self, path: &[u8]) -> Option<Version> {
        self.by_path.remove(&Digest::of(path)).map(|pieces| Version::new(&pieces))
    }

    /// The file of the last snapshot that is most like `sketch`. One feature in common may be chance.
    pub fn renamed(&self, sketch: &Sketch) -> Option<Version> {
        let (pieces, _) = self.by_content.resembling(sketch).next().filter(|&(_, shared)| shared > 1)?;
        Some(Version::new(pieces))
    }

    /// Replaces those of `nodes` that the archive holds, and returns what of `version` to code the rest against.
    /// They are a whole file, or else the segment at `offset`.
    pub fn base_for(
        &mut self,
        version: &Version,
        nodes: &mut Vec<Node>,
        offset: Option<u64>,
        grouper: &Grouper,
    ) -> Result<Vec<Extent>> {
        let checker = &self.parent.checker;
        let is_sound = |extent: &Extent| checker.is_damaged(extent.block).is_ok_and(|is_damaged| !is_damaged);
        *nodes = version.labels.reuse(std::mem::take(nodes), |piece| piece.extents().iter().all(is_sound));
        grouper.hold_known(nodes);
        let Some(new) = new_range(nodes) else {
            offset.inspect(|&offset| _ = version.follow(nodes, offset));
            return Ok(Vec::new());
        };
        let plan = self.engine.plan();
        let max_len = plan.whole_span_len().min(self.job.memory() / MEMORY_SHARES) as u64;
        let mut extents = match offset {
            None => {
                let head = version.head(max_len);
                // A file that came in no batch has no stake yet.
                for extent in &head {
                    self.stakes.entry(extent.block).or_insert(Node::chunks_len(nodes) as u64);
                }
                head
            }
            Some(offset) => {
                let share =
                    if version.follow(nodes, offset) { KNOWN_MARGIN_SHARE } else { UNKNOWN_MARGIN_SHARE };
                let window = version.window(
                    offset + new.start..offset + new.end,
                    plan.segment_len() as u64 / share,
                    max_len,
                );
                let new_len = Node::chunks_len(nodes) as u64;
                for block in BTreeSet::from_iter(window.iter().map(|extent| extent.block)) {
                    *self.stakes.entry(block).or_default() += new_len;
                }
                window
            }
        };
        self.keep_usable(&mut extents).map(|()| extents)
    }

    fn raise_stakes(&mut self, extents: &[Extent]) {
        for extent in extents {
            *self.stakes.entry(extent.block).or_default() += u64::from(extent.len);
        }
    }

    /// Drops those of `extents` whose blocks are damaged, or not worth decoding.
    fn keep_usable(&self, extents: &mut Vec<Extent>) -> Result<()> {
        let max_len = (self.job.memory() / MEMORY_SHARES) as u64;
        let mut usable = BTreeSet::new();
        for block in BTreeSet::from_iter(extents.iter().map(|extent| extent.block)) {
            let stake = self.stakes.get(&block).copied().unwrap_or(0);
            let worth = stake.saturating_mul(DECODED_PER_NEW_BYTE).max(CHEAP_BLOCK_LEN).min(max_len);
            let info = self.parent.view.reader().block_info(block);
            if info.is_ok_and(|info| info.decoded_len <= worth) && !self.parent.checker.is_damaged(block)? {
                usable.insert(block);
            }
        }
        extents.retain(|extent| usable.contains(&extent.block));
        Ok(())
    }
}

/// From the first of `nodes` that has a chunk still to store to the last, counted from their start.
fn new_range(nodes: &[Node]) -> Option<Range<u64>> {
    let mut range: Option<Range<u64>> = None;
    let mut start = 0;
    for node in nodes {
        let end = start + node.size();
        if Node::chunks_len(std::slice::from_ref(node)) > 0 {
            range.get_or_insert(start..end).end = end;
        }
        start = end;
    }
    range
}
