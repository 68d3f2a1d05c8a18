//! `cinch remove` and `cinch compact`.

use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;

use cinch_archive::{CompactOptions, Result, Retention};
use jiff::tz::TimeZone;

use super::add::summary;
use super::packing::LevelName;
use crate::session::Session;
use crate::{Outcome, numbers, show};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  cinch remove photos.cinch photos/blurred")]
pub struct RemoveArgs {
    /// The archive to remove from
    pub archive: PathBuf,
    /// Files and folders that the new snapshot is not to have
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
}

impl RemoveArgs {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        let report = session.unlocking(|archiver| archiver.remove(&self.archive, &self.paths))?;
        let outcome = session.console.close(&summary(&report), &report);
        let earlier = show::count(report.changes.snapshot - 1, "earlier snapshot", "earlier snapshots");
        session.console.say(&format!(
            "The bytes are still in the archive. `cinch compact --keep-last 1` frees them,\n\
             and drops {earlier} for good."
        ));
        Ok(outcome)
    }
}

const COMPACT_DETAILS: &str = "\
With more than one snapshot, say which to keep. The rest are gone for good, and
those that are kept are numbered again from 1. A snapshot is kept if any flag
keeps it. Days, weeks, months and years count only if they have a snapshot.

Examples:
  cinch compact --keep-last 3 photos.cinch
  cinch compact --keep-daily 7 --keep-monthly 12 --dry-run photos.cinch
  cinch compact --snapshot 2,7-13 photos.cinch";

#[derive(clap::Args)]
#[command(after_help = COMPACT_DETAILS)]
pub struct CompactArgs {
    /// The archive to rewrite
    pub archive: PathBuf,
    /// Keep the latest N snapshots
    #[arg(long, value_name = "N", value_parser = numbers::parse_count)]
    keep_last: Option<NonZeroUsize>,
    /// Keep the last snapshot of each of the latest N days
    #[arg(long, value_name = "N")]
    keep_daily: Option<u64>,
    /// Keep the last snapshot of each of the latest N weeks
    #[arg(long, value_name = "N")]
    keep_weekly: Option<u64>,
    /// Keep the last snapshot of each of the latest N months
    #[arg(long, value_name = "N")]
    keep_monthly: Option<u64>,
    /// Keep the last snapshot of each of the latest N years
    #[arg(long, value_name = "N")]
    keep_yearly: Option<u64>,
    /// Keep every snapshot
    #[arg(long, conflicts_with_all = ["keep_last", "keep_daily", "keep_weekly", "keep_monthly", "keep_yearly", "snapshot"])]
    keep_all: bool,
    /// Keep these snapshots: numbers, ranges such as 7-13, names, dates or latest
    #[arg(long, value_name = "WHICH", value_delimiter = ',')]
    snapshot: Vec<String>,
    /// Compress every file again, at --level or else the archive's own
    #[arg(long)]
    recompress: bool,
    /// Compress every file again, at this level
    #[arg(long)]
    level: Option<LevelName>,
    /// Add this much parity [default: as the archive has]
    #[arg(long, value_name = "PERCENT", value_parser = numbers::parse_permille)]
    recovery: Option<u16>,
    /// Print what would be kept and why, and write nothing
    #[arg(long)]
    dry_run: bool,
}

impl CompactArgs {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        let mut options = CompactOptions::default();
        options.select = self.snapshot;
        options.keep_last = self.keep_last.map_or(0, |count| count.get() as u64);
        options.keep_daily = self.keep_daily.unwrap_or(0);
        options.keep_weekly = self.keep_weekly.unwrap_or(0);
        options.keep_monthly = self.keep_monthly.unwrap_or(0);
        options.keep_yearly = self.keep_yearly.unwrap_or(0);
        options.recompress = self.recompress;
        options.keep_all = self.keep_all;
        options.level = self.level.map(Into::into);
        options.recovery_permille = self.recovery;
        if self.dry_run {
            let verdicts = session.unlocking(|archiver| archiver.plan_compact(&self.archive, &options))?;
            show::printing(|out| print_plan(out, &verdicts))?;
            let kept = verdicts.iter().filter(|verdict| verdict.is_kept()).count();
            session.console.say(&format!("Dry run: would keep {kept} and drop {}", verdicts.len() - kept));
            return Ok(Outcome::AllDone);
        }
        let before = session.archiver.archive_len(&self.archive);
        session.console.show_progress();
        let report = session.unlocking(|archiver| archiver.compact(&self.archive, &options))?;
        let summary = format!("Compacted {} -> {}", show::size(before), show::size(report.archive_bytes));
        Ok(session.console.close(&summary, &report))
    }
}

fn print_plan(out: &mut impl Write, verdicts: &[Retention]) -> io::Result<()> {
    let zone = TimeZone::system();
    for verdict @ Retention { snapshot, reasons, .. } in verdicts {
        let fate = if verdict.is_kept() { "keep" } else { "drop" };
        let (time, name) = (show::snapshot_time(snapshot, &zone), show::snapshot_name(snapshot));
        let reasons: Vec<_> = reasons.iter().map(|reason| reason.name()).collect();
        let reasons = if verdict.is_kept() { format!("  ({})", reasons.join(", ")) } else { String::new() };
        writeln!(out, "{fate} {:>4}  {time}{name}{reasons}", snapshot.number)?;
    }
    Ok(())
}
