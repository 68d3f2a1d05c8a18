//! `cinch remove` and `cinch compact`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use cinch_archive::{CompactOptions, Result};

use super::add::summary;
use super::packing::LevelName;
use crate::session::Session;
use crate::{Outcome, numbers, show};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  cinch remove photos.cinch photos/blurred")]
pub struct RemoveArgs {
    /// The archive to remove from
    archive: PathBuf,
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
those that are kept are numbered again from 1.

Examples:
  cinch compact --keep-last 3 photos.cinch
  cinch compact --snapshot 1,4 photos.cinch";

#[derive(clap::Args)]
#[command(after_help = COMPACT_DETAILS)]
pub struct CompactArgs {
    /// The archive to rewrite
    archive: PathBuf,
    /// Keep the latest N snapshots
    #[arg(long, value_name = "N", value_parser = numbers::parse_count)]
    keep_last: Option<NonZeroUsize>,
    /// Keep every snapshot
    #[arg(long, conflicts_with_all = ["keep_last", "snapshot"])]
    keep_all: bool,
    /// Keep these snapshots
    #[arg(long, value_name = "N", value_delimiter = ',')]
    snapshot: Vec<u64>,
    /// Compress every file again, at this level
    #[arg(long)]
    level: Option<LevelName>,
    /// Add this much parity [default: as the archive has]
    #[arg(long, value_name = "PERCENT", value_parser = numbers::parse_permille)]
    recovery: Option<u16>,
}

impl CompactArgs {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        let mut options = CompactOptions::default();
        options.snapshots = self.snapshot;
        options.keep_last = self.keep_last.map_or(0, |count| count.get() as u64);
        options.keep_all = self.keep_all;
        options.level = self.level.map(Into::into);
        options.recovery_permille = self.recovery;
        let before = self.archive.metadata().map_or(0, |status| status.len());
        session.console.show_progress();
        let report = session.unlocking(|archiver| archiver.compact(&self.archive, &options))?;
        let summary = format!("Compacted {} -> {}", show::size(before), show::size(report.archive_bytes));
        Ok(session.console.close(&summary, &report))
    }
}
