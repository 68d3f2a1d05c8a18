//! Appending a snapshot, so that a failure at any moment leaves the last one whole.

use std::fs::File;
use std::sync::Arc;

use cinch_engine::dedupe::ChunkTable;
use cinch_format::commit::Commit;
use cinch_format::entry::Record;
use cinch_storage::{Append, FileAppender, Held, Location, Set, SetWriter, Shared, hold};
use cinch_tree::{
    Changes, EntryKind, Error, ErrorContext, ErrorKind, Job, Pair, Records, Remedy, Result, Selection, Undo,
    join,
};

use crate::delta::Parent;
use crate::write::{FrameWriter, Start, Totals};
use crate::{BlockChecker, Codecs, Keys, Reader, Tail, View, WriteOptions, Writer};

/// An archive that is open to be changed, at its last snapshot.
pub struct Appender {
    job: Job,
    location: Location,
    held: Held,
    view: View,
    checker: Arc<BlockChecker>,
    parent: Arc<Parent>,
    next_block: u64,
}

/// A snapshot that is being appended. Unless it is committed, the archive is left as it was.
pub struct Appending<'a> {
    appender: &'a Appender,
    /// Takes the snapshot's changes.
    pub writer: Writer<'static>,
    start: u64,
    ending: Ending,
}

/// A place for a snapshot's new parts that is made ahead of time. By default there is none.
#[derive(Clone, Default)]
pub struct Extension(Option<Shared<SetWriter>>);

impl Extension {
    /// What it has beside the archive for now, which a walk is to leave out.
    pub fn own_files(&self) -> Result<Vec<File>> {
        self.0.as_ref().map_or(Ok(Vec::new()), |parts| parts.with(SetWriter::own_files))
    }
}

/// What makes a snapshot count, once it is written.
enum Ending {
    /// Disarming this, which cuts the file back.
    InPlace(Undo),
    NewParts(Shared<SetWriter>),
}

impl Appender {
    /// Locks and opens the archive at `location`. One whose index is damaged is refused. `survey` is shown every record
    /// of every snapshot as they are checked.
    pub fn open(
        job: &Job,
        location: &Location,
        codecs: Codecs,
        keys: &Keys,
        survey: &mut dyn FnMut(&Record),
    ) -> Result<Self> {
        let held = hold(location)?;
        let source = held.bytes().context("open")?;
        if let Some(fault) = source.volumes().and_then(|volumes| volumes.faults().into_iter().next()) {
            return Err(not_changed(&fault));
        }
        let reader = Reader::open(&job.quiet(), source, Some(&location.shown), codecs, keys)?;
        let view = View::latest(Arc::new(reader));
        if view.reader().key().is_none() && (keys.can_open() || keys.can_encrypt()) {
            let cause = "a key was given, but the archive is not encrypted, so nothing added to it would be";
            return Err(Error::new(ErrorKind::Invalid, cause).with_remedy(Remedy::ConvertToEncrypted));
        }
        let reading = job.quiet();
        view.for_each_record_ever(&reading, |record| {
            survey(&record);
            Ok(())
        })?;
        // Parts are never rewritten, so no end can be cut off them.
        let bad_end = view.reader().catalog.tail_fault.clone().filter(|_| matches!(held, Held::Set(_)));
        if let Some(damage) =
            view.reader().faults().into_iter().next().or(reading.first_problem()).or(bad_end)
        {
            return Err(not_changed(&damage));
        }
        // Numbers that an unfinished snapshot used are skipped, as its blocks are still in the catalog.
        let next_block = view.reader().catalog.blocks.keys().max().map_or(0, |last| last.saturating_add(1));
        let checker = Arc::new(BlockChecker::new(job, &view, next_block));
        let parent = Arc::new(Parent::new(&view, &checker));
        Ok(Self { job: job.clone(), location: location.clone(), held, view, checker, parent, next_block })
    }

    /// Where the archive is. That of a set has no number in its name.
    pub fn location(&self) -> &Location {
        self.set().map_or(&self.location, Set::location)
    }

    /// The archive's file, or that of its first part, if it is on disk.
    pub fn file(&self) -> Option<&File> {
        self.view.reader().stored.source().as_file()
    }

    /// The archive, if it grows by parts.
    pub fn set(&self) -> Option<&Set> {
        if let Held::Set(held) = &self.held { Some(&held.set) } else { None }
    }

    /// Makes a place for the next snapshot.
    pub fn extension(&self) -> Result<Extension> {
        let Held::Set(held) = &self.held else { return Ok(Extension(None)) };
        Ok(Extension(Some(Shared::new(Box::new(held.extend(self.job.cancel())?)))))
    }

    /// Its last snapshot.
    pub fn view(&self) -> &View {
        &self.view
    }

    /// Says which of its blocks may be reused.
    pub fn checker(&self) -> &BlockChecker {
        &self.checker
    }

    /// Says that the next snapshot lacks the path of `record`, so that a new file may be coded against it.
    pub fn note_removal(&self, record: &Record) {
        self.parent.note_removal(record);
    }

    /// Starts a snapshot that is dated `time`. What an interrupted one left is first set aside.
    pub fn begin(
        &self,
        extension: &Extension,
        options: WriteOptions,
        name: Option<String>,
        time: i64,
    ) -> Result<Appending<'_>> {
        let reader = self.view.reader();
        let (offset, output, ending): (_, Box<dyn Append>, _) = match (&self.held, &extension.0) {
            (Held::File(file), _) => {
                let (offset, undo) = self.begin_in_place(file)?;
                (offset, Box::new(self.output(file)?), Ending::InPlace(undo))
            }
            (Held::Set(_), Some(parts)) => {
                (reader.archive_len(), Box::new(parts.clone()), Ending::NewParts(parts.clone()))
            }
            (Held::Set(_), None) => return self.begin(&self.extension()?, options, name, time),
        };
        let last = &reader.catalog.snapshots[self.view.index];
        let start = Start {
            offset,
            key: reader.key().cloned(),
            snapshots: last.number,
            commit: Commit {
                parent: last.commit_frame.map(|commit| (commit.frame.offset, commit.digest)),
                name,
                time: Some(time),
                parent_time: self.unrecorded_time().map(|parent_time| parent_time.min(time)),
                scrubs: last.commit.scrubs.wrapping_add(self.checker.has_scrubbed().into()),
                is_whole_folder: last.commit.is_whole_folder,
                ..Commit::default()
            },
            next_block: self.next_block,
            table: (options.workload.bytes > 0).then(|| self.stored_chunks(offset)).transpose()?,
            modules: reader.sound_modules(&self.job, offset),
            checker: Some(Arc::clone(&self.checker)),
            parent: Some(Arc::clone(&self.parent)),
            has_versions: false,
        };
        let writer = Writer::start(&self.job, output, start, options)?;
        Ok(Appending { appender: self, writer, start: offset, ending })
    }

    /// Returns where the snapshot starts in `file`, and what takes it back.
    fn begin_in_place(&self, file: &File) -> Result<(u64, Undo)> {
        let modified = file.metadata().and_then(|status| status.modified()).context("open")?;
        let offset = self.end_cleanly(file)?;
        let file = file.try_clone().context("open")?;
        let undo = self.job.cancel().undo_with(move || {
            _ = file.set_len(offset);
            // It may be all that dates the first snapshot.
            _ = file.set_modified(modified);
        });
        Ok((offset, undo))
    }

    /// The time of the last snapshot, if only the archive's file gives that.
    fn unrecorded_time(&self) -> Option<i64> {
        self.view.reader().time_of(self.view.index).filter(|_| self.view.commit().time.is_none())
    }

    fn output(&self, file: &File) -> Result<FileAppender> {
        FileAppender::new(file, None, self.job.cancel())
    }

    fn stored_chunks(&self, end: u64) -> Result<ChunkTable> {
        let mut table = ChunkTable::new(self.job.memory());
        for chunks in self.view.reader().chunks_of_blocks(&self.job, 0..end) {
            for (digest, extent) in chunks? {
                table.remember(digest, extent);
            }
        }
        Ok(table)
    }

    /// Makes the archive end with its last commit's end frame, and returns where that is.
    fn end_cleanly(&self, file: &File) -> Result<u64> {
        if let Some(tail) = Tail::of(&self.view)? {
            tail.set_aside(&self.job, &self.location.shown, file)?;
            self.job.cancel().step(|| file.set_len(tail.start).context("write"))?;
            if let Some((snapshot_start, commit)) = tail.unended_commit {
                let mut frames = FrameWriter::new(Box::new(self.output(file)?), tail.start, None)?;
                frames.snapshot_start = snapshot_start;
                frames.end_snapshot(&self.job, commit, self.view.commit().settings.recovery_permille)?;
            }
        }
        file.metadata().map(|status| status.len()).context("open")
    }
}

impl Appending<'_> {
    /// Commits the snapshot, and shows `inspect` its own records. Returns how it differs from the one before, and
    /// how many bytes it took.
    pub fn commit(mut self, inspect: &mut dyn FnMut(Records)) -> Result<(Changes, u64)> {
        self.writer.finish_entries()?;
        inspect(Box::new(self.writer.records()?));
        let (totals, changes) = self.count()?;
        self.writer.snapshot.commit.damaged_blocks = self.appender.checker.damaged_blocks();
        let len = self.writer.commit(totals)?;
        match self.ending {
            Ending::InPlace(undo) => self.appender.job.cancel().step(|| {
                undo.disarm();
                Ok(())
            })?,
            Ending::NewParts(parts) => parts.take()?.finish()?,
        }
        Ok((changes, len - self.start))
    }

    /// Goes through all entries of the snapshot, and names those that it inherits damaged.
    fn count(&mut self) -> Result<(Totals, Changes)> {
        let Appender { job, view, checker, .. } = self.appender;
        let mut totals = Totals::default();
        let mut changes = Changes::default();
        changes.snapshot = view.number() + 1;
        for pair in join(view.records(job, &Selection::all()), self.writer.records()?) {
            let (old, new) = match pair? {
                Pair::Left(kept) => {
                    totals.add(&kept);
                    if checker.has_found_damage_in(&kept) {
                        job.problem(still_damaged(&kept));
                    }
                    continue;
                }
                Pair::Right(new) => (None, new),
                Pair::Both(old, new) => (Some(old), new),
            };
            totals.add(&new);
            count_change(&mut changes, old.as_ref(), &new);
        }
        Ok((totals, changes))
    }
}

/// Counts the record `new`, which takes the place of `old`, among `changes`.
pub fn count_change(changes: &mut Changes, old: Option<&Record>, new: &Record) {
    let counts = |record: &Record| !record.is_removal && record.entry.kind != EntryKind::Directory;
    match old.filter(|old| counts(old)) {
        None => changes.added += u64::from(counts(new)),
        Some(_) if !counts(new) => changes.removed += 1,
        // A record that has only gained a digest is of the same file.
        Some(old) => changes.changed += u64::from(old.entry != new.entry || old.pieces != new.pieces),
    }
}

fn not_changed(damage: &Error) -> Error {
    let cause = format!("{}; a damaged archive is not changed", damage.cause());
    let error = Error::new(damage.kind(), cause).with_remedy(Remedy::Salvage);
    match damage.path() {
        Some(path) => error.about(path),
        None => error,
    }
}

fn still_damaged(record: &Record) -> Error {
    let error = Error::damaged("its content is in a damaged block, and was not read from disk again");
    error.about(&record.entry.path).with_hint("add it again if it is still on disk, or else remove it")
}
