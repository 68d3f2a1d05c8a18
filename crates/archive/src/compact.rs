//! `compact`: a new archive of the snapshots that are wanted, in place of the old one.

use std::path::Path;
use std::sync::Arc;

use cinch_codec::Level;
use cinch_format::volume::UNLIMITED;
use cinch_native::{Copy, CopyOptions, Reader, Tail, View, level_from_number};
use cinch_storage::{Claim, Held, Location, hold};
use cinch_tree::{ArchiveTree, Error, ErrorContext, ErrorKind, Job, Remedy, Report, Result, Volumes};
use jiff::tz::TimeZone;

use crate::destination::Destination;
use crate::input::require_cinch_at;
use crate::{Archiver, Input, KeepReason, Output, Retention};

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
    /// damaged, unless a later snapshot has stored that content again. A set of volumes keeps its size.
    /// An archive that is not on disk is refused.
    pub fn compact(&self, archive: impl AsRef<Path>, options: &CompactOptions) -> Result<Report> {
        let location = self.locate(archive.as_ref())?;
        self.compact_at(&location, options).map_err(|error| error.about_file(&location.shown))
    }

    /// What [`compact`](Self::compact) would do with each snapshot. Nothing is written.
    pub fn plan_compact(
        &self,
        archive: impl AsRef<Path>,
        options: &CompactOptions,
    ) -> Result<Vec<Retention>> {
        let location = self.locate(archive.as_ref())?;
        let plan = || {
            require_cinch_at(&location)?;
            let snapshots =
                self.open_input(&Input::at(&location)?)?.view.map(|latest| judge(&latest, options));
            snapshots.unwrap_or(Ok(Vec::new()))
        };
        plan().map_err(|error| error.about_file(&location.shown))
    }

    fn compact_at(&self, location: &Location, options: &CompactOptions) -> Result<Report> {
        let Some(path) = &location.path() else {
            let cause = "only an archive on disk can be compacted, as no other can safely be replaced";
            return Err(Error::new(ErrorKind::Unsupported, cause).with_remedy(Remedy::ConvertToLocal));
        };
        require_cinch_at(location)?;
        let job = self.start_job();
        let old = hold(location)?;
        let old_bytes = old.bytes().context("open")?;
        let mut reader = Reader::open(&job, Arc::clone(&old_bytes), Some(path), self.codecs(), &self.keys)?;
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
        let (new, storage) = in_place_of(old, location).open(&job)?;
        let len = copy.write(storage, reader.key().cloned())?;
        if job.first_problem().is_some() {
            return Err(not_compacted("some of what is to be kept cannot be read"));
        }
        check(&job, &latest, &new)?;
        if let (Some(tail), Some(old_file)) = (Tail::of(&latest)?, old_bytes.as_file()) {
            tail.set_aside(&job, path, old_file)?;
        }
        new.persist()?;
        announce(&job, &latest, &verdicts);
        Ok(job.report(len))
    }
}

fn in_place_of(old: Held, location: &Location) -> Output<'static> {
    match old {
        Held::File(file) => Output::replacing(Claim::of_file(location.clone(), file), None),
        // With no limit, the new set is its first part alone, which is a whole archive.
        Held::Set(held) => Output::replacing(held.claim(), Some(held.set.volume_size().unwrap_or(UNLIMITED))),
    }
}

fn judge(latest: &View, options: &CompactOptions) -> Result<Vec<Retention>> {
    latest.reader().faults().into_iter().next().map_or(Ok(()), Err)?;
    options.judge(&latest.snapshots(), &TimeZone::system())
}

/// Tests the `new` archive, which has the key of `old`. What was copied bit for bit is compared, and not decoded.
fn check(job: &Job, old: &View, new: &Destination) -> Result<()> {
    let testing = job.quiet();
    let written = new.written()?.ok_or_else(|| not_compacted("the new archive cannot be read back"))?;
    let reader = old.reader().open_sibling(&testing, written)?;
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
