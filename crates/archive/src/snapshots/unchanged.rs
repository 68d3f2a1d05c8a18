//! Telling which files on disk the archive holds already, without compressing them.
//!
//! A file with the same path, size, time and CRC-32 as a record is taken to be that record's. One that
//! shares only size and CRC-32 with a record is compared with it byte by byte.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use cinch_format::crc;
use cinch_format::entry::{Piece, Record};

use crate::create::read;
use crate::create::walk::Found;
use crate::error::Doing;
use crate::job::Job;
use crate::read::index::find;
use crate::read::unpack::Sink;
use crate::{Archive, EntryKind, Result, Selection, os};

const READ_LEN: usize = 4 << 20;
const FILES_PER_TASK: usize = 64;

/// What a walk found, in two parts.
#[derive(Default)]
pub struct Sorted {
    /// Entries with no content, or with content that the archive holds.
    pub known: Vec<Record>,
    pub new: Vec<Found>,
}

/// Sorts `found` by whether `archive` holds its content, among the open snapshot's records `old` or in `earlier`.
pub fn sort_out(
    job: &Job,
    archive: &Archive,
    old: &[Record],
    earlier: &[Record],
    mut found: Vec<Found>,
) -> Result<Sorted> {
    let files = || earlier.iter().chain(old).filter(|record| record.entry.kind == EntryKind::File);
    let sizes: HashSet<u64> = files().map(|record| record.entry.size).collect();
    let by_content: HashMap<_, _> =
        files().map(|record| ((record.entry.size, record.entry.crc32), record)).collect();
    job.workers.map(found.chunks_mut(FILES_PER_TASK), |chunk| {
        for found in chunk
            .iter_mut()
            .filter(|found| found.entry.kind == EntryKind::File && sizes.contains(&found.entry.size))
        {
            // A file that fails here counts as new, and is reported when it fails again.
            found.entry.crc32 = job.check().and_then(|()| checksum(job, found)).ok().flatten();
        }
    });
    job.check()?;
    let mut matched: HashMap<_, &Record> = HashMap::new();
    let mut doubtful = Vec::new();
    for found in found.iter().filter(|found| found.entry.crc32.is_some()) {
        let (entry, content) = (&found.entry, (found.entry.size, found.entry.crc32));
        match find(old, &entry.path).filter(|old| (old.entry.size, old.entry.crc32) == content) {
            // A clamped time says nothing of whether the file was written.
            Some(same) if same.entry.modified == found.modified => {
                _ = matched.entry(found.id).or_insert(same)
            }
            same => doubtful.extend(same.or(by_content.get(&content).copied()).map(|record| (found, record))),
        }
    }
    doubtful.retain(|(found, _)| !matched.contains_key(&found.id));
    for ((found, record), is_equal) in doubtful.iter().zip(compare(job, archive, &doubtful)?) {
        if is_equal {
            matched.entry(found.id).or_insert(record);
        }
    }
    let mut sorted = Sorted::default();
    for found in found {
        match matched.get(&found.id) {
            Some(same) if found.entry.crc32.is_some() => {
                sorted.known.push(Record::new(found.entry, same.pieces.to_vec()))
            }
            _ if found.entry.kind != EntryKind::File => {
                sorted.known.push(Record::new(found.entry, Vec::new()))
            }
            _ => sorted.new.push(found),
        }
    }
    Ok(sorted)
}

/// Files of the snapshots before the open one that have the size of something found: they may have come back.
pub fn earlier_files(job: &Job, archive: &Archive, found: &[Found]) -> Result<Vec<Record>> {
    let sizes: HashSet<u64> = found.iter().map(|found| found.entry.size).collect();
    let mut earlier = HashMap::new();
    for snapshot in &archive.catalog.snapshots[..archive.current] {
        for page in &snapshot.commit.pages {
            let records = archive.page(job, snapshot.number, page, &Selection::all(), &mut job.memory())?;
            let files = records
                .into_iter()
                .flatten()
                .filter(|record| record.entry.size > 0 && sizes.contains(&record.entry.size));
            earlier.extend(files.map(|record| ((record.entry.size, record.entry.crc32), record)));
        }
    }
    Ok(earlier.into_values().collect())
}

/// The CRC-32 of a file, if it held still. This also fills in its attributes.
fn checksum(job: &Job, found: &mut Found) -> Result<Option<u32>> {
    let (file, size) = (read::open(job, found)?, found.entry.size);
    let mut crc32 = crc::of_zeros(size);
    for range in found.data_ranges(&file) {
        for start in range.clone().step_by(READ_LEN) {
            job.check()?;
            let end = range.end.min(start + READ_LEN as u64);
            let bytes = os::read_range(&file, start..end).doing("read")?;
            crc32 ^= crc::share(crc32fast::hash(&bytes) ^ crc::of_zeros(end - start), size - end);
        }
    }
    let has_more = !os::read_range(&file, size..size + 1).doing("read")?.is_empty();
    Ok((read::is_steady(found, &file)? && !has_more).then_some(crc32))
}

/// Whether each file has the bytes of the record beside it. Content that is damaged in the archive has not.
fn compare(job: &Job, archive: &Archive, pairs: &[(&Found, &Record)]) -> Result<Vec<bool>> {
    let records: Vec<_> = pairs.iter().map(|&(_, record)| record).collect();
    let comparer = Comparer { pairs, differs: pairs.iter().map(|_| AtomicBool::new(false)).collect() };
    let decoded = archive.unpack(&Job::new(&job.archiver.clone().observer(|_| {})), &records, &comparer)?;
    Ok(decoded
        .into_iter()
        .zip(comparer.differs)
        .map(|(is_decoded, differs)| is_decoded && !differs.into_inner())
        .collect())
}

struct Comparer<'a> {
    pairs: &'a [(&'a Found, &'a Record)],
    differs: Vec<AtomicBool>,
}

impl Comparer<'_> {
    fn check(&self, file: usize, is_equal: impl FnOnce(&File) -> std::io::Result<bool>) -> Result<()> {
        let is_equal = os::open_file(&self.pairs[file].0.disk_path()).and_then(|open| is_equal(&open));
        self.differs[file].fetch_or(!is_equal.unwrap_or(false), Relaxed);
        Ok(())
    }
}

impl Sink for Comparer<'_> {
    type Scratch = ();

    fn part(&self, (): &mut (), file: usize, offset: u64, bytes: &[u8]) -> Result<()> {
        self.check(file, |open| Ok(os::read_range(open, offset..offset + bytes.len() as u64)? == bytes))
    }

    /// The record's holes must be holes in the file too.
    fn finish(&self, (): &mut (), file: usize) -> Result<()> {
        let record = self.pairs[file].1;
        if record.data_len() == record.entry.size {
            return Ok(());
        }
        self.check(file, |open| {
            let (data, mut end) = (os::data_ranges(open, record.entry.size), 0);
            Ok(record.pieces.iter().all(|piece| {
                let start = end;
                end += piece.size();
                let next_data = data.get(data.partition_point(|range| range.end <= start));
                !matches!(piece, Piece::Hole(_)) || next_data.is_none_or(|range| range.start >= end)
            }))
        })
    }
}
