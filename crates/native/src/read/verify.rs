//! `test`: every byte of an archive, and every file of every snapshot.

use std::collections::HashSet;
use std::ops::Range;

use cinch_format::entry::Record;
use cinch_format::frame::{self, Frame, FrameType, HEADER_LEN};
use cinch_tree::{Discard, EntryKind, Error, ErrorKind, Event, Job, OutputLimit, Result, Selection};

use super::prefetch::range_of;
use super::{BlockOrder, View};
use crate::frames::{Scanned, forged};

/// Frames are handed to the cores this many at a time.
const FRAMES_PER_ROUND: usize = 256;

/// Blocks, by their numbers.
type BlockSet = HashSet<u64>;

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
        if !self.reader.stored.is_remote() {
            self.check_frames(job, &BlockSet::new())?;
            return self.check_files(job, limit, wanted).map(drop);
        }
        // The files come first, so that the blocks which they show to be sound need not be fetched again.
        let mut sound = self.check_files(job, limit, wanted)?;
        if self.reader.has_mended() {
            sound.clear();
        }
        self.check_frames(job, &sound)
    }

    /// Says whether repairing the archive can undo its damage.
    pub fn verdict(&self, job: &Job) -> Result<Error> {
        let verdict = crate::recover::verdict(job, &self.reader.stored);
        verdict.map(|verdict| self.reader.named(verdict)).map_err(|error| self.reader.named(error))
    }

    /// Checks every frame but the `sound` blocks.
    fn check_frames(&self, job: &Job, sound: &BlockSet) -> Result<()> {
        let frames = &self.reader.stored;
        let ranges = self.ranges_around(sound);
        frames.prefetch(ranges.iter().cloned(), 0);
        let scan_of = |range: Range<u64>| {
            let mut end = range.start;
            let mut scan = frames.scan(range.start);
            std::iter::from_fn(move || {
                let found = (end < range.end).then(|| scan.next())??;
                end = found.as_ref().map_or(range.end, |found| found.range().end);
                Some(found)
            })
        };
        let mut scan = ranges.into_iter().flat_map(scan_of).peekable();
        // A remote frame has to be checked while it is still at hand.
        let round_len = if frames.is_remote() { 1 } else { FRAMES_PER_ROUND };
        while scan.peek().is_some() {
            job.check()?;
            let round = scan.by_ref().take(round_len).collect::<Result<Vec<_>>>()?;
            for outcome in job.executor().map(round, |found| self.check_scanned(found)) {
                match outcome.map_err(|error| frames.unless_changed(error)) {
                    Err(error) if error.is_fatal() => return Err(error),
                    Err(error) => job.problem(self.reader.named(error)),
                    Ok(()) => {}
                }
            }
        }
        self.check_listed_frames(job, sound)
    }

    /// All that is to be checked of the archive, less these `blocks`.
    fn ranges_around(&self, blocks: &BlockSet) -> Vec<Range<u64>> {
        let catalog = &self.reader.catalog;
        let end = catalog.boundaries().get(self.index + 1).copied().filter(|_| self.is_pinned);
        let end = end.unwrap_or(self.reader.stored.len);
        let mut skipped: Vec<_> =
            blocks.iter().filter_map(|number| catalog.blocks.get(number)).map(range_of).collect();
        skipped.sort_by_key(|block| block.start);
        let mut ranges = Vec::new();
        let mut start = HEADER_LEN as u64;
        for block in skipped {
            ranges.push(start..block.start.min(end));
            start = block.end;
        }
        ranges.push(start..end);
        let own = self.own_range();
        let within = ranges.into_iter().map(|range| range.start.max(own.start)..range.end.min(own.end));
        within.filter(|range| !range.is_empty()).collect()
    }

    fn check_scanned(&self, found: Scanned) -> Result<()> {
        match found {
            Scanned::Frame(frame) => self.check_frame(&frame),
            Scanned::Gap(gap) => {
                Err(Error::damaged(format_args!("bytes {} to {} are unreadable", gap.start, gap.end - 1)))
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
                let cause = format!("unsupported data of type {kind} at byte {}", frame.offset);
                return Err(Error::new(ErrorKind::Unsupported, cause).with_hint("it takes a newer cinch"));
            }
        };
        if is_genuine { Ok(()) } else { Err(forged(frame.offset)) }
    }

    /// A sound frame of another type in a listed frame's place would pass the scan.
    fn check_listed_frames(&self, job: &Job, sound: &BlockSet) -> Result<()> {
        let catalog = &self.reader.catalog;
        let commits = catalog.snapshots.iter().map(|snapshot| &snapshot.commit);
        let spares = commits.clone().flat_map(|commit| &commit.pages).filter_map(|page| page.spare);
        let spares = spares.map(|offset| (offset, FrameType::PAGE));
        let chunks = commits.flat_map(|commit| &commit.chunks).map(|&offset| (offset, FrameType::CHUNKS));
        let blocks = catalog.blocks.values().filter(|block| !sound.contains(&block.number));
        let modules = catalog.modules.values().map(|module| (module.offset, FrameType::MODULE));
        let listed =
            spares.chain(chunks).chain(modules).chain(blocks.map(|block| (block.offset, FrameType::BLOCK)));
        let own = self.own_range();
        let listed = listed.filter(|(offset, _)| own.contains(offset));
        let heads = listed.clone().map(|(offset, _)| offset..offset.saturating_add(Frame::HEAD_LEN as u64));
        self.reader.stored.prefetch(heads, 0);
        for (offset, kind) in listed {
            if self.reader.stored.head(offset)?.is_some_and(|frame| frame.kind != kind) {
                job.problem(self.reader.named(forged(offset)));
            }
        }
        Ok(())
    }

    /// Returns the blocks of the files that are sound.
    fn check_files(
        &self,
        job: &Job,
        limit: &OutputLimit,
        wanted: &dyn Fn(&Record) -> bool,
    ) -> Result<BlockSet> {
        let mut order = BlockOrder::new(job.memory());
        let mut planned = 0u64;
        self.for_each_record_to_check(job, |record| {
            if !self.owns(&record) {
                return Ok(());
            }
            if record.entry.kind != EntryKind::File || !wanted(&record) {
                job.count(&record.entry);
                return Ok(());
            }
            planned = planned.saturating_add(record.data_len());
            order.push(record)
        })?;
        job.tell(Event::Planned(planned));
        let mut sound = BlockSet::new();
        order.for_each_batch(|batch, has_sequel| {
            sound.extend(self.check_batch(job, limit, &batch, has_sequel)?);
            Ok(())
        })?;
        Ok(sound)
    }

    pub(super) fn for_each_record_to_check(
        &self,
        job: &Job,
        mut take: impl FnMut(Record) -> Result<()>,
    ) -> Result<()> {
        if self.is_pinned {
            return self.records(job, &Selection::all()).try_for_each(|record| take(record?));
        }
        let last = self.pinned_at(self.reader.catalog.snapshots.len() - 1);
        last.for_each_record_ever(job, take)
    }

    /// Content that several names share is decoded once. If that fails it is tried for each, so that all are named.
    fn check_batch(
        &self,
        job: &Job,
        limit: &OutputLimit,
        batch: &[Record],
        has_sequel: bool,
    ) -> Result<BlockSet> {
        let content = |record: &'_ Record| (record.pieces.clone(), record.entry.crc32);
        let check = |records: &[&Record]| {
            records.iter().try_for_each(|record| self.reader.spend(limit, record))?;
            self.reader.scatter(job, records, &Discard::new(job), has_sequel)
        };
        let mut seen = HashSet::new();
        let (distinct, repeats): (Vec<_>, Vec<_>) =
            batch.iter().partition(|record| seen.insert((&record.pieces, record.entry.crc32)));
        let outcomes = check(&distinct)?;
        let (passed, failed): (Vec<_>, Vec<_>) =
            distinct.iter().zip(outcomes).partition(|&(_, is_sound)| is_sound);
        let failed: HashSet<_> = failed.into_iter().map(|(record, _)| content(record)).collect();
        let (suspect, sound): (Vec<_>, Vec<_>) =
            repeats.into_iter().partition(|record| !failed.is_empty() && failed.contains(&content(record)));
        for record in sound {
            job.tell(Event::Progress(record.data_len()));
            job.count(&record.entry);
        }
        check(&suspect)?;
        Ok(passed.into_iter().flat_map(|(record, _)| record.extents()).map(|extent| extent.block).collect())
    }
}
