//! `compact`: a new archive of the snapshots that are wanted, in place of the old one.

use std::path::Path;
use std::sync::Arc;

use cinch_codec::Level;
use cinch_native::{Copy, CopyOptions, Reader, Tail, View, level_from_number};
use cinch_storage::{NewFile, open_locked};
use cinch_tree::{ArchiveTree, Error, ErrorContext, ErrorKind, Job, Report, Result};
use jiff::tz::TimeZone;

use crate::input::require_cinch_at;
use crate::{Archiver, KeepReason, Retention};

/// How to compact. Start from [`Default`] and set fields. The snapshots that any field names are kept, and
/// numbered again from 1. If no field names any, an archive with several snapshots is refused.
///
/// The rules by date keep the last snapshot of each period, in local time, and count only periods that have one.
/// None of them drops a snapshot that has no date.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CompactOptions {
    /// The numbers of snapshots to keep.
    pub snapshots: Vec<u64>,
    /// More to keep, each as [`Archive::find_snapshot`](crate::Archive::find_snapshot) takes it or as a range such
    /// as `7-13`. A name keeps all that have it.
    pub select: Vec<String>,
    /// How many of the latest snapshots to keep.
    pub keep_last: u64,
    /// How many days to keep a snapshot of.
    pub keep_daily: u64,
    /// How many weeks, from Monday to Sunday, to keep a snapshot of.
    pub keep_weekly: u64,
    /// How many months to keep a snapshot of.
    pub keep_monthly: u64,
    /// How many years to keep a snapshot of.
    pub keep_yearly: u64,
    /// Keeps every snapshot.
    pub keep_all: bool,
    /// The level to compress every file again at. Unset, blocks that are all in use are copied as they are.
    pub level: Option<Level>,
    /// Compresses every file again even if `level` is unset, at the archive's own.
    pub recompress: bool,
    /// Parity, in thousandths. Unset, it is as the archive has it.
    pub recovery_permille: Option<u16>,
}

impl Archiver {
    /// Writes the snapshots to keep to a new archive, under the same keys, and replaces the old one once the
    /// new one has passed [`Archive::test`](crate::Archive::test). Nothing is replaced if anything to keep is
    /// damaged, unless a later snapshot has stored that content again.
    pub fn compact(&self, archive: impl AsRef<Path>, options: &CompactOptions) -> Result<Report> {
        let path = archive.as_ref();
        self.compact_file(path, options).map_err(|error| error.about_file(path))
    }

    /// What [`compact`](Self::compact) would do with each snapshot. Nothing is written.
    pub fn plan_compact(
        &self,
        archive: impl AsRef<Path>,
        options: &CompactOptions,
    ) -> Result<Vec<Retention>> {
        let path = archive.as_ref();
        let plan = || {
            require_cinch_at(path)?;
            let snapshots = self.open(path)?.view.map(|latest| judge(&latest, options));
            snapshots.unwrap_or(Ok(Vec::new()))
        };
        plan().map_err(|error| error.about_file(path))
    }

    fn compact_file(&self, path: &Path, options: &CompactOptions) -> Result<Report> {
        require_cinch_at(path)?;
        let job = self.start_job();
        let old = open_locked(path, true)?;
        let old_file = Arc::new(old.try_clone().context("open")?);
        let mut reader =
            Reader::open(&job, old_file.clone(), Some(path), Arc::clone(&self.registry), &self.keys)?;
        reader.record_file_time();
        let latest = View::latest(Arc::new(reader));
        let reader = latest.reader();
        let verdicts = judge(&latest, options)?;
        let kept = verdicts.iter().filter(|verdict| verdict.is_kept());
        let kept = kept.map(|verdict| latest.at(verdict.snapshot.number)).collect::<Result<Vec<_>>>()?;
        latest.use_healed_content(&job)?;

        let own_level = level_from_number(latest.commit().settings.level);
        let copy_options = CopyOptions {
            level: options.level.or(options.recompress.then_some(own_level)),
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
        announce(&job, &latest, &verdicts);
        Ok(job.report(len))
    }
}

fn judge(latest: &View, options: &CompactOptions) -> Result<Vec<Retention>> {
    latest.reader().faults().into_iter().next().map_or(Ok(()), Err)?;
    options.judge(&latest.snapshots(), &TimeZone::system())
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
        .with_hint("the archive is as it was; drop the snapshots that hold the damage, or repair it")
}

fn announce(job: &Job, latest: &View, verdicts: &[Retention]) {
    let numbers = |is_wanted: fn(&Retention) -> bool| {
        let wanted = verdicts.iter().filter(|verdict| is_wanted(verdict));
        wanted.map(|verdict| verdict.snapshot.number.to_string()).collect::<Vec<_>>().join(", ")
    };
    let undated = numbers(|verdict| verdict.reasons == [KeepReason::Undated]);
    if !undated.is_empty() {
        job.notice(format!("kept snapshot {undated}, which has no date to judge it by"));
    }
    let dropped = numbers(|verdict| !verdict.is_kept());
    if !dropped.is_empty() {
        job.notice(format!("dropped snapshot {dropped}; the rest count from 1"));
    }
    if !latest.commit().damaged_blocks.is_empty() {
        job.notice("the damaged blocks are gone, and every snapshot that was kept is whole");
    }
}
