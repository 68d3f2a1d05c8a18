//! `test`: every byte of an archive, and every file of every snapshot.

use std::collections::HashSet;

use cinch_format::entry::Record;
use cinch_format::frame::{self, Frame, FrameType, HEADER_LEN};

use super::Archive;
use super::frames::{Scanned, forged};
use super::unpack::Sink;
use crate::extract::OutputLimit;
use crate::job::Job;
use crate::{EntryKind, Error, ErrorKind, Report, Result, Selection, parity};

/// Frames are handed to the cores this many at a time.
const FRAMES_PER_ROUND: usize = 256;

impl Archive {
    /// Checks every frame, and decodes every file: of every snapshot, or of the one that was asked for.
    /// If there is damage, the last problem says whether `repair` can undo it.
    pub fn test(&self) -> Result<Report> {
        let job = self.start_job();
        self.check_frames(&job).and_then(|()| self.check_files(&job)).map_err(|error| self.own(error))?;
        let mut report = self.report(&job);
        if report.problems.iter().any(|problem| problem.kind() != ErrorKind::Unsupported) {
            job.problem(self.own(parity::verdict(&job, &self.frames)?));
            report.problems.append(&mut self.report(&job).problems);
        }
        Ok(report)
    }

    fn check_frames(&self, job: &Job) -> Result<()> {
        let starts = self.snapshot_starts();
        let end = starts.get(self.current + 1).copied().filter(|_| self.is_pinned).unwrap_or(u64::MAX);
        let is_within = |found: &Scanned| {
            end > *match found {
                Scanned::Frame(frame) => &frame.offset,
                Scanned::Gap(gap) => &gap.start,
            }
        };
        let mut scan = self.frames.scan(HEADER_LEN as u64).take_while(is_within).peekable();
        while scan.peek().is_some() {
            job.check()?;
            let check = |found| match found {
                Scanned::Frame(frame) => self.check_frame(&frame),
                Scanned::Gap(gap) => {
                    Err(Error::damaged(format_args!("bytes {} to {} hold no frame", gap.start, gap.end - 1)))
                }
            };
            for error in job
                .workers
                .map(scan.by_ref().take(FRAMES_PER_ROUND), check)
                .into_iter()
                .filter_map(Result::err)
            {
                if error.is_fatal() {
                    return Err(error);
                }
                job.problem(self.own(error));
            }
        }
        self.check_listed_frames(job);
        Ok(())
    }

    fn check_frame(&self, frame: &Frame) -> Result<()> {
        let (payload, salt) = self.frames.payload(frame)?;
        let is_genuine = match frame.kind {
            FrameType::KEYS => self.frames.key.as_ref().is_some_and(|key| key.wrapped == payload),
            FrameType::END => frame::parse_end(&payload).is_some_and(|commit| commit < frame.offset),
            kind if kind.is_secret() => self.catalog.is_salt_of(frame.offset, salt),
            kind if kind.is_skippable() => true,
            FrameType(kind) => {
                let cause = format!("unsupported frame type {kind} at byte {}", frame.offset);
                return Err(Error::new(ErrorKind::Unsupported, cause).with_hint("it takes a newer cinch"));
            }
        };
        if is_genuine { Ok(()) } else { Err(forged(frame)) }
    }

    /// A sound frame of another type in a listed frame's place would pass the scan.
    fn check_listed_frames(&self, job: &Job) {
        let commits = self.catalog.snapshots.iter().map(|snapshot| &snapshot.commit);
        let spares = commits
            .clone()
            .flat_map(|commit| &commit.pages)
            .filter_map(|page| Some((page.spare?, FrameType::PAGE)));
        let chunks = commits.flat_map(|commit| &commit.chunks).map(|&offset| (offset, FrameType::CHUNKS));
        let blocks = self.catalog.blocks.values().map(|block| (block.offset, FrameType::BLOCK));
        for (offset, kind) in spares.chain(chunks).chain(blocks) {
            if let Some(other) = self.frames.head(offset).filter(|frame| frame.kind != kind) {
                job.problem(self.own(forged(&other)));
            }
        }
    }

    fn check_files(&self, job: &Job) -> Result<()> {
        let mut records = Vec::new();
        if self.is_pinned {
            records = self.select(job, &Selection::all())?;
        } else {
            let mut allowance = job.memory();
            for snapshot in &self.catalog.snapshots {
                for page in &snapshot.commit.pages {
                    records.extend(
                        self.page(job, snapshot.number, page, &Selection::all(), &mut allowance)?
                            .unwrap_or_default(),
                    );
                }
            }
        }
        records.retain(|record| !record.is_removal);
        let mut seen = HashSet::new();
        // Content that several names share is decoded once; if that fails, again, so that all are named.
        let (distinct, repeats): (Vec<&Record>, Vec<&Record>) =
            (records.iter()).filter(|record| record.entry.kind == EntryKind::File).partition(|record| {
                record.pieces.is_empty() || seen.insert((&record.pieces, record.entry.crc32))
            });
        OutputLimit::new(&self.archiver, self.frames.len).spend_on(&distinct)?;
        if self.unpack(job, &distinct, &Discard)?.contains(&false) {
            OutputLimit::new(&self.archiver, self.frames.len).spend_on(&repeats)?;
            self.unpack(job, &repeats, &Discard)?;
        }
        records.iter().for_each(|record| job.count(&record.entry));
        Ok(())
    }
}

struct Discard;

impl Sink for Discard {
    type Scratch = ();

    fn part(&self, (): &mut (), _: usize, _: u64, _: &[u8]) -> Result<()> {
        Ok(())
    }

    fn finish(&self, (): &mut (), _: usize) -> Result<()> {
        Ok(())
    }
}
