//! `test`: every byte of an archive, and every file of every snapshot.

use std::collections::HashSet;

use cinch_format::entry::Record;
use cinch_format::frame::{self, Frame, FrameType, HEADER_LEN};
use cinch_tree::{Discard, EntryKind, Error, ErrorKind, Event, Job, OutputLimit, Result, Selection};

use super::{BlockOrder, View};
use crate::frames::{Scanned, forged};

/// Frames are handed to the cores this many at a time.
const FRAMES_PER_ROUND: usize = 256;

impl View {
    /// Checks every frame, and decodes every file: of every snapshot, unless this one was asked for.
    pub(super) fn verify(&self, job: &Job, limit: &OutputLimit) -> Result<()> {
        self.verify_files(job, limit, &|_| true)
    }

    /// Checks every frame, and decodes the files that are `wanted`.
    pub(crate) fn verify_files(
        &self,
        job: &Job,
        limit: &OutputLimit,
        wanted: &dyn Fn(&Record) -> bool,
    ) -> Result<()> {
        self.check_frames(job)?;
        self.check_listed_frames(job)?;
        self.check_files(job, limit, wanted)
    }

    /// Says whether repairing the archive can undo its damage.
    pub fn verdict(&self, job: &Job) -> Result<Error> {
        let verdict = crate::recover::verdict(job, &self.reader.stored);
        verdict.map(|verdict| self.reader.named(verdict)).map_err(|error| self.reader.named(error))
    }

    fn check_frames(&self, job: &Job) -> Result<()> {
        let end = self.reader.catalog.boundaries().get(self.index + 1).copied().filter(|_| self.is_pinned);
        let is_within = |found: &Result<Scanned>| match (found, end) {
            (Ok(found), Some(end)) => found.range().start < end,
            _ => true,
        };
        let mut scan = self.reader.stored.scan(HEADER_LEN as u64).take_while(is_within).peekable();
        while scan.peek().is_some() {
            job.check()?;
            let round = scan.by_ref().take(FRAMES_PER_ROUND).collect::<Result<Vec<_>>>()?;
            for outcome in job.executor().map(round, |found| self.check_scanned(found)) {
                match outcome {
                    Err(error) if error.is_fatal() => return Err(error),
                    Err(error) => job.problem(self.reader.named(error)),
                    Ok(()) => {}
                }
            }
        }
        Ok(())
    }

    fn check_scanned(&self, found: Scanned) -> Result<()> {
        match found {
            Scanned::Frame(frame) => self.check_frame(&frame),
            Scanned::Gap(gap) => {
                Err(Error::damaged(format_args!("bytes {} to {} hold no frame", gap.start, gap.end - 1)))
            }
        }
    }

    fn check_frame(&self, frame: &Frame) -> Result<()> {
        let reader = &self.reader;
        let (payload, salt) = reader.decoder.unseal(&reader.stored, frame)?;
        let is_genuine = match frame.kind {
            FrameType::KEYS => reader.key().is_some_and(|key| key.wrapped == payload),
            FrameType::END => frame::parse_end(&payload).is_some_and(|commit| commit < frame.offset),
            kind if kind.is_secret() => reader.catalog.is_salt_of(frame.offset, salt),
            kind if kind.is_skippable() => true,
            FrameType(kind) => {
                let cause = format!("unsupported frame type {kind} at byte {}", frame.offset);
                return Err(Error::new(ErrorKind::Unsupported, cause).with_hint("it takes a newer cinch"));
            }
        };
        if is_genuine { Ok(()) } else { Err(forged(frame.offset)) }
    }

    /// A sound frame of another type in a listed frame's place would pass the scan.
    fn check_listed_frames(&self, job: &Job) -> Result<()> {
        let catalog = &self.reader.catalog;
        let commits = catalog.snapshots.iter().map(|snapshot| &snapshot.commit);
        let spares = commits.clone().flat_map(|commit| &commit.pages).filter_map(|page| page.spare);
        let spares = spares.map(|offset| (offset, FrameType::PAGE));
        let chunks = commits.flat_map(|commit| &commit.chunks).map(|&offset| (offset, FrameType::CHUNKS));
        let blocks = catalog.blocks.values().map(|block| (block.offset, FrameType::BLOCK));
        for (offset, kind) in spares.chain(chunks).chain(blocks) {
            if self.reader.stored.head(offset)?.is_some_and(|frame| frame.kind != kind) {
                job.problem(self.reader.named(forged(offset)));
            }
        }
        Ok(())
    }

    fn check_files(&self, job: &Job, limit: &OutputLimit, wanted: &dyn Fn(&Record) -> bool) -> Result<()> {
        let mut order = BlockOrder::new(job.memory());
        let mut planned = 0u64;
        self.for_each_record_to_check(job, |record| {
            if record.entry.kind != EntryKind::File || !wanted(&record) {
                job.count(&record.entry);
                return Ok(());
            }
            planned = planned.saturating_add(record.data_len());
            order.push(record)
        })?;
        job.tell(Event::Planned(planned));
        order.for_each_batch(|batch, has_sequel| self.check_batch(job, limit, &batch, has_sequel))
    }

    fn for_each_record_to_check(&self, job: &Job, mut take: impl FnMut(Record) -> Result<()>) -> Result<()> {
        if self.is_pinned {
            return self.records(job, &Selection::all()).try_for_each(|record| take(record?));
        }
        let last = self.pinned_at(self.reader.catalog.snapshots.len() - 1);
        last.for_each_record_ever(job, take)
    }

    /// Content that several names share is decoded once. If that fails it is tried for each, so that all are named.
    fn check_batch(&self, job: &Job, limit: &OutputLimit, batch: &[Record], has_sequel: bool) -> Result<()> {
        let content = |record: &'_ Record| (record.pieces.clone(), record.entry.crc32);
        let check = |records: &[&Record]| {
            records.iter().try_for_each(|record| self.reader.spend(limit, record))?;
            self.reader.scatter(job, records, &Discard::new(job), has_sequel)
        };
        let mut seen = HashSet::new();
        let (distinct, repeats): (Vec<_>, Vec<_>) =
            batch.iter().partition(|record| seen.insert((&record.pieces, record.entry.crc32)));
        let outcomes = check(&distinct)?;
        let failed = distinct.iter().zip(outcomes).filter(|(_, is_sound)| !is_sound);
        let failed: HashSet<_> = failed.map(|(record, _)| content(record)).collect();
        let (suspect, sound): (Vec<_>, Vec<_>) =
            repeats.into_iter().partition(|record| !failed.is_empty() && failed.contains(&content(record)));
        for record in sound {
            job.tell(Event::Progress(record.data_len()));
            job.count(&record.entry);
        }
        check(&suspect).map(drop)
    }
}
