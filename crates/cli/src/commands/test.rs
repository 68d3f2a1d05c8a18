//! `cinch test`.

use std::path::PathBuf;

use cinch_archive::Result;

use super::picks::Picks;
use crate::input::Source;
use crate::session::Session;
use crate::{Outcome, show};

const DETAILS: &str = "\
Without --snapshot, every snapshot is checked. With a PATH or a GLOB, only those
files are, as one snapshot has them.

Example:
  cinch test photos.cinch";

#[derive(clap::Args)]
#[command(after_help = DETAILS)]
pub struct Args {
    #[command(flatten)]
    pub source: Source,
    /// Only these files and folders
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    picks: Picks,
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        let selection = self.picks.selection(&self.source.archive, &self.paths)?;
        session.console.show_progress();
        let report = self.source.with(session, |archive| archive.test_selected(&selection));
        let report = report.map_err(|error| self.source.explain("test", &self.paths, error))?;
        let verdict = if report.problems.is_empty() { "OK" } else { "FAILED" };
        let summary =
            format!("{verdict}: tested {}, {}", show::files(report.files), show::size(report.bytes));
        Ok(session.console.close(&summary, &report))
    }
}
