//! A cinch archive as a sink.

use std::collections::HashMap;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use cinch_codec::plugin::ModuleId;
use cinch_codec::{Content, Span};
use cinch_engine::Engine;
use cinch_engine::dedupe::ChunkTable;
use cinch_engine::group::Grouper;
use cinch_engine::input::{ReadRange, Window};
use cinch_engine::segment::{self, SMALL_FILE_LEN};
use cinch_engine::split::{Node, split};
use cinch_format::commit::Commit;
use cinch_format::entry::{Piece, Record, link_group_for};
use cinch_format::parity::MAX_PERMILLE;
use cinch_storage::Append;
use cinch_tree::{
    ArchiveSink, Body, Entry, EntryKind, Error, ErrorContext, ErrorKind, Event, Job, OpenFile, Records,
    Result, Sink, Stop, Unread, escape,
};

use super::assemble::Assembler;
use super::backlog::{Backlog, Item};
use super::index::IndexWriter;
use super::intake::{Intake, Marker, Origin, SmallFile, Step, content_of};
use super::limits::check_limits;
use super::options::{WriteOptions, start_engine};
use super::snapshot::SnapshotWriter;
use super::stream::BodyFeed;
use super::totals::Totals;
use super::{FrameWriter, order};
use crate::delta::{Finder, Parent, Reread, Search, Traits, reread_from_disk};
use crate::index::Merge;
use crate::{ArchiveKey, BlockChecker};

/// Chunks are listed once there are this many.
const CHUNKS_PER_FRAME: usize = 1 << 16;
/// Counting on from here never wraps round to the number of an older block.
const MAX_FIRST_BLOCK: u64 = u64::MAX / 2;

/// Where a writer takes up.
#[derive(Default)]
pub(crate) struct Start {
    pub offset: u64,
    pub key: Option<ArchiveKey>,
    /// The snapshots that come before.
    pub snapshots: u64,
    /// The parent and the time for the commit.
    pub commit: Commit,
    pub next_block: u64,
    /// The chunks that they hold.
    pub table: Option<ChunkTable>,
    /// The modules that they hold.
    pub modules: Vec<ModuleId>,
    pub checker: Option<Arc<BlockChecker>>,
    /// The last of them, for deltas to be coded against.
    pub parent: Option<Arc<Parent>>,
    /// Whether this writer will be given several versions of the same files.
    pub has_versions: bool,
}

/// Takes entries one by one, and writes snapshots of them.
pub struct Writer<'a> {
    job: Job,
    engine: Arc<Engine>,
    intake: Intake,
    finder: Finder,
    backlog: Backlog,
    assembler: Assembler,
    index: IndexWriter,
    pub(crate) snapshot: SnapshotWriter<'a>,
    pub(crate) temp_folder: Option<PathBuf>,
}

impl<'a> Writer<'a> {
    /// Starts a new archive, which is encrypted if there is a `key`.
    pub fn new(
        job: &Job,
        output: Box<dyn Append + 'a>,
        key: Option<ArchiveKey>,
        options: WriteOptions,
    ) -> Result<Self> {
        Self::start(job, output, Start { key, ..Start::default() }, options)
    }

    pub(crate) fn start(
        job: &Job,
        mut output: Box<dyn Append + 'a>,
        start: Start,
        options: WriteOptions,
    ) -> Result<Self> {
        if start.next_block > MAX_FIRST_BLOCK {
            return Err(Error::damaged("its blocks' numbers leave no room for more"));
        }
        let engine = start_engine(job, &options, &start.modules)?;
        match options.settings.recovery_permille {
            0 => {}
            1..=MAX_PERMILLE => drop(output.read_back()?),
            _ => return Err(Error::new(ErrorKind::Invalid, "recovery cannot be over 100%")),
        }
        let temp_folder = output.temp_folder().map(PathBuf::from);
        let frames = FrameWriter::new(output, start.offset, start.key)?;
        let commit = Commit { settings: options.settings, ..start.commit };
        let table = start.table.unwrap_or_else(|| ChunkTable::new(job.memory()));
        let grouper = Grouper::new(engine.plan(), table, start.next_block);
        let finder = Finder::new(job, &engine, start.parent, start.has_versions);
        Ok(Self {
            job: job.clone(),
            intake: Intake::new(job, &engine, finder.min_sketched_len()),
            finder,
            backlog: Backlog::new(engine.plan(), job.memory()),
            assembler: Assembler::new(job, grouper, start.checker),
            index: IndexWriter::new(engine.plan().level(), job.memory(), temp_folder.as_deref()),
            snapshot: SnapshotWriter::new(job, &engine, frames, start.snapshots + 1, commit, start.modules),
            temp_folder,
            engine,
        })
    }

    /// Gives the snapshot a name and a time.
    pub fn label(&mut self, name: Option<String>, time: Option<i64>) {
        self.snapshot.commit.name = name;
        self.snapshot.commit.time = time;
    }

    /// Adds a record whose content, if it has any, is stored already.
    pub fn add_record(&mut self, record: Record) -> Result<()> {
        if !record.is_removal {
            if self.job.tolerate(&record.entry.path, check_limits(&record.entry))?.is_none() {
                return Ok(());
            }
            self.snapshot.commit.is_whole_folder |= record.entry.path.is_empty();
            self.job.count(&record.entry);
        }
        self.index.push(record, &mut self.snapshot)
    }

    /// Sees everything through to its pages, and returns the totals of the snapshot's own entries.
    pub(crate) fn finish_entries(&mut self) -> Result<Totals> {
        self.settle()?;
        self.assembler.grouper.close_all();
        self.index.write_run(&mut self.snapshot)?;
        self.write_closed_blocks()?;
        // The last blocks are encoded meanwhile.
        let totals = self.index.finish(&mut self.snapshot)?;
        self.write_chunks().map(|()| totals)
    }

    /// The snapshot's own records, once its entries are finished.
    pub(crate) fn records(&mut self) -> Result<Merge<'_>> {
        self.index.records()
    }

    /// Commits a snapshot whose entries are finished, starts another on top of it, and returns the archive's length.
    pub(crate) fn commit(&mut self, totals: Totals) -> Result<u64> {
        self.snapshot.commit.entries = totals.entries;
        self.snapshot.commit.bytes = totals.bytes;
        self.snapshot.commit()?;
        self.index =
            IndexWriter::new(self.engine.plan().level(), self.job.memory(), self.temp_folder.as_deref());
        Ok(self.snapshot.frames.offset())
    }

    /// The record that this snapshot has for `path`, once all that was handed in has one.
    pub(crate) fn find(&mut self, path: &[u8]) -> Result<Option<Record>> {
        self.settle()?;
        self.index.find(path)
    }

    /// Stores `bytes`, of which nothing is known, for a record that the caller will add.
    pub(crate) fn store(&mut self, bytes: Vec<u8>) -> Result<Vec<Piece>> {
        self.settle()?;
        self.job.tell(Event::Planned(bytes.len() as u64));
        let spans = [Span { len: bytes.len(), content: Content::Unknown }];
        let pieces = self.assembler.loose_part(split(&self.engine, bytes, &spans))?;
        self.write_closed_blocks().map(|()| pieces)
    }

    /// The longest file that is split as well from a stream as from a disk.
    pub(crate) fn window_len(&self) -> usize {
        self.engine.plan().stream_sight()
    }

    /// Adds a large file that is open.
    pub(crate) fn add_open_file(
        &mut self,
        entry: Entry,
        file: Box<dyn OpenFile>,
        reread: Option<Reread>,
    ) -> Result<()> {
        self.intake.push(Step::Start(entry.path.clone()));
        let size = entry.size;
        let ranges = file.data_ranges();
        let origin = Arc::new(Origin::File(file));
        let mut end = 0;
        for range in ranges.into_iter().chain(std::iter::once(size..size)) {
            if range.start > end {
                self.push(Marker::Hole(range.start - end))?;
            }
            end = range.end;
            let content = content_of(&range, size);
            self.add_range(&origin, range, content, reread.as_ref())?;
        }
        let job = self.job.clone();
        let check = move |came_short| match &*origin {
            Origin::File(file) => file.finish(&job, came_short),
            Origin::Window(..) => Ok(()),
        };
        self.push(Marker::End(entry.into(), Box::new(check)))
    }

    /// Adds all that `body` gives, with only a window of it in memory. The inner error is the body's.
    pub(crate) fn add_stream(
        &mut self,
        entry: &Entry,
        body: &mut dyn Body,
        reread: Option<Reread>,
    ) -> Result<Result<()>> {
        let mut window = Window::new(BodyFeed::new(body), 0);
        let len = window.available(0, SMALL_FILE_LEN as usize + 1) as u64;
        if len <= SMALL_FILE_LEN && matches!(window.feed().stop, Ok(Stop::End)) {
            self.intake.small_file(SmallFile::Loaded(entry.clone(), window.into_bytes(), reread));
            return self.catch_up().map(Ok);
        }
        self.intake.push(Step::Start(entry.path.clone()));
        let mut start = 0;
        let outcome = loop {
            self.add_run(&window, start, reread.as_ref())?;
            let stop = window.feed().stop.clone();
            let Ok(Stop::Hole(len)) = stop else { break stop.map(drop) };
            self.push(Marker::Hole(len))?;
            start = window.end() + len;
            window = Window::new(BodyFeed::new(body), start);
        };
        let verdict = outcome.clone();
        self.push(Marker::End(entry.clone().into(), Box::new(|_| verdict)))?;
        Ok(outcome)
    }

    /// Adds the bytes of a stream from `start` to its next hole or its end.
    fn add_run(&mut self, window: &Window<BodyFeed>, start: u64, reread: Option<&Reread>) -> Result<()> {
        let engine = Arc::clone(&self.engine);
        let content = if start == 0 { Content::Nested } else { Content::Unknown };
        segment::cut_stream(&engine, window, start, content, |segment| {
            let range = segment.range();
            let bytes = window.read_range(range.clone()).context("read")?;
            window.release(range.end);
            self.intake.segment(&Arc::new(Origin::Window(bytes, range.start)), segment, reread);
            self.catch_up()
        })
    }

    fn add_range(
        &mut self,
        origin: &Arc<Origin>,
        range: Range<u64>,
        content: Content,
        reread: Option<&Reread>,
    ) -> Result<()> {
        if range.is_empty() {
            return Ok(());
        }
        let engine = Arc::clone(&self.engine);
        segment::cut(&engine, &**origin, range, content, |segment| {
            self.intake.segment(origin, segment, reread);
            self.catch_up()
        })
    }

    fn add_unread(&mut self, mut unread: Unread) -> Result<()> {
        if unread.entry.kind != EntryKind::File {
            return self.add_record(Record::new(unread.entry, Vec::new()));
        }
        if unread.file.is_small(&unread.entry) {
            self.intake.small_file(SmallFile::OnDisk(unread));
            return self.catch_up();
        }
        let opened = unread.file.open(&self.job, &mut unread.entry);
        match self.job.tolerate(&unread.entry.path, opened)? {
            Some(file) => {
                self.add_open_file(unread.entry.clone(), file, Some(reread_from_disk(&self.job, unread)))
            }
            None => Ok(()),
        }
    }

    fn push(&mut self, marker: Marker) -> Result<()> {
        self.intake.push(Step::Marker(marker));
        self.catch_up()
    }

    fn catch_up(&mut self) -> Result<()> {
        while let Some(step) = self.intake.overdue() {
            self.take_step(step)?;
        }
        Ok(())
    }

    /// Sees everything that was handed in through to its record.
    fn settle(&mut self) -> Result<()> {
        while let Some(step) = self.intake.next() {
            self.take_step(step)?;
        }
        while let Some((item, search)) = self.backlog.next() {
            self.place(item, search)?;
        }
        Ok(())
    }

    fn take_step(&mut self, step: Step) -> Result<()> {
        self.job.check()?;
        match step {
            Step::Files(task) => {
                for (entry, split) in task.wait() {
                    if let Some((parts, digest, traits)) = self.job.tolerate(&entry.path, split)? {
                        self.finder.start_file(&entry.path);
                        self.queue(Item::File(entry.into(), parts, digest), traits)?;
                    }
                }
            }
            Step::Segment(task, len) => match task.wait() {
                Ok((parts, hashed, traits)) => self.queue(Item::Segment(Ok((parts, hashed)), len), traits)?,
                Err(error) => self.queue(Item::Segment(Err(error), len), Traits::default())?,
            },
            Step::Start(path) => self.finder.start_file(&path),
            Step::Marker(marker) => self.queue(Item::Marker(marker), Traits::default())?,
        }
        Ok(())
    }

    /// Has `item` coded as a delta if it has a base, and places what need wait no longer.
    fn queue(&mut self, mut item: Item, traits: Traits) -> Result<()> {
        let mut search = Search::default();
        let mut len = 0;
        if let Some(nodes) = item.nodes() {
            len = Node::chunks_len(nodes);
            self.assembler.forget_damaged_chunks(nodes)?;
            search = self.finder.search(nodes, traits, &self.assembler.grouper)?;
        }
        self.backlog.push(item, search, len);
        while let Some((item, search)) = self.backlog.due() {
            self.place(item, search)?;
        }
        Ok(())
    }

    fn place(&mut self, item: Item, search: Search) -> Result<()> {
        match item {
            Item::File(entry, mut parts, digest) => {
                self.snapshot.weighed = std::mem::take(&mut parts.encoded);
                let record = self.assembler.whole_file(*entry, parts, digest)?;
                self.add_record(record)?;
            }
            Item::Segment(segment, len) => self.assembler.segment(segment, len)?,
            Item::Marker(Marker::Hole(len)) => self.assembler.hole(len),
            Item::Marker(Marker::End(entry, check)) => {
                let path = entry.path.clone();
                if let Some(record) = self.job.tolerate(&path, self.assembler.end_file(*entry, check))? {
                    self.add_record(record)?;
                }
            }
            Item::Marker(Marker::Bare(entry)) => self.add_record(Record::new(*entry, Vec::new()))?,
            Item::Marker(Marker::Link(entry, first_path)) => self.add_link(entry.path, &first_path)?,
        }
        self.finder.note_placed(search, &self.assembler.grouper);
        self.write_closed_blocks()
    }

    fn add_link(&mut self, path: Vec<u8>, first_path: &[u8]) -> Result<()> {
        let is_linkable = |first: &Record| !first.is_removal && first.entry.kind != EntryKind::Directory;
        let Some(mut record) = self.index.find(first_path)?.filter(is_linkable) else {
            let cause =
                format!("skipped: it is a hard link to '{}', which was not stored", escape(first_path));
            self.job.problem(Error::new(ErrorKind::NotFound, cause).about(&path));
            return Ok(());
        };
        // GNU tar stores a name that it was given twice as a link to itself.
        if path == first_path {
            return Ok(());
        }
        if record.entry.link_group.is_none() {
            record.entry.link_group = Some(link_group_for(first_path));
            self.index.push(record.clone(), &mut self.snapshot)?;
        }
        record.entry.path = path;
        self.add_record(record)
    }

    fn write_closed_blocks(&mut self) -> Result<()> {
        self.snapshot.content_len = self.assembler.grouper.stored_len();
        for group in self.assembler.grouper.take_closed() {
            self.index.before_block(group.size(), &mut self.snapshot)?;
            self.snapshot.block(group)?;
        }
        if self.assembler.grouper.table.unlisted.len() >= CHUNKS_PER_FRAME {
            self.write_chunks()?;
        }
        Ok(())
    }

    fn write_chunks(&mut self) -> Result<()> {
        self.snapshot.chunks(&std::mem::take(&mut self.assembler.grouper.table.unlisted))
    }
}

impl Sink for Writer<'_> {
    /// A file's content is all that `body` gives, whatever size its entry states.
    fn put(&mut self, entry: &Entry, body: &mut dyn Body) -> Result<bool> {
        if entry.kind == EntryKind::File {
            self.finder.expect_one(&entry.path)?;
            return Ok(self.add_stream(entry, body, None)?.is_ok());
        }
        let mut entry = entry.clone();
        entry.size = 0;
        entry.crc32 = None;
        self.push(Marker::Bare(entry.into())).map(|()| true)
    }

    fn link(&mut self, entry: &Entry, first_path: &[u8]) -> Result<bool> {
        self.push(Marker::Link(entry.clone().into(), first_path.to_vec())).map(|()| true)
    }

    fn put_unread(&mut self, _: &Job, mut batch: Vec<Unread>) -> Result<()> {
        if self.finder.has_history() {
            self.settle()?;
            self.finder.expect(&batch)?;
        }
        order::arrange(&mut batch, self.engine.plan().level());
        let mut first_paths = HashMap::new();
        let mut links = Vec::new();
        // Taken from the back, so that the batch's memory is given up as it goes.
        batch.reverse();
        while let Some(unread) = batch.pop() {
            if batch.len() < batch.capacity() / 2 {
                batch.shrink_to_fit();
            }
            if let Some(group) = unread.entry.link_group {
                let first_path = first_paths.entry(group).or_insert_with(|| unread.entry.path.clone());
                if *first_path != unread.entry.path {
                    links.push((unread.entry, group));
                    continue;
                }
            }
            self.add_unread(unread)?;
        }
        links.iter().try_for_each(|(entry, group)| self.link(entry, &first_paths[group]).map(drop))
    }
}

impl ArchiveSink for Writer<'_> {
    fn finish_reading(&mut self) -> Result<()> {
        self.settle()
    }

    fn finish(mut self: Box<Self>) -> Result<u64> {
        let totals = self.finish_entries()?;
        self.commit(totals)
    }

    fn finish_showing(mut self: Box<Self>, inspect: &mut dyn FnMut(Records)) -> Result<u64> {
        let totals = self.finish_entries()?;
        inspect(Box::new(self.records()?));
        self.commit(totals)
    }
}
