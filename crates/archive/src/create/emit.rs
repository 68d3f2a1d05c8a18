//! The second half of the pipeline: blocks and pages are encoded on all cores, and written in order.

use std::collections::VecDeque;
use std::sync::Arc;

use cinch_codec::{Kind, Level, Packed};
use cinch_engine::group::Group;
use cinch_engine::{Engine, Task, choose};
use cinch_format::block::BlockHeader;
use cinch_format::commit::{BlockInfo, Commit, PageInfo};
use cinch_format::digest::{Digest, encode_chunks};
use cinch_format::entry::{Extent, Record};
use cinch_format::frame::FrameType;
use cinch_format::page;

use super::write::FrameWriter;
use crate::job::Job;
use crate::{Event, Result};

/// Pages are written twice if that adds no more than this many bytes, or one byte in [`SPARE_SHARE`].
const SPARE_LEN: u64 = 4 << 10;
const SPARE_SHARE: u64 = 200;
/// Pages are kept for that only up to this many bytes.
const MAX_SPARE_LEN: u64 = 16 << 20;
/// A page is cut short once its records take this much memory.
const MAX_PAGE_WEIGHT: usize = 32 << 20;
/// Finished blocks wait behind a slow one until there are this many for each thread.
const WAITING_PER_THREAD: usize = 12;

struct Encoded {
    header: BlockHeader,
    data: Vec<u8>,
    /// A page's first and last paths.
    paths: Option<(Vec<u8>, Vec<u8>)>,
}

impl Encoded {
    fn new(number: u64, kind: Kind, digest: Digest, Packed { stages, data }: Packed) -> Self {
        Self { header: BlockHeader { number, kind: kind.number(), stages, digest }, data, paths: None }
    }

    fn index(engine: &Engine, snapshot: u64, bytes: Vec<u8>) -> Self {
        Self::new(snapshot, Kind::Binary, Digest::of(&bytes), choose::encode_index(engine, bytes))
    }
}

/// Writes one snapshot after another.
pub struct Emitter<'a> {
    job: Arc<Job>,
    engine: Arc<Engine>,
    pub frames: FrameWriter<'a>,
    waiting: VecDeque<Task<Encoded>>,
    /// The number of the snapshot that is being written.
    snapshot: u64,
    /// Its commit, so far.
    pub commit: Commit,
    spares: Vec<Vec<u8>>,
    pages_len: u64,
}

impl<'a> Emitter<'a> {
    pub fn new(
        job: Arc<Job>,
        engine: Arc<Engine>,
        frames: FrameWriter<'a>,
        snapshot: u64,
        commit: Commit,
    ) -> Self {
        Self {
            job,
            engine,
            frames,
            waiting: VecDeque::new(),
            snapshot,
            commit,
            spares: Vec::new(),
            pages_len: 0,
        }
    }

    pub fn block(&mut self, group: Group) -> Result<()> {
        let job = Arc::clone(&self.job);
        self.submit(move |engine| {
            let (len, digest) = (group.block.data().len(), Digest::of(group.block.data()));
            let choose::Choice { packed, reason } = choose::encode(engine, group.kind, group.block);
            let names = packed
                .stages
                .iter()
                .map(|stage| job.registry().get(stage.method).map_or("store", |codec| codec.name()));
            let (kind, chain) = (group.kind.name(), names.collect::<Vec<_>>().join("+"));
            let choice = format!(
                "block {}: {len} bytes of {kind} to {} with {chain}; {reason}",
                group.number,
                packed.data.len()
            );
            job.tell(Event::Choice(&choice));
            job.tell(Event::Progress(group.share));
            Encoded::new(group.number, group.kind, digest, packed)
        })
    }

    /// Writes `records` as a run of pages. Of two with one path, the later counts.
    pub fn records(&mut self, mut records: Vec<Record>) -> Result<()> {
        records.reverse();
        records.sort_by(|a, b| a.entry.path.cmp(&b.entry.path));
        records.dedup_by(|earlier, later| earlier.entry.path == later.entry.path);
        let mut records = records.into_iter();
        while !records.as_slice().is_empty() {
            let mut room = MAX_PAGE_WEIGHT;
            let fits = |record: &&Record| room.checked_sub(weight(record)).map(|left| room = left).is_some();
            let count = records
                .as_slice()
                .iter()
                .take(page_entries(self.engine.plan().level()))
                .take_while(fits)
                .count()
                .max(1);
            let page: Vec<_> = records.by_ref().take(count).collect();
            let snapshot = self.snapshot;
            self.submit(move |engine| {
                let paths = Some((page[0].entry.path.clone(), page[count - 1].entry.path.clone()));
                Encoded { paths, ..Encoded::index(engine, snapshot, page::encode(&page)) }
            })?;
        }
        Ok(())
    }

    /// Lists chunks for later snapshots to reuse. Everything submitted is written first, to keep the order fixed.
    pub fn chunks(&mut self, chunks: &[(Digest, Extent)]) -> Result<()> {
        self.drain(0)?;
        if !chunks.is_empty() {
            self.commit.chunks.push(self.frames.frame(FrameType::CHUNKS, &[&encode_chunks(chunks)])?.offset);
        }
        Ok(())
    }

    /// One task may wait for a thread, so that none stands idle; more would only hold memory.
    fn submit(&mut self, task: impl FnOnce(&Engine) -> Encoded + Send + 'static) -> Result<()> {
        self.waiting.back().inspect(|last| last.wait_for_start());
        let engine = Arc::clone(&self.engine);
        self.waiting.push_back(self.job.executor.spawn(move || task(&engine)));
        self.drain(WAITING_PER_THREAD * self.engine.plan().tasks())
    }

    /// Writes what is ready, and waits until no more than `keep` tasks are left.
    pub fn drain(&mut self, keep: usize) -> Result<()> {
        loop {
            let must_wait = self.waiting.len() > keep;
            let Some(first) = self.waiting.pop_front_if(|first| must_wait || first.is_finished()) else {
                break;
            };
            self.write(first.wait())?;
        }
        Ok(())
    }

    fn write(&mut self, Encoded { header, data, paths }: Encoded) -> Result<()> {
        let parts = [&header.encode()[..], &data];
        let Some((first, last)) = paths else {
            let frame = self.frames.frame(FrameType::BLOCK, &parts)?;
            self.commit.blocks.push(BlockInfo::new(&frame, &header));
            return Ok(());
        };
        let frame = self.frames.frame(FrameType::PAGE, &parts)?;
        self.commit.pages.push(PageInfo { offset: frame.offset, spare: None, first, last });
        self.pages_len += u64::from(frame.len);
        if self.pages_len <= MAX_SPARE_LEN {
            self.spares.push(parts.concat());
        }
        Ok(())
    }

    /// Ends the snapshot, durably, and starts the next.
    pub fn commit(&mut self) -> Result<()> {
        self.drain(0)?;
        let (spares, pages_len) = (std::mem::take(&mut self.spares), std::mem::take(&mut self.pages_len));
        if pages_len <= (self.frames.snapshot_len() / SPARE_SHARE).clamp(SPARE_LEN, MAX_SPARE_LEN) {
            for (page, payload) in self.commit.pages.iter_mut().zip(spares) {
                page.spare = Some(self.frames.frame(FrameType::PAGE, &[&payload])?.offset);
            }
        }
        if self.snapshot == 1 {
            self.frames.put_keys()?;
        } else {
            // A commit must never reach the disk before what it points at. A new archive has no name yet.
            self.frames.sync()?;
        }
        let Encoded { header, data, .. } = Encoded::index(&self.engine, self.snapshot, self.commit.encode());
        let frame = self.frames.frame(FrameType::COMMIT, &[&header.encode(), &data])?;
        self.frames.end_snapshot(&self.job, frame.offset, self.commit.recovery_permille)?;
        self.snapshot += 1;
        let (blocks, pages, chunks) = Default::default();
        self.commit =
            Commit { parent: Some((frame.offset, header.digest)), blocks, pages, chunks, ..self.commit };
        Ok(())
    }
}

/// Entries in a page of the index. Long pages pack better; short ones are quicker to search.
pub fn page_entries(level: Level) -> usize {
    if level == Level::Max { 1 << 16 } else { 1 << 13 }
}

fn weight(record: &Record) -> usize {
    let mut weight = record.entry.path.len();
    record.visit_pieces(|piece| weight += size_of_val(piece));
    weight + record.entry.attributes.iter().map(|(name, value)| name.len() + value.len()).sum::<usize>()
}
