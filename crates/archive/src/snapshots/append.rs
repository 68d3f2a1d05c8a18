//! Opening an archive to append a snapshot, so that a failure at any moment leaves the last one whole.

use std::io::{Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use cinch_codec::Level;
use cinch_engine::Workload;
use cinch_engine::dedupe::ChunkTable;
use cinch_format::commit::Commit;
use cinch_format::digest::decode_chunks;
use cinch_format::entry::Record;
use cinch_format::frame::{Frame, FrameType};

use crate::create::new_file::{Locked, open_locked};
use crate::create::write::FrameWriter;
use crate::create::writer::Start;
use crate::create::{NewFile, Output, Writer};
use crate::error::Doing;
use crate::job::Job;
use crate::name::escape;
use crate::read::frames::{Scanned, forged};
use crate::{Archive, Archiver, CreateOptions, Error, ErrorKind, Report, Result, Selection};

/// A locked archive, and the records of its last snapshot.
pub struct Appender {
    pub job: Arc<Job>,
    pub file: Locked,
    pub archive: Archive,
    pub records: Vec<Record>,
}

impl Appender {
    pub fn open(archiver: &Archiver, path: &Path) -> Result<Self> {
        let file = open_locked(path, true)?;
        let archive = archiver.open_named(file.try_clone().doing("open")?, path)?;
        let job = Job::coordinated(archiver);
        let (records, _) = archive.records(&job, archive.current, &Selection::all())?;
        if let Some(damage) = archive.catalog.faults.iter().cloned().chain(job.report(0).problems).next() {
            return Err(
                damage.with_hint("a damaged archive is not changed; `cinch repair` makes a sound one")
            );
        }
        Ok(Self { job, file, archive, records })
    }

    /// Appends a snapshot that `fill` writes the changes of.
    pub fn append(
        &self,
        path: &Path,
        options: &CreateOptions,
        workload: Workload,
        fill: impl FnOnce(&mut Writer) -> Result<()>,
    ) -> Result<Report> {
        let last = &self.archive.catalog.snapshots[self.archive.current];
        let offset = self.mend_tail(path)?;
        let clock = || SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs() as i64);
        let commit = Commit {
            parent: last.sealed_by.map(|by| (by.frame.offset, by.digest)),
            time: Some(options.reproducible.unwrap_or_else(clock)),
            is_whole_folder: last.commit.is_whole_folder,
            entries: self.records.len() as u64,
            bytes: self.records.iter().map(|record| record.entry.size).fold(0, u64::saturating_add),
            ..Commit::default()
        };
        let kept_blocks = self.archive.catalog.blocks.values().filter(|block| block.offset < offset);
        let start = Start {
            offset,
            key: self.archive.frames.key.clone(),
            snapshot: last.number + 1,
            commit,
            next_block: kept_blocks.map(|block| block.number.saturating_add(1)).max().unwrap_or(0),
            table: if workload.bytes > 0 { self.stored_chunks()? } else { ChunkTable::default() },
            inherited: self
                .records
                .iter()
                .map(|record| (record.entry.path.clone(), record.entry.size))
                .collect(),
        };
        let file = self.file.try_clone().doing("open")?;
        let undo = self.job.cancel().undo_with(move || _ = file.set_len(offset));
        let options = inherit(options, &last.commit);
        let mut writer =
            Writer::start(Arc::clone(&self.job), Output::File(&self.file), &options, workload, start)?;
        fill(&mut writer)?;
        let report = writer.finish()?;
        self.job.cancel().step(|| {
            undo.disarm();
            Ok(report)
        })
    }

    fn stored_chunks(&self) -> Result<ChunkTable> {
        let (mut table, archive) = (ChunkTable::default(), &self.archive);
        for &offset in archive.catalog.snapshots.iter().flat_map(|snapshot| &snapshot.commit.chunks) {
            let frame = archive.frames.expect(offset, FrameType::CHUNKS)?;
            let (payload, salt) = archive.frames.payload(&frame)?;
            let chunks = decode_chunks(&payload).ok().filter(|_| archive.catalog.is_salt_of(offset, salt));
            chunks
                .ok_or_else(|| forged(&frame))?
                .into_iter()
                .for_each(|(digest, extent)| table.remember(digest, extent));
        }
        Ok(table)
    }

    /// Makes the archive end with its last commit's end frame, and returns where that is.
    fn mend_tail(&self, path: &Path) -> Result<u64> {
        let (frames, mut file) = (&self.archive.frames, &*self.file);
        if self.archive.catalog.tail_fault.is_none() {
            return file.seek(SeekFrom::End(0)).doing("write");
        }
        let last = &self.archive.catalog.snapshots[self.archive.current];
        let (Some(commit), [.., start, end]) =
            (last.sealed_by.map(|by| by.frame), &self.archive.snapshot_starts()[..])
        else {
            return Err(Error::new(ErrorKind::Damaged, "it has no whole snapshot to add to"));
        };
        let end_frame = frames.expect(end - cinch_format::frame::END_LEN as u64, FrameType::END);
        let has_end = end_frame.and_then(|frame| frames.stored_payload(&frame)).is_ok();
        let cut = if has_end { *end } else { commit.end() };
        // A killed writer leaves sound frames and then part of one. Anything else may be a snapshot that was
        // whole once, and is kept for whoever wants to look.
        let is_torn = frames.scan(cut).all(|found| match found {
            Scanned::Frame(frame) => frame.end() > frames.len || frames.stored_payload(&frame).is_ok(),
            Scanned::Gap(gap) => gap.end == frames.len && gap.end - gap.start < Frame::HEAD_LEN as u64,
        });
        if !is_torn {
            self.set_aside(path, cut)?;
        }
        self.job.notice(format!(
            "dropped {} unfinished bytes after snapshot {}",
            frames.len - cut,
            last.number
        ));
        file.set_len(cut).and_then(|()| file.seek(SeekFrom::End(0))).doing("write")?;
        if !has_end {
            let mut writer = FrameWriter::new(&self.job, Output::File(file), cut, None, false)?;
            writer.resume_snapshot(*start);
            writer.end_snapshot(&self.job, commit.offset, last.commit.recovery_permille)?;
        }
        file.stream_position().doing("write")
    }

    fn set_aside(&self, path: &Path, from: u64) -> Result<()> {
        const STEP: usize = 1 << 20;
        let frames = &self.archive.frames;
        let names = (1..).map(|attempt| path.with_added_extension(format!("tail-{from}-{attempt}")));
        let aside = names.into_iter().find(|name| !name.exists()).unwrap_or_default();
        let file = NewFile::create(&self.job.archiver, &aside, false)?;
        for offset in (from..frames.len).step_by(STEP) {
            file.as_file().write_all(&frames.lenient(offset..offset + STEP as u64)).doing("write")?;
        }
        file.persist()?;
        self.job.notice(format!(
            "the archive's damaged tail is kept in '{}'",
            escape(aside.as_os_str().as_encoded_bytes())
        ));
        Ok(())
    }
}

/// `options`, with the level and parity of `commit` where they name none.
pub fn inherit(options: &CreateOptions, commit: &Commit) -> CreateOptions {
    CreateOptions {
        level: options.level.or(Level::ALL.get(usize::from(commit.level)).copied()),
        recovery_permille: options.recovery_permille.or(Some(commit.recovery_permille)),
        ..options.clone()
    }
}
