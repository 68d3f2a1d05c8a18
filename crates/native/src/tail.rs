//! What follows an archive's last whole snapshot: an interrupted `add`, or a copy that was cut short.
//!
//! The two look alike, and the second may hold the only copy of a file. So before a tail is cut off, all
//! that it holds goes into an archive of its own.

use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};

use cinch_format::entry::{Extent, Piece, Record};
use cinch_format::frame::{END_LEN, Frame, FrameType};
use cinch_os::Access;
use cinch_storage::NewFile;
use cinch_tree::name::escape_path;
use cinch_tree::{
    Entry, EntryKind, Error, ErrorContext, ErrorKind, Job, OutputLimit, Pair, Records, Result, Selection,
    join,
};

use crate::copy::{Copy, CopyOptions, Source, Usage};
use crate::frames::{Scanned, unless_damaged};
use crate::{Reader, View};

/// The folder, in a tail's archive, of what no surviving entry names.
const UNNAMED: &str = "lost+found";

/// The bytes after the last whole snapshot.
pub struct Tail<'a> {
    view: &'a View,
    pub(crate) start: u64,
    /// The start of the last snapshot and the offset of its commit, if what should follow that commit is not whole.
    pub(crate) unended_commit: Option<(u64, u64)>,
}

impl<'a> Tail<'a> {
    /// The tail after `latest`, if there is one.
    pub fn of(latest: &'a View) -> Result<Option<Self>> {
        let reader = latest.reader();
        if reader.catalog.tail_fault.is_none() {
            return Ok(None);
        }
        let commit = reader.catalog.snapshots[latest.index].commit_frame;
        let (Some(commit), &[.., snapshot_start, end]) = (commit, &reader.catalog.boundaries()[..]) else {
            return Err(Error::new(ErrorKind::Damaged, "it has no whole snapshot"));
        };
        let commit = commit.frame;
        Ok(Some(match reader.stored.commit_before(end - END_LEN as u64)? {
            Some(offset) if offset == commit.offset => {
                Self { view: latest, start: end, unended_commit: None }
            }
            _ => Self {
                view: latest,
                start: commit.end(),
                unended_commit: Some((snapshot_start, commit.offset)),
            },
        }))
    }

    /// Saves any file that it holds beside the archive, which is `file` at `path`, and says so.
    pub fn set_aside(&self, job: &Job, path: &Path, file: &File) -> Result<()> {
        let reader = self.view.reader();
        let (len, number) = (reader.archive_len() - self.start, self.view.number());
        let saving = job.quiet();
        // What cannot be decoded cannot be saved, and must not be cut off.
        for block in reader.catalog.blocks.values().filter(|block| block.offset >= self.start) {
            reader.require_runners(&saving, block)?;
        }
        let unnamed = self.unnamed_blocks(&saving)?;
        let unreadable = self.unreadable_ranges()?;
        if unnamed.is_empty() && unreadable.is_empty() && self.named_records(&saving).next().is_none() {
            job.notice(format!("dropped {len} unfinished bytes after snapshot {number}; they held no file"));
            return Ok(());
        }
        let aside = free_name(path);
        let mut new = NewFile::create(job.cancel(), &aside, false)?;
        new.access.limit_to(&Access::of(file).context("open")?);
        let records = |job: &Job| merged(self.named_records(job), unnamed.clone());
        let sources =
            vec![Source { commit: self.view.inherited_commit(), view: None, records: Box::new(records) }];
        let unlimited = OutputLimit::new(Some(u64::MAX));
        let mut copy = Copy::new(&saving, reader, sources, CopyOptions::default(), &unlimited, &mut |_| {})?;
        copy.raw_files =
            unreadable.into_iter().map(|range| (unnamed_entry("bytes", range.start), range)).collect();
        let written = copy.write(Box::new(new.appender()?), reader.key().cloned());
        written.and_then(|_| new.persist()).map_err(|error| error.about_file(&aside))?;
        let aside = escape_path(&aside);
        job.notice(format!(
            "what an unfinished snapshot after number {number} held is now in the archive '{aside}'"
        ));
        Ok(())
    }

    /// The tail's own records that can be read, without the ones that they inherit.
    fn named_records(&self, job: &Job) -> impl Iterator<Item = Result<Record>> + use<'a> {
        let reader = self.view.reader();
        let pages = reader.pages_in(self.view.index + 1..reader.catalog.snapshots.len());
        let has_blocks =
            |record: &Record| record.extents().iter().all(|extent| reader.block_info(extent.block).is_ok());
        reader
            .merge(job, pages, &Selection::all())
            .live()
            .filter(move |record| record.as_ref().map_or(true, has_blocks))
    }

    /// A file for each sound block of the tail that its records do not account for, in order of path.
    fn unnamed_blocks(&self, job: &Job) -> Result<Vec<Record>> {
        let reader = self.view.reader();
        let mut usage = Usage::default();
        for record in self.named_records(job) {
            usage.add(&record?);
        }
        let mut records = Vec::new();
        for block in reader.catalog.blocks.values() {
            if block.offset >= self.start
                && block.decoded_len > 0
                && !usage.covers(block.number, block.decoded_len)
            {
                records.push(whole_block(job, reader, block.number)?);
            }
        }
        records.sort_by(|a, b| a.entry.path.cmp(&b.entry.path));
        Ok(records)
    }

    /// The tail's damaged bytes, unless they can be told to hold no file.
    fn unreadable_ranges(&self) -> Result<Vec<Range<u64>>> {
        let frames = &self.view.reader().stored;
        let mut ranges = Vec::new();
        for found in frames.scan(self.start) {
            let found = found?;
            let range = found.range().start..found.range().end.min(frames.len);
            let may_hold_file = match found {
                Scanned::Frame(frame) if [FrameType::BLOCK, FrameType::PAGE].contains(&frame.kind) => {
                    unless_damaged(frames.payload(&frame))?.is_none()
                }
                Scanned::Frame(_) => false,
                Scanned::Gap(_) => true,
            };
            if may_hold_file && range.end - range.start > Frame::HEAD_LEN as u64 {
                ranges.push(range);
            }
        }
        Ok(ranges)
    }
}

fn whole_block(job: &Job, reader: &Reader, number: u64) -> Result<Record> {
    let (bytes, _reservation) = reader.decode_block(job, number)?;
    let mut entry = unnamed_entry("block", number);
    entry.size = bytes.len() as u64;
    entry.crc32 = Some(crc32fast::hash(&bytes));
    Ok(Record::new(entry, vec![Piece::Stored(Extent { block: number, offset: 0, len: bytes.len() as u32 })]))
}

fn unnamed_entry(what: &str, number: u64) -> Entry {
    let mut entry = Entry::new(format!("{UNNAMED}/{what}-{number}"), EntryKind::File);
    entry.mode = 0o600;
    entry
}

fn merged<'a>(named: impl Iterator<Item = Result<Record>> + 'a, unnamed: Vec<Record>) -> Records<'a> {
    Box::new(join(named, unnamed.into_iter().map(Ok)).map(|pair| match pair? {
        Pair::Left(record) | Pair::Right(record) | Pair::Both(record, _) => Ok(record),
    }))
}

fn free_name(archive: &Path) -> PathBuf {
    let mut names = (1u64..).map(|number| archive.with_added_extension(format!("tail-{number}")));
    names.find(|name| name.symlink_metadata().is_err()).unwrap_or_default()
}
