//! Several snapshots, each of its own archive, copied into one.

use std::num::NonZeroU64;

use cinch_format::commit::Settings;
use cinch_format::entry::{Record, link_group_for};
use cinch_storage::Append;
use cinch_tree::{Entry, EntryKind, Job, OutputLimit, Result, Selection};

use super::overlap::for_each_folder;
use super::{Copy, CopyOptions, Progress, Source};
use crate::write::Start;
use crate::{ArchiveKey, View, WriteOptions, Writer};

/// Snapshots that have no path in common but folders, ready to be written as one.
pub struct Union<'a> {
    job: &'a Job,
    views: &'a [View],
    /// All but the folders of each view.
    copies: Vec<Copy<'a>>,
    next_block: u64,
}

impl<'a> Union<'a> {
    /// Plans the union of `views`, or fails if two of them clash. Each may hold as much as a new `limit` allows.
    /// `inspect` is shown every entry.
    pub fn new(
        job: &'a Job,
        views: &'a [View],
        options: &CopyOptions,
        limit: &dyn Fn() -> OutputLimit,
        inspect: &mut dyn FnMut(&Entry),
    ) -> Result<Self> {
        for_each_folder(job, views, &mut |folder| {
            inspect(&folder.entry);
            Ok(())
        })?;
        let mut copies = Vec::new();
        let mut next_block = 0;
        for (place, view) in views.iter().enumerate() {
            let sources = vec![without_folders(view, place)];
            let mut copy = Copy::new(job, view.reader(), sources, options.clone(), &limit(), inspect)?;
            next_block = copy.plan.renumber_from(next_block);
            copies.push(copy);
        }
        Ok(Self { job, views, copies, next_block })
    }

    /// The settings for the union: the first level, the most parity, and all that any archive leaves out.
    pub fn settings(&self) -> Settings {
        let each = self.copies.iter().map(|copy| copy.settings_of(&copy.sources[0]));
        each.reduce(unite).unwrap_or_default()
    }

    /// Writes the union, and returns its length. What is damaged is left out, as problems of the job.
    pub fn write(
        &self,
        output: Box<dyn Append + '_>,
        key: Option<ArchiveKey>,
        options: WriteOptions,
        name: Option<String>,
        time: Option<i64>,
    ) -> Result<u64> {
        let start = Start { key, next_block: self.next_block, ..Start::default() };
        let mut writer = Writer::start(self.job, output, start, options)?;
        writer.label(name, time);
        for_each_folder(self.job, self.views, &mut |folder| writer.add_record(folder))?;
        for copy in &self.copies {
            let source = &copy.sources[0];
            copy.write_entries(None, source, &mut writer, &mut copy.recoder(), &mut Progress::default())?;
        }
        let totals = writer.finish_entries()?;
        for copy in &self.copies {
            copy.write_blocks(&Vec::from_iter(copy.plan.fates.keys().copied()), &mut writer)?;
        }
        writer.commit(totals)
    }
}

/// All but the folders of `view`, which has this `place` among the archives.
fn without_folders(view: &View, place: usize) -> Source<'_> {
    let records = move |job: &Job| {
        let is_folder = |record: &Record| record.entry.kind == EntryKind::Directory;
        let records = view.records(job, &Selection::all());
        let others = records.filter(move |record| !record.as_ref().is_ok_and(is_folder));
        Box::new(others.map(move |record| record.map(|record| linked_apart(record, place)))) as _
    };
    Source { commit: view.inherited_commit(), view: Some(view), records: Box::new(records) }
}

/// Two archives may give the same link group to files that are not one.
fn linked_apart(mut record: Record, place: usize) -> Record {
    let apart =
        |group: NonZeroU64| link_group_for([group.get(), place as u64].map(u64::to_le_bytes).as_flattened());
    record.entry.link_group = record.entry.link_group.map(apart);
    record
}

fn unite(mut united: Settings, other: Settings) -> Settings {
    united.recovery_permille = united.recovery_permille.max(other.recovery_permille);
    united.no_solid &= other.no_solid;
    united.dereference &= other.dereference;
    united.gitignore |= other.gitignore;
    united.one_file_system |= other.one_file_system;
    united.exclude_caches |= other.exclude_caches;
    for glob in other.exclude {
        if !united.exclude.contains(&glob) {
            united.exclude.push(glob);
        }
    }
    united
}
