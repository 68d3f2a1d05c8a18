//! `compact`: a new archive of the snapshots that are wanted, in place of the old one.

use std::path::Path;
use std::sync::Arc;

use cinch_codec::Level;
use cinch_native::{Copy, CopyOptions, Tail, View};
use cinch_storage::{NewFile, open_locked};
use cinch_tree::{ArchiveTree, Error, ErrorContext, ErrorKind, Job, Remedy, Report, Result};

use crate::Archiver;
use crate::input::require_cinch_at;

/// How to compact. Start from [`Default`] and set fields. The snapshots that any of the first three names are
/// kept, and numbered again from 1. If none is set, an archive with several snapshots is refused.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CompactOptions {
    /// The numbers of snapshots to keep.
    pub snapshots: Vec<u64>,
    /// How many of the latest snapshots to keep.
    pub keep_last: u64,
    /// Keeps every snapshot.
    pub keep_all: bool,
    /// The level to compress every file again at. Unset, blocks that are all in use are copied as they are.
    pub level: Option<Level>,
    /// Parity, in thousandths. Unset, it is as the archive has it.
    pub recovery_permille: Option<u16>,
}

impl Archiver {
    /// Writes the snapshots to keep to a new archive, under the same keys, and replaces the old one once the
    /// new one has passed [`Archive::test`](crate::Archive::test). Nothing is replaced if anything to keep is
    /// damaged.
    pub fn compact(&self, archive: impl AsRef<Path>, options: &CompactOptions) -> Result<Report> {
        let path = archive.as_ref();
        self.compact_file(path, options).map_err(|error| error.about_file(path))
    }

    fn compact_file(&self, path: &Path, options: &CompactOptions) -> Result<Report> {
        require_cinch_at(path)?;
        let job = self.start_job();
        let old = open_locked(path, true)?;
        let old_file = Arc::new(old.try_clone().context("open")?);
        let latest = self.open_view(&job, old_file.clone(), Some(path))?;
        let reader = latest.reader();
        reader.faults().into_iter().next().map_or(Ok(()), Err)?;
        let kept = options.choose(&latest)?;

        let copy_options = CopyOptions {
            level: options.level,
            recovery_permille: options.recovery_permille,
            ..Default::default()
        };
        let copy = Copy::of_snapshots(&job, reader, &kept, copy_options, &self.output_limit(), &mut |_| {})?;
        let new = NewFile::replacing(job.cancel(), path, Some(old))?;
        let len = copy.write(Box::new(new.appender()?), reader.key().cloned())?;
        if job.first_problem().is_some() {
            return Err(not_compacted("some of what is to be kept cannot be read"));
        }
        check(&job, &latest, &new)?;
        if let Some(tail) = Tail::of(&latest)? {
            tail.set_aside(&job, path, &old_file)?;
        }
        new.persist()?;
        announce_dropped(&job, &latest, &kept);
        Ok(job.report(len))
    }
}

impl CompactOptions {
    /// The snapshots to keep, first to last.
    fn choose(&self, latest: &View) -> Result<Vec<View>> {
        let history = latest.history();
        let is_unsaid = self.snapshots.is_empty() && self.keep_last == 0 && !self.keep_all;
        if is_unsaid && history.len() > 1 {
            let cause =
                format!("it has {} snapshots, and those that are not kept are gone for good", history.len());
            return Err(Error::new(ErrorKind::Invalid, cause).with_remedy(Remedy::ChooseSnapshots));
        }
        let last_count = if is_unsaid || self.keep_all { usize::MAX } else { self.keep_last as usize };
        let mut kept = self.snapshots.iter().map(|&number| latest.at(number)).collect::<Result<Vec<_>>>()?;
        kept.extend(history.into_iter().rev().take(last_count));
        kept.sort_by_key(View::number);
        kept.dedup_by_key(|view| view.number());
        Ok(kept)
    }
}

/// Tests the `new` archive, which has the key of `old`. What was copied bit for bit is compared, and not decoded.
fn check(job: &Job, old: &View, new: &NewFile) -> Result<()> {
    let testing = job.quiet();
    let reader = old.reader().open_sibling(&testing, Arc::new(new.as_file().try_clone().context("open")?))?;
    let view = View::latest(Arc::new(reader));
    view.test_as_copy_of(&testing, old.reader())?;
    match testing.first_problem().or_else(|| view.faults().pop()) {
        Some(problem) => {
            Err(not_compacted(&format!("some of what is to be kept fails its test ({problem})")))
        }
        None => Ok(()),
    }
}

fn not_compacted(reason: &str) -> Error {
    Error::new(ErrorKind::Damaged, format!("not compacted, as {reason}"))
        .with_hint("the archive is as it was")
}

fn announce_dropped(job: &Job, latest: &View, kept: &[View]) {
    let is_dropped = |number: &u64| kept.binary_search_by_key(number, View::number).is_err();
    let numbers = latest.history().into_iter().map(|view| view.number());
    let dropped: Vec<_> = numbers.filter(is_dropped).map(|number| number.to_string()).collect();
    if !dropped.is_empty() {
        job.notice(format!("dropped snapshot {}; the rest count from 1", dropped.join(", ")));
    }
}
