//! `cinch test`.

use cinch_archive::Result;

use crate::input::Source;
use crate::session::Session;
use crate::{Outcome, show};

#[derive(clap::Args)]
#[command(
    after_help = "Without --snapshot, every snapshot is checked.\n\nExample:\n  cinch test photos.cinch"
)]
pub struct Args {
    #[command(flatten)]
    source: Source,
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        session.console.show_progress();
        let report = self.source.with(session, |archive| archive.test())?;
        let verdict = if report.problems.is_empty() { "OK" } else { "FAILED" };
        let summary =
            format!("{verdict}: tested {}, {}", show::files(report.files), show::size(report.bytes));
        Ok(session.console.close(&summary, &report))
    }
}
