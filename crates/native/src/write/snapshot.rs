//! A snapshot's blocks and pages: encoded on all cores, written in order, and then committed.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use cinch_codec::plugin::{Module, ModuleId};
use cinch_codec::{Kind, Level, Packed};
use cinch_engine::group::Group;
use cinch_engine::weigh::EncodedBlock;
use cinch_engine::{Engine, Task, choose};
use cinch_format::block::BlockHeader;
use cinch_format::commit::{BlockInfo, Commit, PageInfo};
use cinch_format::digest::{Digest, encode_chunks};
use cinch_format::entry::Extent;
use cinch_format::frame::FrameType;
use cinch_format::module::{self, ModuleInfo};
use cinch_tree::{Error, ErrorKind, Event, Job, Result};

use super::FrameWriter;
use crate::recover::GuardBuilder;

/// Pages are written twice if that adds no more than a guard would, or one byte in [`SPARE_SHARE`].
const SPARE_LEN: u64 = 8 << 10;
const SPARE_SHARE: u64 = 200;
/// A byte of a page gets the most effort for every so many bytes of blocks, which adds about 1% to the time.
const PAGE_EFFORT: u64 = 64;
/// Finished blocks wait behind a slow one until there are this many for each task.
const WAITING_PER_TASK: usize = 12;

pub(super) struct Encoded {
    header: BlockHeader,
    data: Vec<u8>,
    /// What the commit is to say of it, if it is a page.
    page: Option<PageInfo>,
}

impl Encoded {
    fn new(number: u64, kind: Kind, digest: Digest, Packed { stages, data }: Packed) -> Self {
        Self { header: BlockHeader { number, kind: kind.number(), stages, digest }, data, page: None }
    }

    fn of_index(engine: &Engine, snapshot: u64, bytes: Vec<u8>, level: Level) -> Self {
        Self::new(snapshot, Kind::Binary, Digest::of(&bytes), choose::encode_index(engine, bytes, level))
    }

    pub fn of_module(engine: &Engine, module: &Module) -> Self {
        Self::of_index(engine, module::NUMBER, module::encode(module), Level::Max)
    }

    pub fn len(&self) -> usize {
        self.header.encode().len() + self.data.len()
    }
}

/// Writes one snapshot after another.
pub struct SnapshotWriter<'a> {
    job: Job,
    engine: Arc<Engine>,
    pub frames: FrameWriter<'a>,
    waiting: VecDeque<Task<Encoded>>,
    /// What weighing the last small file has encoded of its blocks.
    pub weighed: Vec<EncodedBlock>,
    /// The number of the snapshot that is being written.
    pub number: u64,
    /// Its commit, so far.
    pub commit: Commit,
    has_begun: bool,
    /// The modules that the archive holds.
    modules: HashSet<ModuleId>,
    /// The bytes that have gone into blocks, and how many of them pages have been weighed against.
    pub content_len: u64,
    page_effort: u64,
    protection: Protection,
}

/// What will let the pages that no guard covers yet survive damage.
#[derive(Default)]
struct Protection {
    guard: GuardBuilder,
    /// Their payloads, unless a guard has been written already.
    spares: Vec<Vec<u8>>,
    has_guard: bool,
}

impl<'a> SnapshotWriter<'a> {
    pub fn new(
        job: &Job,
        engine: &Arc<Engine>,
        frames: FrameWriter<'a>,
        number: u64,
        commit: Commit,
        modules: Vec<ModuleId>,
    ) -> Self {
        Self {
            job: job.clone(),
            engine: Arc::clone(engine),
            frames,
            waiting: VecDeque::new(),
            weighed: Vec::new(),
            number,
            commit,
            has_begun: false,
            modules: modules.into_iter().collect(),
            content_len: 0,
            page_effort: 0,
            protection: Protection::default(),
        }
    }

    /// Has a full block encoded and written.
    pub fn block(&mut self, group: Group) -> Result<()> {
        let job = self.job.clone();
        let Group { number, kind, share, .. } = group;
        let weighed = self.weighed.extract_if(.., |weighed| weighed.kind == kind).next();
        self.submit(move |engine| {
            let block = group.into_block();
            let len = block.data().len();
            let digest = Digest::of(block.data());
            let choose::Choice { packed, reason } = match weighed {
                Some(weighed) if weighed.digest == digest => weighed.choice,
                _ => choose::encode(engine, kind, block),
            };
            let name = |stage: &cinch_codec::Stage| {
                engine.registry().codec_of(stage).map_or("store", |it| it.name())
            };
            let chain = packed.stages.iter().map(name).collect::<Vec<_>>().join("+");
            let (kind_name, stored_len) = (kind.name(), packed.data.len());
            let choice =
                format!("block {number}: {len} bytes of {kind_name} to {stored_len} with {chain}; {reason}");
            job.tell(Event::Choice(&choice));
            job.tell(Event::Progress(share));
            Encoded::new(number, kind, digest, packed)
        })
    }

    /// Writes a block that is encoded already. `fetch` gives the modules that it needs.
    pub fn copy_block(
        &mut self,
        header: &BlockHeader,
        data: &[u8],
        fetch: &dyn Fn(ModuleId) -> Result<Module>,
    ) -> Result<()> {
        self.drain(0)?;
        self.write_block(header, data, fetch)
    }

    /// Has a page, which holds the paths from `first` to `last`, encoded and written.
    pub fn page(&mut self, first: Vec<u8>, last: Vec<u8>, bytes: Vec<u8>) -> Result<()> {
        let snapshot = self.number;
        let level = self.level_for_page(bytes.len());
        let page = Some(PageInfo { first, last, ..PageInfo::default() });
        self.submit(move |engine| Encoded { page, ..Encoded::of_index(engine, snapshot, bytes, level) })
    }

    /// At the default level, a page gets the most effort if that takes little beside the blocks' own.
    fn level_for_page(&mut self, len: usize) -> Level {
        let level = self.engine.plan().level();
        let effort = self.page_effort + len as u64 * PAGE_EFFORT;
        if level != Level::Default || effort > self.content_len {
            return level;
        }
        self.page_effort = effort;
        Level::Max
    }

    /// Leaves the pages so far out of the commit. They stay in the archive, for salvage.
    pub fn forget_pages(&mut self) -> Result<()> {
        self.drain(0)?;
        self.commit.pages.clear();
        self.protection = Protection::default();
        Ok(())
    }

    /// Lists chunks for later snapshots to reuse. All that was submitted is written first, to keep the order fixed.
    pub fn chunks(&mut self, chunks: &[(Digest, Extent)]) -> Result<()> {
        if !chunks.is_empty() {
            self.drain(0)?;
            let frame = self.frames.frame(FrameType::CHUNKS, &[&encode_chunks(chunks)])?;
            self.commit.chunks.push(frame.offset);
        }
        Ok(())
    }

    /// Ends the snapshot, durably, and starts the next.
    pub fn commit(&mut self) -> Result<()> {
        self.drain(0)?;
        self.protect_last_pages()?;
        if self.number == 1 {
            self.frames.put_keys()?;
        } else {
            // A commit must never reach the disk before what it points at. A new archive has no name yet.
            self.frames.sync()?;
        }
        let parent = self.write_commit(FrameType::COMMIT)?;
        self.frames.end_snapshot(&self.job, parent.0, self.commit.settings.recovery_permille)?;
        self.number += 1;
        self.has_begun = false;
        self.commit =
            Commit { parent: Some(parent), settings: self.commit.settings.clone(), ..Commit::default() };
        Ok(())
    }

    /// Writes the commit as it stands, and returns its offset and digest.
    fn write_commit(&mut self, kind: FrameType) -> Result<(u64, Digest)> {
        let Encoded { header, data, .. } =
            Encoded::of_index(&self.engine, self.number, self.commit.encode(), self.engine.plan().level());
        let frame = self.frames.frame(kind, &[&header.encode(), &data])?;
        Ok((frame.offset, header.digest))
    }

    /// One task may wait for a core, so that none stands idle; more would only hold memory.
    fn submit(&mut self, encode: impl FnOnce(&Engine) -> Encoded + Send + 'static) -> Result<()> {
        if let Some(last) = self.waiting.back() {
            last.wait_for_start();
        }
        let engine = Arc::clone(&self.engine);
        self.waiting.push_back(self.job.executor().spawn(move || encode(&engine)));
        self.drain(WAITING_PER_TASK * self.engine.plan().tasks())
    }

    /// Writes what is ready, and waits until no more than `keep` tasks are left.
    fn drain(&mut self, keep: usize) -> Result<()> {
        // Losing the commit must not lose what the archive is to leave out.
        if !std::mem::replace(&mut self.has_begun, true) && self.commit.settings.has_fields() {
            self.write_commit(FrameType::DRAFT)?;
        }
        loop {
            let is_over = self.waiting.len() > keep;
            let Some(task) = self.waiting.pop_front_if(|task| is_over || task.is_finished()) else {
                return Ok(());
            };
            match task.wait() {
                Encoded { header, data, page: Some(page) } => self.write_page(&header, &data, page)?,
                Encoded { header, data, page: None } => {
                    let engine = Arc::clone(&self.engine);
                    let fetch = |id| engine.registry().module(id).cloned().ok_or_else(unregistered);
                    self.write_block(&header, &data, &fetch)?;
                }
            }
        }
    }

    /// A module goes ahead of the first block that needs it, so that no truncation keeps a block and loses its module.
    fn write_block(
        &mut self,
        header: &BlockHeader,
        data: &[u8],
        fetch: &dyn Fn(ModuleId) -> Result<Module>,
    ) -> Result<()> {
        for method in header.plugin_methods() {
            if self.modules.insert(method.module) {
                self.write_module(&fetch(method.module)?)?;
            }
        }
        let frame = self.frames.frame(FrameType::BLOCK, &[&header.encode(), data])?;
        self.commit.blocks.push(BlockInfo::new(&frame, header));
        Ok(())
    }

    fn write_module(&mut self, module: &Module) -> Result<()> {
        let Encoded { header, data, .. } = Encoded::of_module(&self.engine, module);
        let frame = self.frames.frame(FrameType::MODULE, &[&header.encode(), &data])?;
        self.commit.modules.push(ModuleInfo::new(&frame, module));
        Ok(())
    }

    fn write_page(&mut self, header: &BlockHeader, data: &[u8], page: PageInfo) -> Result<()> {
        let payload = [&header.encode(), data].concat();
        let mut stored = Vec::new();
        let frame =
            self.frames.frame_with(FrameType::PAGE, &[&payload], |bytes| stored.extend_from_slice(bytes))?;
        self.commit.pages.push(PageInfo { offset: frame.offset, ..page });
        self.protection.guard.cover(frame.offset, &stored);
        if !self.protection.has_guard {
            self.protection.spares.push(payload);
        }
        if self.protection.guard.is_full() {
            let Protection { guard, .. } = std::mem::take(&mut self.protection);
            self.protection.has_guard = true;
            self.write_guard(guard)?;
        }
        Ok(())
    }

    fn protect_last_pages(&mut self) -> Result<()> {
        let Protection { guard, spares, has_guard } = std::mem::take(&mut self.protection);
        let spares_len: u64 = spares.iter().map(|spare| spare.len() as u64).sum();
        let snapshot_len = self.frames.offset() - self.frames.snapshot_start;
        if has_guard || spares_len > SPARE_LEN.max(snapshot_len / SPARE_SHARE) {
            return self.write_guard(guard);
        }
        for (page, payload) in self.commit.pages.iter_mut().zip(spares) {
            page.spare = Some(self.frames.frame(FrameType::PAGE, &[&payload])?.offset);
        }
        Ok(())
    }

    fn write_guard(&mut self, guard: GuardBuilder) -> Result<()> {
        let Some(guard) = guard.finish() else { return Ok(()) };
        self.frames.frame(FrameType::GUARD, &[&guard.encode()]).map(drop)
    }
}

fn unregistered() -> Error {
    Error::new(
        ErrorKind::Invalid,
        "the chain has a method of a plugin that is not in the archiver's registry",
    )
}
