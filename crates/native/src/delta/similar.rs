//! What a writer has stored itself, as bases for content that is like it.
//!
//! The archive may be a pipe, so a base is not read back from it. It is read again from where it came, and split
//! again, and only the chunks that still have their digests are used.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use cinch_codec::Span;
use cinch_engine::delta::{Base, Sketch, SketchIndex};
use cinch_engine::group::Grouper;
use cinch_engine::split::{Node, split};
use cinch_engine::{Engine, Plan};
use cinch_format::digest::Digest;
use cinch_format::entry::Extent;
use cinch_tree::{Job, RandomAccess, Unread, lock};

use crate::View;

/// Content may straddle two segments of its original.
const MAX_SOURCES: usize = 2;
/// The sixteenths that each source, and all together, must have in common with the content. With fewer, reading
/// them again is seldom repaid.
const MIN_SHARED_EACH: usize = 2;
const MIN_SHARED: usize = 6;
/// What is remembered takes up to this many segments' worth of memory. Then the older half is forgotten.
const MEMORY_IN_SEGMENTS: usize = 2;
/// About what it takes to be able to open a file again.
const FILE_MEMORY: usize = 512;

/// Reads a range of a file again, if it can.
pub type Reread = Arc<dyn Fn(Range<u64>) -> Option<Vec<u8>> + Send + Sync>;

/// Reads `unread` again. It holds no file open meanwhile.
pub fn reread_from_disk(job: &Job, unread: Unread) -> Reread {
    let job = job.clone();
    let unread = Mutex::new(unread);
    Arc::new(move |range| {
        let Unread { entry, file } = &mut *lock(&unread);
        file.open(&job.quiet(), entry).ok()?.read(range).ok()
    })
}

/// Reads the file at `path` of `view` again.
pub fn reread_from_view(job: &Job, view: &View, path: &[u8]) -> Reread {
    let (job, view, path) = (job.clone(), view.clone(), path.to_vec());
    Arc::new(move |range| {
        let (_, content) = view.open(&job.quiet(), &path).ok()??;
        let mut bytes = vec![0; (range.end - range.start) as usize];
        content.read_exact_at(&mut bytes, range.start).ok().map(|()| bytes)
    })
}

/// Where some content came from, and what was known of it when it was split.
pub struct Location {
    pub reread: Reread,
    pub offset: u64,
    pub spans: Vec<Span>,
}

/// Content that is mostly new, on its way to being stored.
pub struct Sighting {
    sketch: Sketch,
    location: Option<Location>,
    digests: Vec<Digest>,
    len: usize,
}

impl Sighting {
    /// The sighting of `nodes`, unless `grouper` has most of them already.
    pub fn of_new(
        nodes: &[Node],
        sketch: Sketch,
        location: Option<Location>,
        grouper: &Grouper,
    ) -> Option<Self> {
        let mut digests = Vec::new();
        let mut len = 0;
        let mut new_len = 0;
        Node::visit_chunks(nodes, &mut |chunk| {
            digests.push(chunk.digest);
            len += chunk.bytes().len();
            if grouper.table.find(&chunk.digest).is_none() {
                new_len += chunk.bytes().len();
            }
        });
        // What is mostly a copy may have a base, but is no better a base than its original.
        let location = location.filter(|_| new_len >= len / 2);
        (new_len > 0).then_some(Self { sketch, location, digests, len })
    }
}

/// Content that has been stored, and can be read again.
pub struct Source {
    location: Location,
    chunks: Vec<(Digest, Extent)>,
}

pub struct Similar {
    recent: SketchIndex<Arc<Source>>,
    older: SketchIndex<Arc<Source>>,
    /// The memory that the recent ones take, and may take.
    footprint: usize,
    max_footprint: usize,
}

impl Similar {
    pub fn new(plan: &Plan) -> Self {
        let max_footprint = plan.segment_len() * MEMORY_IN_SEGMENTS / 2;
        Self { recent: SketchIndex::default(), older: SketchIndex::default(), footprint: 0, max_footprint }
    }

    /// What to code `sighting` against. A small file that will share a block with its like is left to that block's
    /// codec, which needs no second reading.
    pub fn sources_for(&self, sighting: &Sighting, is_segment: bool, grouper: &Grouper) -> Vec<Arc<Source>> {
        let found = self.recent.resembling(&sighting.sketch).chain(self.older.resembling(&sighting.sketch));
        let mut found: Vec<_> = found.filter(|&(_, shared)| shared >= MIN_SHARED_EACH).collect();
        found.sort_by_key(|&(_, shared)| std::cmp::Reverse(shared));
        found.truncate(MAX_SOURCES);
        let is_in_reach = |source: &Source| {
            let longest = source.chunks.iter().map(|&(_, extent)| extent).max_by_key(|extent| extent.len);
            !is_segment && longest.is_some_and(|extent| grouper.has_room_in(extent.block, sighting.len))
        };
        let shared: usize = found.iter().map(|&(_, shared)| shared).sum();
        if shared < MIN_SHARED || is_in_reach(found[0].0) {
            return Vec::new();
        }
        found.into_iter().map(|(source, _)| Arc::clone(source)).collect()
    }

    /// Remembers `sighting`, if `grouper` has stored most of it as it is.
    pub fn remember(&mut self, sighting: Sighting, grouper: &Grouper) {
        let Some(location) = sighting.location else { return };
        let stored = |digest: Digest| Some((digest, grouper.table.find(&digest)?));
        let chunks: Vec<_> = sighting.digests.into_iter().filter_map(stored).collect();
        if chunks.iter().map(|(_, extent)| extent.len as usize).sum::<usize>() < sighting.len / 2 {
            return;
        }
        if self.footprint > self.max_footprint {
            self.older = std::mem::take(&mut self.recent);
            self.footprint = 0;
        }
        self.footprint +=
            Sketch::MEMORY + FILE_MEMORY + size_of_val(&chunks[..]) + size_of_val(&location.spans[..]);
        self.recent.insert(&sighting.sketch, Arc::new(Source { location, chunks }));
    }
}

/// What is still to be had of `sources`.
pub fn read(engine: &Engine, sources: &[Arc<Source>]) -> Base {
    let mut base = Base::default();
    for source in sources {
        let Location { reread, offset, spans } = &source.location;
        let len: usize = spans.iter().map(|span| span.len).sum();
        let Some(bytes) = reread(*offset..offset + len as u64) else { continue };
        let mut extents: HashMap<_, _> = source.chunks.iter().copied().collect();
        Node::visit_chunks(&split(engine, bytes, spans).nodes, &mut |chunk| {
            if let Some(extent) =
                extents.remove(&chunk.digest).filter(|it| it.len as usize == chunk.bytes().len())
            {
                base.push(extent, chunk.bytes());
            }
        });
    }
    base
}
