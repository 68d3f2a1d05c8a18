//! Copying snapshots to a new archive, with as few blocks coded again as may be.

mod check;
mod erase;
mod overlap;
mod plan;
mod ranges;
mod recode;
mod union;
mod usage;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::sync::Arc;

use cinch_codec::{Content, Level, OwnedBlock};
use cinch_engine::delta::INSTRUCTIONS;
use cinch_engine::group::Group;
use cinch_engine::{Method, Workload};
use cinch_format::block::BlockHeader;
use cinch_format::commit::{BlockInfo, Commit, Settings};
use cinch_format::entry::Record;
use cinch_format::frame::FrameType;
use cinch_storage::Append;
use cinch_tree::{
    Entry, Error, Event, Job, OutputLimit, Pair, Records, Result, Selection, Sink, Unsized, join,
};

use self::erase::DroppedPaths;
use self::plan::{Fate, Plan, Planner, Survey};
use self::recode::Recoder;
pub use self::union::Union;
pub(crate) use self::usage::Usage;
use crate::read::{BlockOrder, LinkKey};
use crate::write::{Start, Totals};
use crate::{ArchiveKey, Reader, View, WriteOptions, Writer, level_number};

/// What is to differ in a copy. Any of the first three has every file coded again.
#[derive(Clone, Debug, Default)]
pub struct CopyOptions {
    /// The level, in place of the archive's.
    pub level: Option<Level>,
    /// How each block's chain is chosen.
    pub method: Method,
    /// Gives every file blocks of its own, even if the archive did not.
    pub no_solid: bool,
    /// The parity, in place of the most that the copied bytes had.
    pub recovery_permille: Option<u16>,
}

/// One snapshot of the copy.
pub(crate) struct Source<'a> {
    /// Its time, flags and settings.
    pub commit: Commit,
    /// The snapshot that it is, if it is one.
    pub view: Option<&'a View>,
    /// Its records, in order of path. They are gone through several times.
    pub records: Box<dyn Fn(&Job) -> Records<'a> + 'a>,
}

/// Snapshots of one archive, ready to be written to another.
pub struct Copy<'a> {
    job: &'a Job,
    reader: &'a Reader,
    sources: Vec<Source<'a>>,
    options: CopyOptions,
    plan: Plan,
    /// Files for the last snapshot that are ranges of the old archive's own bytes.
    pub(crate) raw_files: Vec<(Entry, Range<u64>)>,
}

impl<'a> Copy<'a> {
    /// Plans a copy of `views`, which are of `reader` and rise. `inspect` is shown every entry.
    ///
    /// Nothing stays of a path that none of them has. Earlier versions of the other paths may, with a notice, unless
    /// there is one view or every file is coded again.
    pub fn of_snapshots(
        job: &'a Job,
        reader: &'a Reader,
        views: &'a [View],
        options: CopyOptions,
        limit: &OutputLimit,
        inspect: &mut dyn FnMut(&Entry),
    ) -> Result<Self> {
        let mut sources = Vec::new();
        let mut absorbed_from = 0;
        for view in views {
            let absorbed = &reader.catalog.snapshots[absorbed_from..=view.index];
            absorbed_from = view.index + 1;
            let mut commit = view.inherited_commit();
            let parity = absorbed.iter().map(|snapshot| snapshot.commit.settings.recovery_permille).max();
            commit.settings.recovery_permille = commit.settings.recovery_permille.max(parity.unwrap_or(0));
            let records = Box::new(move |job: &Job| Box::new(view.records(job, &Selection::all())) as _);
            sources.push(Source { commit, view: Some(view), records });
        }
        Self::new(job, reader, sources, options, limit, inspect)
    }

    pub(crate) fn new(
        job: &'a Job,
        reader: &'a Reader,
        sources: Vec<Source<'a>>,
        options: CopyOptions,
        limit: &OutputLimit,
        inspect: &mut dyn FnMut(&Entry),
    ) -> Result<Self> {
        let recodes_all =
            options.level.is_some() || options.no_solid || !matches!(options.method, Method::Auto);
        let hasher = RandomState::new();
        let mut linked = HashSet::new();
        let mut survey = Survey::default();
        let last = sources.last().and_then(|last| last.view).filter(|_| sources.len() > 1 && !recodes_all);
        let mut dropped = last.map(|last| DroppedPaths::not_in(&job.quiet(), last)).transpose()?;
        for_each_change(job, &sources, |old, record| {
            inspect(&record.entry);
            if let Some(dropped) = &mut dropped {
                dropped.keep(record);
            }
            let is_new_content = old.is_none_or(|old| old.pieces != record.pieces);
            if is_new_content && LinkKey::of(record).is_none_or(|key| linked.insert(hasher.hash_one(key))) {
                reader.spend(limit, record)?;
                if !recodes_all {
                    survey.add(record);
                }
            }
            Ok(())
        })?;
        let mut planner =
            if recodes_all { Planner::default() } else { survey.into_planner(job, reader, dropped)? };
        for_each_change(job, &sources, |_, record| {
            planner.add(record);
            Ok(())
        })?;
        Ok(Self { job, reader, sources, options, plan: planner.finish(), raw_files: Vec::new() })
    }

    /// Writes the copy, and returns its length. What is damaged is left out, as problems of the job.
    pub fn write(&self, output: Box<dyn Append + '_>, key: Option<ArchiveKey>) -> Result<u64> {
        let mut writer = self.start_writer(output, key)?;
        let mut recoder = self.recoder();
        let mut state = Progress::default();
        let mut len = 0;
        for (at, source) in self.sources.iter().enumerate() {
            let commit = &mut writer.snapshot.commit;
            commit.time = source.commit.time;
            commit.name.clone_from(&source.commit.name);
            commit.scrubs = source.commit.scrubs;
            commit.is_whole_folder = source.commit.is_whole_folder;
            commit.settings = self.settings_of(source);
            recoder.view = source.view;
            let before = at.checked_sub(1).map(|before| &self.sources[before]);
            let mut totals = self.write_entries(before, source, &mut writer, &mut recoder, &mut state)?;
            if at + 1 == self.sources.len() {
                self.write_raw_files(&mut writer, &mut totals)?;
            }
            writer.finish_entries()?;
            self.write_blocks(&std::mem::take(&mut state.due_blocks), &mut writer)?;
            len = writer.commit(totals)?;
        }
        if let len @ 1.. = self.plan.superseded_len {
            self.job.notice(format!(
                "up to {len} bytes of earlier versions stay, as the base of deltas or beside live content; \
                 recompressing erases them"
            ));
        }
        Ok(len)
    }

    fn recoder(&self) -> Recoder<'_> {
        Recoder { job: self.job, reader: self.reader, plan: &self.plan, view: None, stored: HashMap::new() }
    }

    fn start_writer<'w>(&self, output: Box<dyn Append + 'w>, key: Option<ArchiveKey>) -> Result<Writer<'w>> {
        let mut all = self.sources.iter().map(|source| self.settings_of(source));
        let mut settings = all.next_back().unwrap_or_default();
        settings.recovery_permille =
            all.map(|other| other.recovery_permille).fold(settings.recovery_permille, u16::max);
        let options = WriteOptions {
            registry: Arc::clone(&self.reader.decoder.registry),
            settings,
            method: self.options.method.clone(),
            workload: Workload::UNKNOWN,
        };
        let next_block = self.plan.fates.keys().max().map_or(0, |last| last.saturating_add(1));
        let has_versions = self.sources.len() > 1;
        Writer::start(self.job, output, Start { key, next_block, has_versions, ..Start::default() }, options)
    }

    fn settings_of(&self, source: &Source) -> Settings {
        let mut settings = source.commit.settings.clone();
        settings.level = self.options.level.map_or(settings.level, level_number);
        settings.no_solid |= self.options.no_solid;
        settings.recovery_permille = self.options.recovery_permille.unwrap_or(settings.recovery_permille);
        settings
    }

    /// Writes how `source` differs from the one `before`, and returns its totals.
    fn write_entries(
        &self,
        before: Option<&Source>,
        source: &Source,
        writer: &mut Writer,
        recoder: &mut Recoder,
        state: &mut Progress,
    ) -> Result<Totals> {
        let mut totals = Totals::default();
        let mut to_recode = BlockOrder::new(self.job.memory());
        let mut recoded_len = 0u64;
        for pair in join(records_of(before, &self.job.quiet()), (source.records)(self.job)) {
            let (record, is_changed) = match pair? {
                Pair::Left(gone) => {
                    state.lost.remove(&gone.entry.path);
                    writer.add_record(Record::removal(gone.entry.path))?;
                    continue;
                }
                Pair::Right(new) => (new, true),
                Pair::Both(old, new) => {
                    let is_changed = old != new;
                    (new, is_changed)
                }
            };
            totals.add(&record);
            if !is_changed {
                continue;
            }
            state.lost.remove(&record.entry.path);
            if let Some(pieces) = self.plan.moved(&record.pieces) {
                state.need_blocks(&record, &self.plan);
                writer.add_record(Record { pieces: pieces.into(), ..record })?;
            } else if self.plan.is_patched(&record) {
                let patched = recoder.patch(&record, writer);
                match self.job.tolerate(&record.entry.path, patched)? {
                    Some(patched) => {
                        state.need_blocks(&patched, &self.plan);
                        writer.add_record(patched)?;
                    }
                    None => state.lose(&record, writer)?,
                }
            } else {
                recoded_len = recoded_len.saturating_add(record.entry.size);
                to_recode.push(record)?;
            }
        }
        self.job.tell(Event::Planned(recoded_len));
        to_recode.for_each_in_turn(|batch| {
            recoder.store(&batch, writer)?.into_iter().try_for_each(|failed| state.lose(failed, writer))
        })?;
        state.lost.values().for_each(|&size| totals.subtract(size));
        Ok(totals)
    }

    fn write_raw_files(&self, writer: &mut Writer, totals: &mut Totals) -> Result<()> {
        for (entry, range) in &self.raw_files {
            writer.put(entry, &mut Unsized(self.reader.stored.reader(range.clone())))?;
            totals.add_size(range.end - range.start);
        }
        Ok(())
    }

    /// Writes the old blocks that have these `numbers`, and lists their chunks.
    fn write_blocks(&self, numbers: &[u64], writer: &mut Writer) -> Result<()> {
        let mut blocks =
            numbers.iter().map(|&number| self.reader.block_info(number)).collect::<Result<Vec<_>>>()?;
        blocks.sort_by_key(|block| block.offset);
        self.job.tell(Event::Planned(blocks.iter().map(|block| block.decoded_len).sum()));
        self.reader.prefetch_blocks(blocks.iter().map(|block| block.number), false);
        for block in &blocks {
            self.job.check()?;
            let packed = self.reader.load(self.job, block.offset, FrameType::BLOCK, block.number)?;
            let number = self.plan.new_number(block.number);
            match &self.plan.fates[&block.number] {
                Fate::Copied => {
                    let header = BlockHeader { number, ..packed.header.clone() };
                    writer
                        .snapshot
                        .copy_block(&header, packed.data(), &|id| self.reader.module(self.job, id))?;
                }
                Fate::Trimmed(packing) => {
                    let runners = self.reader.runners_for(self.job, &packed)?;
                    let decoded = self.reader.decoder.decode_with(self.job, &packed, &runners)?;
                    let kept = packing.ranges().map(|range| decoded.get(range)).collect::<Option<Vec<_>>>();
                    let kept = kept
                        .ok_or_else(|| Error::damaged("a block is shorter than the index says"))?
                        .concat();
                    let content = content_of(block, &kept);
                    writer.snapshot.block(Group::new(
                        number,
                        OwnedBlock::new(kept, content),
                        content.kind(),
                    ))?;
                }
            }
            self.job.tell(Event::Progress(block.decoded_len));
        }
        let (Some(first), Some(last)) = (blocks.first(), blocks.last()) else { return Ok(()) };
        let numbers: HashSet<_> = numbers.iter().collect();
        for chunks in self.reader.chunks_of_blocks(&self.job.quiet(), first.offset..last.offset + 1) {
            let written = chunks?.into_iter().filter(|(_, extent)| numbers.contains(&extent.block));
            let moved =
                written.filter_map(|(digest, extent)| Some((digest, self.plan.moved_extent(extent)?)));
            writer.snapshot.chunks(&moved.collect::<Vec<_>>())?;
        }
        Ok(())
    }
}

/// What one snapshot of the copy leaves for the next.
#[derive(Default)]
struct Progress {
    /// The old blocks that a record has needed, and those of them that are still to be written.
    met_blocks: HashSet<u64>,
    due_blocks: Vec<u64>,
    /// The sizes of the files that could not be read, by path.
    lost: BTreeMap<Vec<u8>, u64>,
}

impl Progress {
    /// Has the old blocks that `record` uses written, if they have not been.
    fn need_blocks(&mut self, record: &Record, plan: &Plan) {
        let blocks = record.extents().into_iter().map(|extent| extent.block);
        let old = blocks.filter(|block| plan.fates.contains_key(block));
        self.due_blocks.extend(old.filter(|&block| self.met_blocks.insert(block)));
    }

    /// Leaves out `record`, which could not be read. An earlier version must not stand in for it.
    fn lose(&mut self, record: &Record, writer: &mut Writer) -> Result<()> {
        self.lost.insert(record.entry.path.clone(), record.entry.size);
        writer.add_record(Record::removal(record.entry.path.clone()))
    }
}

/// What the `kept` bytes of `block` hold. Its spans are not stored, so no more is known than a probe would tell.
fn content_of(block: &BlockInfo, kept: &[u8]) -> Content {
    if block.kind == INSTRUCTIONS.kind().number() { INSTRUCTIONS } else { Content::probe(kept) }
}

fn records_of<'a>(source: Option<&Source<'a>>, job: &Job) -> Records<'a> {
    source.map_or_else(|| Box::new(std::iter::empty()) as _, |source| (source.records)(job))
}

/// Calls `take` with each record that differs from that of the source before, and with that one.
fn for_each_change(
    job: &Job,
    sources: &[Source],
    mut take: impl FnMut(Option<&Record>, &Record) -> Result<()>,
) -> Result<()> {
    // Damage is reported once, when the copy is written.
    let job = job.quiet();
    let mut before = None;
    for source in sources {
        for pair in join(records_of(before, &job), (source.records)(&job)) {
            match pair? {
                Pair::Right(new) => take(None, &new)?,
                Pair::Both(old, new) if old != new => take(Some(&old), &new)?,
                _ => {}
            }
        }
        before = Some(source);
    }
    Ok(())
}
