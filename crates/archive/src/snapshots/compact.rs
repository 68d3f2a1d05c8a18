//! `compact`: a new archive of the snapshots that are wanted, in place of the old one.

use std::collections::HashSet;
use std::path::Path;

use cinch_codec::Level;
use cinch_engine::Workload;
use cinch_format::entry::Record;

use super::append::inherit;
use crate::create::new_file::open_locked;
use crate::create::writer::Start;
use crate::create::{NewFile, Output, Writer};
use crate::error::Doing;
use crate::extract::OutputLimit;
use crate::job::Job;
use crate::read::distinct;
use crate::read::index::find;
use crate::{Archive, Archiver, CreateOptions, Error, ErrorKind, Event, Report, Result, Selection};

/// How to compact. Start from [`Default`] and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CompactOptions {
    /// The snapshots to keep, which are numbered again from 1. If there are none, the latest is kept.
    pub snapshots: Vec<u64>,
    /// The level to compress at. Unset, it is the archive's last.
    pub level: Option<Level>,
    /// Parity, in thousandths. Unset, it is as in the archive's last snapshot.
    pub recovery_permille: Option<u16>,
}

impl Archiver {
    /// Writes the snapshots to keep to a new archive, under the same keys, and replaces the old one once the
    /// new one has passed [`Archive::test`]. Nothing is replaced if anything to keep is damaged.
    pub fn compact(&self, archive: impl AsRef<Path>, options: &CompactOptions) -> Result<Report> {
        let path = archive.as_ref();
        let compact = || {
            let old = open_locked(path, true)?;
            let archive = self.open_named(old.try_clone().doing("open")?, path)?;
            // Dropping what follows the last commit is safe only if the user has said which snapshots to keep.
            let tail_fault = archive.catalog.tail_fault.iter().filter(|_| options.snapshots.is_empty());
            archive
                .catalog
                .faults
                .iter()
                .chain(tail_fault)
                .next()
                .map_or(Ok(()), |fault| Err(fault.clone()))?;
            let mut kept = options
                .snapshots
                .iter()
                .map(|&number| archive.find_snapshot(number))
                .collect::<Result<Vec<_>>>()?;
            kept.extend(kept.is_empty().then_some(archive.current));
            kept.sort_unstable();
            kept.dedup();
            let file = NewFile::replacing(self, path, Some(old))?;
            let settings = CreateOptions {
                level: options.level,
                recovery_permille: options.recovery_permille,
                ..CreateOptions::default()
            };
            let report = rewrite(&archive, &kept, &file, &settings)?;
            let unchanged =
                |cause| Error::new(ErrorKind::Damaged, cause).with_hint("the archive is as it was");
            if !report.problems.is_empty() {
                return Err(unchanged("not compacted, as some of what is to be kept cannot be read"));
            }
            let new = self
                .clone()
                .max_output(u64::MAX)
                .open_with_key(file.as_file().try_clone().doing("open")?, archive.frames.key.clone())?;
            new.test()?
                .complete()
                .map_err(|_| unchanged("not compacted, as the new archive failed its test"))?;
            file.persist()?;
            let snapshots = archive.catalog.snapshots.iter().enumerate();
            let dropped = snapshots
                .filter(|(index, _)| !kept.contains(index))
                .map(|(_, snapshot)| snapshot.number.to_string());
            if let dropped @ [_, ..] = &dropped.collect::<Vec<_>>()[..] {
                let notice = format!("dropped snapshot {}; the rest count from 1", dropped.join(", "));
                Job::new(self).notice(notice);
            }
            Ok(report)
        };
        compact().map_err(|error| error.about_file(path))
    }
}

/// Writes the snapshots of `archive` at the rising indexes `kept` to `file`. What is damaged is left out, as problems.
pub(crate) fn rewrite(
    archive: &Archive,
    kept: &[usize],
    file: &NewFile,
    options: &CreateOptions,
) -> Result<Report> {
    let (job, snapshots) = (Job::coordinated(&archive.archiver), &archive.catalog.snapshots);
    let last_commit =
        snapshots.iter().rfind(|snapshot| snapshot.sealed_by.is_some()).map(|snapshot| &snapshot.commit);
    let options = last_commit.map_or_else(|| options.clone(), |commit| inherit(options, commit));
    let start = Start::new(archive.frames.key.clone());
    let mut writer =
        Writer::start(job.clone(), Output::File(file.as_file()), &options, Workload::UNKNOWN, start)?;
    (writer.spool_folder, writer.is_open_ended) = (Some(file.folder().to_owned()), true);
    let mut before: Vec<Record> = Vec::new();
    let limit = OutputLimit::new(&archive.archiver, archive.frames.len);
    for &index in kept {
        let (records, _) = archive.records(&job, index, &Selection::all())?;
        let commit = writer.pending_commit();
        (commit.time, commit.is_whole_folder) =
            (snapshots[index].commit.time, snapshots[index].commit.is_whole_folder);
        let is_in = |record: &Record, other: &[Record]| find(other, &record.entry.path) == Some(record);
        // The names of one file go in together, so that they get the same pieces.
        let new_records = records.iter().filter(|record| !is_in(record, &before));
        let changed_groups: HashSet<_> = new_records.filter_map(|record| record.entry.link_group).collect();
        let is_unchanged = |record: &Record, other: &[Record]| {
            is_in(record, other)
                && record.entry.link_group.is_none_or(|group| !changed_groups.contains(&group))
        };
        // A changed entry is taken out first, so that if its new content is lost the old does not stand in for it.
        for old in before.iter().filter(|old| !is_unchanged(old, &records)) {
            writer.index(Record::removal(old.entry.path.clone()))?;
        }
        let changed: Vec<_> = records.iter().filter(|record| !is_unchanged(record, &before)).collect();
        limit.spend_on(&distinct(changed.iter().copied()))?;
        job.tell(Event::Planned(changed.iter().map(|record| record.entry.size).fold(0, u64::saturating_add)));
        archive.stream_linked(&job, changed, |entry, first_path, body| match first_path {
            Some(first_path) => writer.add_link(entry.clone(), first_path),
            None => writer.add(entry.clone(), body).map(drop),
        })?;
        writer.commit()?;
        before = records;
    }
    Ok(writer.report())
}
