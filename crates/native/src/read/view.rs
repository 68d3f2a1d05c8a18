//! One snapshot of an archive, as a tree.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::Arc;

use cinch_codec::Level;
use cinch_format::commit::{Commit, Settings};
use cinch_format::entry::{Piece, Record};
use cinch_tree::{
    ArchiveTree, Cursor, Detail, EntryKind, Error, Event, Info, Job, Listed, Matches, MethodName,
    OutputLimit, RandomAccess, Records, Result, Selection, SharedSink, Sink, Tree, require_file,
};

use super::plan::in_turn;
use super::share::Portion;
use super::stream::Stream;
use super::{BlockOrder, LinkKey, Reader};
use crate::level_number;

/// Suggestions for a mistyped path are looked for only in snapshots up to this size.
const MAX_SUGGESTION_ENTRIES: u64 = 200_000;

/// One snapshot of an open archive.
#[derive(Clone)]
pub struct View {
    pub(crate) reader: Arc<Reader>,
    /// Its place in the catalog.
    pub(crate) index: usize,
    /// Whether it was asked for, so that the others do not matter.
    pub(crate) is_pinned: bool,
    /// Whether a snapshot that is cut off the archive's end may have been the one that was meant.
    minds_tail: bool,
    /// Which of it is visited and tested, if not all.
    pub(super) portion: Option<Portion>,
}

impl View {
    /// The last snapshot that was finished.
    pub fn latest(reader: Arc<Reader>) -> Self {
        Self { index: reader.catalog.latest(), reader, is_pinned: false, minds_tail: true, portion: None }
    }

    /// The snapshot of the same archive that has this number.
    pub fn at(&self, number: u64) -> Result<Self> {
        let snapshots = &self.reader.catalog.snapshots;
        let Ok(index) = snapshots.binary_search_by_key(&number, |snapshot| snapshot.number) else {
            let last = snapshots.last().map_or(0, |snapshot| snapshot.number);
            return Err(self.reader.named(Error::no_snapshot(number, last)));
        };
        Ok(self.pinned_at(index))
    }

    /// As [`at`](Self::at), for a snapshot that was picked as the latest of some sort.
    pub fn at_latest_of(&self, number: u64) -> Result<Self> {
        Ok(Self { minds_tail: true, ..self.at(number)? })
    }

    pub(super) fn pinned_at(&self, index: usize) -> Self {
        Self { reader: Arc::clone(&self.reader), index, is_pinned: true, minds_tail: false, portion: None }
    }

    /// Every snapshot up to this one, first to last.
    pub fn history(&self) -> Vec<Self> {
        (0..=self.index).map(|index| self.pinned_at(index)).collect()
    }

    /// Every snapshot of its archive, even one that was never finished.
    pub fn all_snapshots(&self) -> Vec<Self> {
        Self { index: self.reader.catalog.snapshots.len() - 1, ..self.clone() }.history()
    }

    /// Its archive.
    pub fn reader(&self) -> &Reader {
        &self.reader
    }

    /// Its number.
    pub fn number(&self) -> u64 {
        self.reader.catalog.snapshots[self.index].number
    }

    /// Whether it was asked for.
    pub fn is_pinned(&self) -> bool {
        self.is_pinned
    }

    /// What its commit says, but for the blocks.
    pub fn commit(&self) -> &Commit {
        &self.reader.catalog.snapshots[self.index].commit
    }

    /// Where its commit ends, unless that is lost. The guards of its index come just before.
    pub fn commit_end(&self) -> Option<u64> {
        self.reader.catalog.snapshots[self.index].commit_frame.map(|commit| commit.frame.end())
    }

    /// Its name, time, flags and settings. If its commit is lost, those of the last one that is not stand in.
    pub(crate) fn inherited_commit(&self) -> Commit {
        let snapshots = &self.reader.catalog.snapshots[..=self.index];
        let own = self.commit();
        let sound = snapshots.iter().rfind(|snapshot| snapshot.commit_frame.is_some());
        let is_known = snapshots[self.index].commit_frame.is_some() || own.settings.has_fields();
        let settings = match sound {
            _ if is_known => own.settings.clone(),
            Some(sound) => sound.commit.settings.clone(),
            None => Settings { level: level_number(Level::Default), ..Settings::default() },
        };
        let is_whole_folder = sound.is_some_and(|sound| sound.commit.is_whole_folder);
        let (name, time, scrubs) = (own.name.clone(), own.time, own.scrubs);
        Commit { name, time, scrubs, is_whole_folder, settings, ..Commit::default() }
    }

    /// Its `wanted` records, in order of path.
    pub fn records<'a>(
        &'a self,
        job: &Job,
        wanted: &Selection,
    ) -> impl Iterator<Item = Result<Record>> + use<'a> {
        let records = self.reader.merge(job, self.reader.pages_of(job, self.index), wanted).live();
        records.map(|record| match self.reader.substitutes.get() {
            Some(substitutes) => record.map(|record| substitutes.apply(record)),
            None => record,
        })
    }

    /// As [`records`](Self::records), and then a failure if a path has matched nothing.
    pub fn select<'a>(
        &'a self,
        job: &Job,
        wanted: &Selection,
    ) -> impl Iterator<Item = Result<Record>> + use<'a> {
        let mut records = self.records(job, wanted);
        let mut matches = Some(Matches::new(wanted));
        let job = job.clone();
        std::iter::from_fn(move || match records.next() {
            Some(Ok(record)) => {
                matches.as_mut()?.see(&record.entry.path);
                Some(Ok(record))
            }
            Some(Err(error)) => matches.take().map(|_| Err(error)),
            None => self.report_missing(&job, matches.take()?).err().map(Err),
        })
    }

    /// A path that matches nothing is an error, or only a problem if damage may be the reason.
    fn report_missing(&self, job: &Job, matches: Matches) -> Result<()> {
        for missing in matches.missing(|| self.paths_to_suggest(job)) {
            if job.first_problem().is_none() && self.reader.catalog.faults.is_empty() {
                return Err(self.point_elsewhere(job, missing));
            }
            job.problem(missing);
        }
        Ok(())
    }

    fn paths_to_suggest(&self, job: &Job) -> Vec<Vec<u8>> {
        if self.commit().entries > MAX_SUGGESTION_ENTRIES {
            return Vec::new();
        }
        let records = self.records(&job.quiet(), &Selection::all()).map_while(Result::ok);
        records.take(MAX_SUGGESTION_ENTRIES as usize).map(|record| record.entry.path).collect()
    }

    /// Hands `batch` to a sink that takes files in parts, on every core.
    fn scatter_batch(
        &self,
        job: &Job,
        batch: &[Record],
        sink: &dyn SharedSink,
        has_sequel: bool,
    ) -> Result<()> {
        let mut handle = sink.handle();
        let mut firsts = Vec::new();
        let mut first_of = HashMap::new();
        let mut links = Vec::new();
        for record in batch {
            let is_file = record.entry.kind == EntryKind::File;
            let key = LinkKey::of(record);
            if let Some(&first) = key.as_ref().and_then(|key| first_of.get(key)) {
                links.push((record, first));
                continue;
            }
            let is_taken = if is_file {
                handle.admits(&record.entry)?
            } else {
                handle.put(&record.entry, &mut io::empty())?
            };
            if is_taken {
                first_of.extend(key.map(|key| (key, (record, is_file.then_some(firsts.len())))));
                firsts.extend(is_file.then_some(record));
            }
        }
        let outcomes = self.reader.scatter(job, &firsts, sink, has_sequel)?;
        let mut copies = Vec::new();
        for (record, (first, file)) in links {
            if file.is_none_or(|file| outcomes[file]) && handle.link(&record.entry, &first.entry.path)? {
                continue;
            }
            match file {
                Some(_) => copies.extend(handle.admits(&record.entry)?.then_some(record)),
                None => _ = handle.put(&record.entry, &mut io::empty())?,
            }
        }
        self.reader.scatter(job, &copies, sink, false).map(drop)
    }

    /// Hands `batch` to a sink that takes one file after another.
    fn stream_batch(&self, job: &Job, batch: &[Record], sink: &mut dyn Sink) -> Result<()> {
        let mut stream = Stream::new(job, &self.reader, &Vec::from_iter(batch));
        let mut first_paths: HashMap<_, &[u8]> = HashMap::new();
        for (index, record) in batch.iter().enumerate() {
            let key = LinkKey::of(record);
            if let Some(first_path) = key.as_ref().and_then(|key| first_paths.get(key))
                && sink.link(&record.entry, first_path)?
            {
                continue;
            }
            if sink.put(&record.entry, &mut stream.body(index, record))?
                && let Some(key) = key
            {
                first_paths.entry(key).or_insert(&record.entry.path);
            }
        }
        Ok(())
    }

    fn methods_of(&self, record: &Record) -> Vec<MethodName> {
        let mut methods = Vec::new();
        record.visit_pieces(|piece| {
            let used = match piece {
                Piece::Stored(extent) => self
                    .reader
                    .block_info(extent.block)
                    .map_or(Vec::new(), |block| self.reader.methods_of_block(block)),
                Piece::Rebuilt(rebuilt) => vec![MethodName::Id(rebuilt.stage.method)],
                Piece::Hole(_) => Vec::new(),
            };
            for method in used {
                if !methods.contains(&method) {
                    methods.push(method);
                }
            }
        });
        methods
    }
}

impl Tree for View {
    fn visit(&self, job: &Job, wanted: &Selection, limit: &OutputLimit, sink: &mut dyn Sink) -> Result<()> {
        let mut order = BlockOrder::new(job.memory());
        let mut planned = 0u64;
        // The names of one file count once. The hashes are keyed, so no archive can make two files count as one.
        let hasher = RandomState::new();
        let mut linked = HashSet::new();
        for record in self.select(job, wanted) {
            let record = record?;
            if !self.visits(&record) {
                continue;
            }
            sink.preview(&record.entry)?;
            if LinkKey::of(&record).is_none_or(|key| linked.insert(hasher.hash_one(key))) {
                self.reader.spend(limit, &record)?;
                planned = planned.saturating_add(record.data_len());
            }
            order.push(record)?;
        }
        drop(linked);
        job.tell(Event::Planned(planned));
        order.for_each_batch(|mut batch, has_sequel| match sink.shared()? {
            Some(shared) => {
                // Neighbours in a folder are quickest to write together.
                batch.sort_by(|a, b| a.entry.path.cmp(&b.entry.path));
                self.scatter_batch(job, &batch, shared, has_sequel)
            }
            None => self.stream_batch(job, &in_turn(batch), sink),
        })
    }
}

impl ArchiveTree for View {
    fn archive_len(&self) -> u64 {
        self.reader.archive_len()
    }

    fn is_encrypted(&self) -> bool {
        self.reader.key().is_some()
    }

    fn is_exact(&self) -> bool {
        true
    }

    fn records_digests(&self, job: &Job) -> Result<bool> {
        for record in self.index(&job.quiet()) {
            if record?.content_digest().is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn index(&self, job: &Job) -> Records<'_> {
        Box::new(self.records(job, &Selection::all()))
    }

    fn entries(&self, job: &Job, wanted: &Selection, detail: Detail) -> Result<Cursor<'_>> {
        let has_name =
            |record: &Result<Record>| !record.as_ref().is_ok_and(|record| record.entry.path.is_empty());
        Ok(Box::new(self.select(job, wanted).filter(has_name).map(move |record| {
            let record = record?;
            let methods = if detail == Detail::Full { self.methods_of(&record) } else { Vec::new() };
            Ok(Listed::new(record.entry, methods))
        })))
    }

    fn visit_files(&self, job: &Job, paths: &[Vec<u8>], sink: &mut dyn Sink) -> Result<()> {
        let wanted = Selection::of_names(paths.iter().cloned());
        let asked: HashSet<_> = paths.iter().collect();
        let mut found = HashMap::new();
        for record in self.select(job, &wanted) {
            let record = record?;
            if let Some(folder) = wanted.paths_above(&record.entry.path).next() {
                require_file(&cinch_tree::Entry::new(folder, EntryKind::Directory))?;
            }
            require_file(&record.entry)?;
            found.extend(asked.get(&record.entry.path).map(|&path| (path, record)));
        }
        // A path that is missing here was lost to damage, and is a problem of the job already.
        let records: Vec<_> = paths.iter().filter_map(|path| found.get(path)).collect();
        let mut stream = Stream::new(job, &self.reader, &records);
        for (index, record) in records.iter().enumerate() {
            sink.put(&record.entry, &mut stream.body(index, record))?;
        }
        Ok(())
    }

    fn test(&self, job: &Job, limit: &OutputLimit) -> Result<()> {
        self.verify(job, limit).map_err(|error| self.reader.named(error))
    }

    fn info(&self, _: &Job) -> Result<Info> {
        Ok(self.summarise())
    }

    fn faults(&self) -> Vec<Error> {
        let catalog = &self.reader.catalog;
        let mut faults = self.reader.faults();
        if self.minds_tail || catalog.snapshots[self.index].commit_frame.is_none() {
            faults.extend(catalog.tail_fault.clone().map(|fault| self.reader.named(fault)));
        }
        faults
    }

    fn random_access(&self) -> &dyn RandomAccess {
        self
    }
}
