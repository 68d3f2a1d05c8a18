//! Intake: handing files to tasks that read and split them, small ones in batches and large ones in segments.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use cinch_codec::{Content, Span};
use cinch_engine::delta::Sketch;
use cinch_engine::input::ReadRange;
use cinch_engine::segment::{EXPANSION_EFFORT, Segment};
use cinch_engine::split::{Node, Parts, split_segment};
use cinch_engine::{Engine, Task, weigh};
use cinch_format::file_digest::{FileDigest, HashedRun};
use cinch_tree::{Entry, ErrorContext, Job, OpenFile, Result, Unread};

use crate::delta::{Location, Reread, Traits, reread_from_disk};

/// A batch holds no more files than this, however small they are.
const MAX_BATCH_FILES: usize = 256;
/// So many steps may wait for each task.
const STEPS_PER_TASK: usize = 4;

/// Something that was handed in, waiting for its turn.
pub enum Step {
    Files(Task<Vec<SplitFile>>),
    /// A run of a large file, and the length that it should have.
    Segment(Task<Result<(Parts, HashedRun, Traits)>>, u64),
    /// The start of the large file at this path.
    Start(Vec<u8>),
    Marker(Marker),
}

/// A step with no content.
pub enum Marker {
    Hole(u64),
    /// The end of a large file, with a check to make once all of it has been read.
    End(Box<Entry>, LastCheck),
    /// A hard link, and the path that it leads to.
    Link(Box<Entry>, Vec<u8>),
    /// An entry with no content, which must not overtake a file of the same name.
    Bare(Box<Entry>),
}

/// A small file, and what reading it gave.
pub type SplitFile = (Entry, Result<(Parts, FileDigest, Traits)>);

/// Is told whether a file came short, and says whether it is to be kept.
pub type LastCheck = Box<dyn FnOnce(bool) -> Result<()>>;

pub enum SmallFile {
    OnDisk(Unread),
    Loaded(Entry, Vec<u8>, Option<Reread>),
}

/// Where a large file's bytes are.
pub enum Origin {
    File(Box<dyn OpenFile>),
    /// A part of it, and where in the file that starts.
    Window(Vec<u8>, u64),
}

impl ReadRange for Origin {
    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        match self {
            Self::File(file) => Ok(file.read(range)?),
            Self::Window(bytes, start) => bytes.read_range(range.start - start..range.end - start),
        }
    }
}

/// Steps in the order that they were handed in.
pub struct Intake {
    job: Job,
    engine: Arc<Engine>,
    /// How long content must be to be sketched, if any is.
    min_sketched_len: Option<usize>,
    /// Small files that one task will read and split.
    batch: Vec<SmallFile>,
    batch_len: u64,
    /// Each with its effort: its length, with what may be expanded counted many times over.
    steps: VecDeque<(Step, usize)>,
    effort: usize,
}

impl Intake {
    pub fn new(job: &Job, engine: &Arc<Engine>, min_sketched_len: Option<usize>) -> Self {
        Self {
            job: job.clone(),
            engine: Arc::clone(engine),
            min_sketched_len,
            batch: Vec::new(),
            batch_len: 0,
            steps: VecDeque::new(),
            effort: 0,
        }
    }

    pub fn small_file(&mut self, file: SmallFile) {
        self.batch_len += match &file {
            SmallFile::OnDisk(unread) => unread.entry.size,
            SmallFile::Loaded(_, bytes, _) => bytes.len() as u64,
        };
        self.batch.push(file);
        if self.batch_len >= self.engine.plan().batch_len() || self.batch.len() == MAX_BATCH_FILES {
            self.submit_batch();
        }
    }

    pub fn segment(&mut self, origin: &Arc<Origin>, segment: Segment, reread: Option<&Reread>) {
        self.submit_batch();
        let (engine, origin) = (Arc::clone(&self.engine), Arc::clone(origin));
        let (range, effort) = (segment.range(), segment.effort);
        let len = range.end - range.start;
        let offset = segment.offset;
        let min_sketched_len = self.min_sketched_len;
        // A piece of a long stream cannot be split again alone.
        let reread = reread.filter(|_| segment.piece.is_none());
        let location = reread.map(|reread| Location {
            reread: Arc::clone(reread),
            offset,
            spans: segment.spans.clone(),
        });
        let task = self.job.executor().spawn(move || {
            let bytes = origin.read_range(range).context("read")?;
            let hashed = HashedRun::new(offset, &bytes);
            let parts = split_segment(&engine, bytes, segment);
            let sketch = min_sketched_len.and_then(|min_len| Sketch::of_nodes(&parts.nodes, min_len));
            Ok((parts, hashed, Traits { offset: Some(offset), sketch, location }))
        });
        self.enqueue(Step::Segment(task, len), effort);
    }

    /// Queues a step that needs no task.
    pub fn push(&mut self, step: Step) {
        self.submit_batch();
        self.enqueue(step, 0);
    }

    /// The oldest step, if more is read ahead than keeps the tasks busy.
    pub fn overdue(&mut self) -> Option<Step> {
        let plan = self.engine.plan();
        let tasks = plan.tasks();
        let is_overdue = self.steps.len() > STEPS_PER_TASK * tasks
            || (self.steps.len() > tasks && self.effort > tasks * plan.segment_len());
        if is_overdue { self.pop() } else { None }
    }

    /// The oldest step, with nothing held back for a fuller batch.
    pub fn next(&mut self) -> Option<Step> {
        self.submit_batch();
        self.pop()
    }

    fn pop(&mut self) -> Option<Step> {
        let (step, effort) = self.steps.pop_front()?;
        self.effort -= effort;
        Some(step)
    }

    fn enqueue(&mut self, step: Step, effort: usize) {
        self.steps.push_back((step, effort));
        self.effort += effort;
    }

    fn submit_batch(&mut self) {
        if self.batch.is_empty() {
            return;
        }
        let files = std::mem::take(&mut self.batch);
        let len = std::mem::take(&mut self.batch_len) as usize;
        let (job, engine) = (self.job.clone(), Arc::clone(&self.engine));
        let min_sketched_len = self.min_sketched_len;
        let read_and_split = move |file| match file {
            SmallFile::OnDisk(Unread { mut entry, file }) => {
                let bytes = file.read_whole(&job, &mut entry);
                let reread = || Some(reread_from_disk(&job, Unread { entry: entry.clone(), file }));
                let split = bytes.map(|bytes| split_small(&engine, bytes, min_sketched_len, reread));
                (entry, split)
            }
            SmallFile::Loaded(entry, bytes, reread) => {
                (entry, Ok(split_small(&engine, bytes, min_sketched_len, || reread)))
            }
        };
        let task = self.job.executor().spawn(move || files.into_iter().map(read_and_split).collect());
        let effort = if self.engine.plan().expands() { len * EXPANSION_EFFORT } else { len };
        self.enqueue(Step::Files(task), effort);
    }
}

fn split_small(
    engine: &Engine,
    bytes: Vec<u8>,
    min_sketched_len: Option<usize>,
    reread: impl FnOnce() -> Option<Reread>,
) -> (Parts, FileDigest, Traits) {
    let parts = weigh::split_file(engine, bytes);
    // Most files are one short chunk, which need not be hashed twice.
    let known = match &parts.nodes[..] {
        [Node::Chunk(chunk)] => FileDigest::from_chunk(chunk.digest, chunk.bytes().len()),
        _ => None,
    };
    let digest = known.unwrap_or_else(|| FileDigest::of(&parts.input));
    let Some(sketch) = min_sketched_len.and_then(|min_len| Sketch::of_nodes(&parts.nodes, min_len)) else {
        return (parts, digest, Traits::default());
    };
    let spans = vec![Span { len: parts.input.len(), content: Content::Nested }];
    let location = reread().map(|reread| Location { reread, offset: 0, spans });
    (parts, digest, Traits { offset: None, sketch: Some(sketch), location })
}

/// What is known of `range` of a file of `size` bytes.
pub fn content_of(range: &Range<u64>, size: u64) -> Content {
    if *range == (0..size) { Content::Nested } else { Content::Unknown }
}
