//! Handing files and streams to the workers: small ones in batches, large ones in segments.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Arc;

use cinch_codec::Content;
use cinch_engine::segment::{self, EXPANSION_EFFORT, ReadRange, SMALL_FILE_LEN};
use cinch_engine::{dedupe, split, weigh};
use cinch_format::entry::Record;

use super::order;
use super::read::{self, Origin};
use super::walk::Found;
use super::writer::{Step, Writer};
use crate::error::Doing;
use crate::read::Body;
use crate::{Entry, EntryKind, Event, Result, os};

/// A batch holds no more files than this, however small they are.
const MAX_BATCH_FILES: usize = 256;
const STREAM_READ_LEN: usize = 256 << 10;

/// Small files that one worker will read and split.
#[derive(Default)]
pub(super) struct Batch {
    files: Vec<Small>,
    len: u64,
}

enum Small {
    OnDisk(Found),
    Loaded(Entry, Vec<u8>),
}

impl Writer<'_> {
    /// Adds an entry. A file's content is all that `body` gives, whatever size the entry states. If that
    /// cannot be read, the entry is left out as a problem of the job, and this returns `false`.
    pub fn add(&mut self, mut entry: Entry, body: &mut dyn Body) -> Result<bool> {
        if entry.kind != EntryKind::File {
            (entry.size, entry.crc32) = (0, None);
            self.submit_batch()?;
            return self.enqueue(Step::Bare(entry.into()), 0).map(|()| true);
        }
        let window_len = self.engine.plan().whole_span_len().max(2 * dedupe::RESYNC_LEN);
        if let Some(folder) = self.spool_folder.as_deref().filter(|_| entry.size > window_len as u64) {
            let spooled = tempfile::tempfile_in(folder)
                .doing("make a temporary file")
                .and_then(|file| spool(body, file))?;
            let Some(file) = self.job.tolerate(&entry.path, spooled)? else { return Ok(false) };
            let ranges = os::data_ranges(&file, entry.size);
            self.add_ranges(&Arc::new(Origin::File(file)), ranges, entry.size)?;
            return self.enqueue(Step::End(entry.into(), Box::new(|_, _| Ok(()))), 0).map(|()| true);
        }
        let (mut window, mut is_first) = (Vec::new(), true);
        let outcome = loop {
            let stop = match fill(body, &mut window, window_len) {
                Ok(stop) => stop,
                Err(error) => break Err(error),
            };
            let is_whole = std::mem::take(&mut is_first) && stop == Stop::End;
            if is_whole && window.len() as u64 <= SMALL_FILE_LEN {
                return self.add_small(window.len() as u64, Small::Loaded(entry, window)).map(|()| true);
            }
            let last_chunk = || dedupe::chunks(&window, Content::Unknown, self.engine.plan()).last();
            let kept =
                if stop == Stop::Full { last_chunk().map_or(0, |chunk| chunk.start) } else { window.len() };
            let rest = window.split_off(kept);
            let origin = Arc::new(Origin::Memory(std::mem::replace(&mut window, rest)));
            self.add_range(
                &origin,
                0..kept as u64,
                if is_whole { Content::Nested } else { Content::Unknown },
            )?;
            match stop {
                Stop::Full => {}
                Stop::Hole(len) => self.enqueue(Step::Hole(len), 0)?,
                Stop::End => break Ok(()),
            }
        };
        let is_read = outcome.is_ok();
        self.submit_batch()?;
        self.enqueue(Step::End(entry.into(), Box::new(|_, _| outcome)), 0).map(|()| is_read)
    }

    /// Adds `entry` as a hard link to the entry that was added earlier at `first_path`.
    pub fn add_link(&mut self, entry: Entry, first_path: &[u8]) -> Result<()> {
        self.submit_batch()?;
        self.enqueue(Step::Link(entry.into(), first_path.to_vec()), 0)
    }

    /// Adds what a walk found.
    pub(crate) fn add_found(&mut self, mut found: Vec<Found>) -> Result<()> {
        self.job
            .tell(Event::Planned(found.iter().map(|found| found.entry.size).fold(0, u64::saturating_add)));
        order::arrange(&mut found, self.engine.plan().level());
        let (mut first_paths, mut links) = (HashMap::new(), Vec::new());
        // Taken from the back, so that the list's memory is given up as the index's grows.
        found.reverse();
        while let Some(next) = found.pop() {
            if found.len() < found.capacity() / 2 {
                found.shrink_to_fit();
            }
            if next.entry.link_group.is_some() {
                let first_path = first_paths.entry(next.id).or_insert_with(|| next.entry.path.clone());
                if *first_path != next.entry.path {
                    links.push((next.entry, first_path.clone()));
                    continue;
                }
            }
            if next.entry.kind != EntryKind::File {
                self.add_record(Record::new(next.entry, Vec::new()))?;
            } else if next.entry.size <= SMALL_FILE_LEN && !next.may_have_holes {
                self.add_small(next.entry.size, Small::OnDisk(next))?;
            } else {
                self.add_large(next)?;
            }
        }
        links.into_iter().try_for_each(|(entry, first_path)| self.add_link(entry, &first_path))
    }

    fn add_small(&mut self, len: u64, file: Small) -> Result<()> {
        self.batch.files.push(file);
        self.batch.len += len;
        let is_full =
            self.batch.len >= self.engine.plan().batch_len() || self.batch.files.len() == MAX_BATCH_FILES;
        if is_full { self.submit_batch() } else { Ok(()) }
    }

    pub(super) fn submit_batch(&mut self) -> Result<()> {
        let Batch { files, len } = std::mem::take(&mut self.batch);
        if files.is_empty() {
            return Ok(());
        }
        let job = Arc::clone(&self.job);
        let engine = Arc::clone(&self.engine);
        let ticket = self.job.executor.spawn(move || {
            let read_and_split = |file| {
                let (bytes, entry) = match file {
                    Small::OnDisk(mut found) => (read::read_small(&job, &mut found), found.entry),
                    Small::Loaded(entry, bytes) => (Ok(bytes), entry),
                };
                (entry, bytes.map(|bytes| weigh::split_file(&engine, bytes)))
            };
            files.into_iter().map(read_and_split).collect()
        });
        self.enqueue(
            Step::Files(ticket),
            len as usize * if self.engine.plan().splits() { EXPANSION_EFFORT } else { 1 },
        )
    }

    fn add_large(&mut self, mut found: Found) -> Result<()> {
        let opened =
            read::open(&self.job, &mut found).and_then(|file| read::is_steady(&found, &file).map(|_| file));
        let Some(file) = self.job.tolerate(&found.entry.path, opened)? else { return Ok(()) };
        let ranges = found.data_ranges(&file);
        let origin = Arc::new(Origin::File(file));
        self.add_ranges(&origin, ranges, found.entry.size)?;
        let entry = Box::new(found.entry.clone());
        let check = move |job: &crate::job::Job, is_cut: bool| {
            if let Origin::File(file) = &*origin
                && (!read::is_steady(&found, file)? || is_cut)
            {
                job.problem(read::changed(&found));
            }
            Ok(())
        };
        self.enqueue(Step::End(entry, Box::new(check)), 0)
    }

    /// Adds a file of `size` bytes that are holes but for `ranges`.
    fn add_ranges(&mut self, origin: &Arc<Origin>, ranges: Vec<Range<u64>>, size: u64) -> Result<()> {
        self.submit_batch()?;
        let mut at = 0;
        for range in ranges.into_iter().chain(std::iter::once(size..size)) {
            if range.start > at {
                self.enqueue(Step::Hole(range.start - at), 0)?;
            }
            at = range.end;
            let content = if range == (0..size) { Content::Nested } else { Content::Unknown };
            self.add_range(origin, range, content)?;
        }
        Ok(())
    }

    fn add_range(&mut self, origin: &Arc<Origin>, range: Range<u64>, content: Content) -> Result<()> {
        self.submit_batch()?;
        if range.is_empty() {
            return Ok(());
        }
        let engine = Arc::clone(&self.engine);
        segment::cut(&engine, &**origin, range, content, |segment| {
            let (origin, engine, range, effort) =
                (Arc::clone(origin), Arc::clone(&engine), segment.range(), segment.effort);
            let len = range.end - range.start;
            let ticket = self.job.executor.spawn(move || {
                origin
                    .read_range(range)
                    .doing("read")
                    .map(|bytes| split::split(&engine, bytes, &segment.spans))
            });
            self.enqueue(Step::Segment(ticket, len), effort)
        })
    }
}

#[derive(PartialEq)]
enum Stop {
    Full,
    Hole(u64),
    End,
}

/// Reads on into `window`, until it holds `limit` bytes or `body` comes to a hole or its end.
fn fill(body: &mut dyn Body, window: &mut Vec<u8>, limit: usize) -> Result<Stop> {
    while window.len() < limit {
        if let hole @ 1.. = body.skip_hole().doing("read")? {
            return Ok(Stop::Hole(hole));
        }
        let filled = window.len();
        window.resize(filled + filled.clamp(4096, STREAM_READ_LEN), 0);
        let read = body.read(&mut window[filled..]).doing("read")?;
        window.truncate(filled + read);
        if read == 0 {
            return Ok(Stop::End);
        }
    }
    Ok(Stop::Full)
}

/// Copies `body` to `file`, holes as holes. The outer error is the file's, and the inner one the body's.
fn spool(body: &mut dyn Body, mut file: File) -> Result<Result<File>> {
    const WRITING: &str = "write a temporary file";
    let mut window = Vec::new();
    loop {
        window.clear();
        let stop = match fill(body, &mut window, STREAM_READ_LEN) {
            Ok(stop) => stop,
            Err(error) => return Ok(Err(error)),
        };
        file.write_all(&window).doing(WRITING)?;
        match stop {
            Stop::Full => {}
            Stop::Hole(len) => _ = file.seek(SeekFrom::Current(len as i64)).doing(WRITING)?,
            Stop::End => {
                return file
                    .stream_position()
                    .and_then(|len| file.set_len(len))
                    .doing(WRITING)
                    .map(|()| Ok(file));
            }
        }
    }
}
