//! The thread that keeps the order: it takes split files as they were handed in, groups their chunks, and
//! passes full blocks and finished records on. All that shapes the archive is decided here, so its bytes do
//! not depend on which worker finishes first.

use std::collections::{HashMap, VecDeque};
use std::path::PathBuf;
use std::sync::Arc;

use cinch_codec::Level;
use cinch_engine::dedupe::ChunkTable;
use cinch_engine::group::Grouper;
use cinch_engine::split::Parts;
use cinch_engine::{Engine, Plan, PlanError, Settings, Task, Workload};
use cinch_format::commit::Commit;
use cinch_format::crc;
use cinch_format::entry::{Piece, Record};
use cinch_format::limits::{MAX_ATTRIBUTE, MAX_PATH};
use cinch_format::parity::MAX_PERMILLE;

use super::emit::{Emitter, page_entries};
use super::intake::Batch;
use super::walk::link_group_for;
use super::write::FrameWriter;
use super::{CreateOptions, Output};
use crate::job::Job;
use crate::keys::ArchiveKey;
use crate::name::escape;
use crate::{Archiver, Entry, EntryKind, Error, ErrorKind, Event, Report, Result};

/// The index is brought up to date each time that the blocks have grown by this share, so that a truncated
/// archive loses little more than was cut off. More often would make the index larger.
const INDEX_SHARE: u64 = 16;
const INDEX_INTERVAL: std::ops::RangeInclusive<u64> = 16 << 10..=16 << 20;
/// Chunks are listed once there are this many.
const CHUNKS_PER_FRAME: usize = 1 << 16;

/// Where a writer takes up.
#[derive(Default)]
pub(crate) struct Start {
    pub offset: u64,
    pub key: Option<ArchiveKey>,
    pub snapshot: u64,
    /// The parent, time and totals for the commit.
    pub commit: Commit,
    pub next_block: u64,
    pub table: ChunkTable,
    /// The size of each entry that the new snapshot inherits.
    pub inherited: HashMap<Vec<u8>, u64>,
}

impl Start {
    pub fn new(key: Option<ArchiveKey>) -> Self {
        Self { key, snapshot: 1, ..Self::default() }
    }
}

/// Something that was handed in, waiting for its turn.
pub(super) enum Step {
    Files(Task<Vec<(Entry, Result<Parts>)>>),
    /// A run of a large file, and the length that it should have.
    Segment(Task<Result<Parts>>, u64),
    Hole(u64),
    /// The end of a large file, with a check to make once all of it has been read.
    End(Box<Entry>, LastCheck),
    Link(Box<Entry>, Vec<u8>),
    /// An entry with no content, which must not overtake a file of the same name.
    Bare(Box<Entry>),
}

/// Says whether a file is to be kept, given whether it came short.
type LastCheck = Box<dyn FnOnce(&Job, bool) -> Result<()>>;

/// The file whose parts are being placed.
#[derive(Default)]
struct Draft {
    pieces: Vec<Piece>,
    size: u64,
    crc32: u32,
    /// Whether a segment came short, so that what follows it is not the file's.
    is_cut: bool,
    failure: Option<Error>,
}

/// Takes entries one by one, and writes an archive of them.
pub struct Writer<'a> {
    pub(super) job: Arc<Job>,
    pub(super) engine: Arc<Engine>,
    pub(super) batch: Batch,
    /// Where to put a copy of a long stream, so that it can be split as a file is.
    pub(crate) spool_folder: Option<PathBuf>,
    steps: VecDeque<(Step, usize)>,
    effort_ahead: usize,
    draft: Draft,
    grouper: Grouper,
    emitter: Emitter<'a>,
    start_offset: u64,
    unindexed: Vec<Record>,
    blocks_len: u64,
    indexed_len: u64,
    /// Sizes by path of what the snapshot holds already, where a later record may replace an earlier.
    sizes: HashMap<Vec<u8>, u64>,
    /// Records that a later entry may be a hard link to.
    linkable: HashMap<Vec<u8>, Record>,
    /// Whether any path may come again, or be linked to unannounced, as in a tar.
    pub(crate) is_open_ended: bool,
}

impl<'a> Writer<'a> {
    /// Starts a new archive of entries that come in any order. A path that comes again replaces the first.
    pub fn new(archiver: &Archiver, output: Output<'a>, options: &CreateOptions) -> Result<Self> {
        let start = Start::new(archiver.keys.generate()?);
        let writer = Self::start(Job::coordinated(archiver), output, options, Workload::UNKNOWN, start)?;
        Ok(Self { is_open_ended: true, ..writer })
    }

    pub(crate) fn start(
        job: Arc<Job>,
        output: Output<'a>,
        options: &CreateOptions,
        workload: Workload,
        start: Start,
    ) -> Result<Self> {
        let engine = Arc::new(start_engine(&job, options, workload)?);
        let recovery_permille = options.recovery_permille.unwrap_or(0);
        if recovery_permille > MAX_PERMILLE {
            return Err(Error::new(ErrorKind::Invalid, "recovery cannot be over 100%"));
        }
        let level =
            Level::ALL.iter().position(|&level| level == engine.plan().level()).unwrap_or_default() as u8;
        let frames = FrameWriter::new(&job, output, start.offset, start.key, recovery_permille > 0)?;
        let commit = Commit { level, recovery_permille, ..start.commit };
        Ok(Self {
            batch: Batch::default(),
            spool_folder: None,
            steps: VecDeque::new(),
            effort_ahead: 0,
            draft: Draft::default(),
            grouper: Grouper::new(engine.plan(), start.table, start.next_block),
            emitter: Emitter::new(Arc::clone(&job), Arc::clone(&engine), frames, start.snapshot, commit),
            start_offset: start.offset,
            unindexed: Vec::new(),
            blocks_len: 0,
            indexed_len: 0,
            sizes: start.inherited,
            linkable: HashMap::new(),
            is_open_ended: false,
            job,
            engine,
        })
    }

    /// The job, for recording the problems of whatever supplies the entries.
    pub fn job(&self) -> Arc<Job> {
        Arc::clone(&self.job)
    }

    /// Commits the snapshot.
    pub fn finish(mut self) -> Result<Report> {
        self.commit()?;
        Ok(self.report())
    }

    pub(crate) fn report(&self) -> Report {
        self.job.report(self.emitter.frames.offset() - self.start_offset)
    }

    /// The commit of the snapshot that is being written.
    pub(crate) fn pending_commit(&mut self) -> &mut Commit {
        &mut self.emitter.commit
    }

    /// Commits the snapshot, and starts another on top of it.
    pub(crate) fn commit(&mut self) -> Result<()> {
        self.settle()?;
        self.grouper.close_all();
        self.write_index()?;
        self.pass_on()?;
        self.emitter.chunks(&std::mem::take(&mut self.grouper.table.unlisted))?;
        self.emitter.commit()
    }

    /// Sees everything that was handed in through to its record.
    fn settle(&mut self) -> Result<()> {
        self.submit_batch()?;
        while !self.steps.is_empty() {
            self.take_step()?;
        }
        Ok(())
    }

    /// Queues `step`, and takes earlier ones until no more is read ahead than keeps the threads busy.
    pub(super) fn enqueue(&mut self, step: Step, effort: usize) -> Result<()> {
        self.steps.push_back((step, effort));
        self.effort_ahead += effort;
        let threads = self.engine.plan().tasks();
        while self.steps.len() > 4 * threads
            || (self.steps.len() > threads && self.effort_ahead > threads * self.engine.plan().segment_len())
        {
            self.take_step()?;
        }
        Ok(())
    }

    fn take_step(&mut self) -> Result<()> {
        self.job.check()?;
        let Some((step, effort)) = self.steps.pop_front() else { return Ok(()) };
        self.effort_ahead -= effort;
        match step {
            Step::Files(ticket) => ticket.wait().into_iter().try_for_each(|(entry, parts)| {
                self.place(parts)?;
                self.end_file(entry)
            }),
            Step::Segment(ticket, len) => {
                let (parts, expected_size) = (ticket.wait(), self.draft.size + len);
                self.place(parts)?;
                self.draft.is_cut |= self.draft.size < expected_size;
                Ok(())
            }
            Step::Hole(len) => {
                self.job.tell(Event::Progress(len));
                self.draft.push_hole(len);
                Ok(())
            }
            Step::End(entry, check) => {
                self.draft.failure =
                    self.draft.failure.take().or_else(|| check(&self.job, self.draft.is_cut).err());
                self.end_file(*entry)
            }
            Step::Bare(entry) => self.add_record(Record::new(*entry, Vec::new())),
            Step::Link(entry, first_path) => self.link(*entry, &first_path),
        }
    }

    fn place(&mut self, parts: Result<Parts>) -> Result<()> {
        let parts = match parts {
            _ if self.draft.is_cut => return Ok(()),
            Ok(parts) => parts,
            Err(error) => {
                (self.draft.failure, self.draft.is_cut) = (Some(error), true);
                return Ok(());
            }
        };
        self.draft.crc32 = if self.draft.size == 0 {
            parts.crc32
        } else {
            crc::join(self.draft.crc32, parts.crc32, parts.len)
        };
        self.draft.size += parts.len;
        parts.nodes.into_iter().for_each(|node| self.grouper.place(node, &mut self.draft.pieces));
        self.job.tell(Event::Progress(self.grouper.take_progress()));
        self.pass_on()
    }

    fn end_file(&mut self, mut entry: Entry) -> Result<()> {
        let Draft { pieces, size, crc32, failure, .. } = std::mem::take(&mut self.draft);
        self.grouper.end_file();
        if self.job.tolerate(&entry.path, failure.map_or(Ok(()), Err))?.is_some() {
            (entry.size, entry.crc32) = (size, Some(crc32));
            self.add_record(Record::new(entry, pieces))?;
        }
        self.pass_on()
    }

    fn link(&mut self, entry: Entry, first_path: &[u8]) -> Result<()> {
        let Some(mut first) = self.linkable.get(first_path).cloned() else {
            let cause =
                format!("skipped: it is a hard link to '{}', which was not stored", escape(first_path));
            self.job.problem(Error::new(ErrorKind::NotFound, cause).about(&entry.path));
            return Ok(());
        };
        if first.entry.link_group.is_none() {
            first.entry.link_group = Some(link_group_for(first_path));
            self.index(first.clone())?;
        }
        self.job.tell(Event::Progress(entry.size));
        first.entry.path = entry.path;
        self.add_record(first)
    }

    /// Adds a record whose content, if it has any, is stored already.
    pub(crate) fn add_record(&mut self, record: Record) -> Result<()> {
        if self.job.tolerate(&record.entry.path, check_limits(&record.entry))?.is_none() {
            return Ok(());
        }
        self.job.count(&record.entry);
        self.index(record)
    }

    pub(crate) fn index(&mut self, record: Record) -> Result<()> {
        let (entry, totals) = (&record.entry, &mut self.emitter.commit);
        if let Some(replaced) = self.sizes.remove(&entry.path) {
            (totals.entries, totals.bytes) =
                (totals.entries.saturating_sub(1), totals.bytes.saturating_sub(replaced));
            self.linkable.remove(&entry.path);
        }
        if !record.is_removal {
            (totals.entries, totals.bytes) = (totals.entries + 1, totals.bytes.saturating_add(entry.size));
            if self.is_open_ended {
                self.sizes.insert(entry.path.clone(), entry.size);
            }
            if entry.link_group.is_some() || (self.is_open_ended && entry.kind != EntryKind::Directory) {
                self.linkable.insert(entry.path.clone(), record.clone());
            }
        }
        self.unindexed.push(record);
        if self.unindexed.len() >= page_entries(self.engine.plan().level()) {
            self.write_index()
        } else {
            Ok(())
        }
    }

    /// Sends full blocks to be encoded. The records that point into them go first, so that they are
    /// there for any block that survives a truncation.
    fn pass_on(&mut self) -> Result<()> {
        for group in self.grouper.take_closed() {
            self.blocks_len += group.block.data().len() as u64;
            let interval =
                (self.blocks_len / INDEX_SHARE).clamp(*INDEX_INTERVAL.start(), *INDEX_INTERVAL.end());
            if self.blocks_len - self.indexed_len >= interval {
                self.write_index()?;
            }
            self.emitter.block(group)?;
        }
        if self.grouper.table.unlisted.len() >= CHUNKS_PER_FRAME {
            self.emitter.chunks(&std::mem::take(&mut self.grouper.table.unlisted))?;
        }
        Ok(())
    }

    fn write_index(&mut self) -> Result<()> {
        if !self.unindexed.is_empty() {
            self.indexed_len = self.blocks_len;
        }
        self.emitter.records(std::mem::take(&mut self.unindexed))
    }
}

fn start_engine(job: &Job, options: &CreateOptions, workload: Workload) -> Result<Engine> {
    let settings = Settings {
        level: options.level.unwrap_or_default(),
        method: options.method.clone(),
        is_solid: !options.no_solid,
        threads: job.threads(),
        memory: job.memory(),
        workload,
    };
    let plan = Plan::new(job.registry(), settings).map_err(|error| match error {
        PlanError::NoStore => {
            Error::new(ErrorKind::Invalid, error.to_string()).with_hint("start from `cinch::registry()`")
        }
        PlanError::MemoryLimit { entries, limit } => {
            Error::memory_limit(format_args!("storing {entries} entries at this level"), limit)
        }
    })?;
    let observer = Arc::clone(&job.archiver.observer);
    let listener = move |notice: cinch_engine::Notice| observer(Event::Notice(&notice.to_string()));
    Ok(Engine::new(Arc::clone(&job.archiver.registry), Arc::clone(&job.executor), plan, listener))
}

impl Draft {
    fn push_hole(&mut self, len: u64) {
        if !self.is_cut && len > 0 {
            (self.crc32, self.size) = (crc::join(self.crc32, crc::of_zeros(len), len), self.size + len);
            self.pieces.push(Piece::Hole(len));
        }
    }
}

/// A record that a reader would reject must not be written: it would take its whole page with it.
fn check_limits(entry: &Entry) -> Result<()> {
    let target = if let EntryKind::Symlink(target) = &entry.kind { &target[..] } else { &[] };
    let owner_names = entry.owner.iter().flat_map(|owner| [&owner.user[..], &owner.group]);
    let mut names = [&entry.path[..], target]
        .into_iter()
        .chain(owner_names)
        .chain(entry.attributes.iter().map(|(name, _)| &name[..]));
    let cause = if entry.path.is_empty() || entry.path.contains(&0) {
        "skipped: its name is empty or holds a NUL"
    } else if names.any(|name| name.len() > MAX_PATH)
        || entry.attributes.iter().any(|(_, value)| value.len() > MAX_ATTRIBUTE)
    {
        "skipped: a name or attribute is longer than the format allows"
    } else if entry.mode > 0o7777
        || entry.modified.nanoseconds > 999_999_999
        || entry.size > cinch_format::limits::MAX_FILE
    {
        "skipped: its mode, time or size is out of range"
    } else {
        return Ok(());
    };
    Err(Error::new(ErrorKind::Invalid, cause))
}
