//! `cinch remove` and `cinch compact`.

use std::path::PathBuf;

use cinch_archive::{CompactOptions, Result};

use super::create::LevelName;
use crate::input::check_is_cinch;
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
        check_is_cinch(&self.archive)?;
        let report = session.unlocking(|archiver| archiver.remove(&self.archive, &self.paths))?;
        let summary = format!("Added a snapshot without {}", show::count(report.entries, "entry", "entries"));
        let outcome = session.console.close(&summary, &report);
        session.console.say("Earlier snapshots still hold them: `cinch compact` frees the bytes.");
        Ok(outcome)
    }
}

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  cinch compact photos.cinch\n  cinch compact --snapshot 1,4 photos.cinch"
)]
pub struct CompactArgs {
    /// The archive to rewrite
    archive: PathBuf,
    /// Keep these snapshots, numbered again from 1 [default: the latest]
    #[arg(long, value_name = "N", value_delimiter = ',')]
    snapshot: Vec<u64>,
    /// Compress at this level [default: the archive's]
    #[arg(long)]
    level: Option<LevelName>,
    /// Add this much parity [default: as the archive has]
    #[arg(long, value_name = "PERCENT", value_parser = numbers::parse_permille)]
    recovery: Option<u16>,
}

impl CompactArgs {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        check_is_cinch(&self.archive)?;
        let mut options = CompactOptions::default();
        (options.snapshots, options.level, options.recovery_permille) =
            (self.snapshot, self.level.map(Into::into), self.recovery);
        let before = self.archive.metadata().map_or(0, |status| status.len());
        session.console.show_progress();
        let report = session.unlocking(|archiver| archiver.compact(&self.archive, &options))?;
        Ok(session.console.close(
            &format!("Compacted {} -> {}", show::size(before), show::size(report.archive_bytes)),
            &report,
        ))
    }
}
