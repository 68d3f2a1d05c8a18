//! `cinch test`.

use cinch_archive::Result;
use cinch_foreign::Passes;

use crate::args::Source;
use crate::input::Opened;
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
        let archive = self.source.open_any(session, Passes::One)?;
        session.console.show_progress();
        let report = match archive {
            Opened::Cinch(archive) => archive.test(),
            Opened::Foreign(input) => session.unlocking(|archiver| input.open(archiver)?.test()),
        }?;
        let verdict = if report.problems.is_empty() { "OK" } else { "FAILED" };
        let summary =
            format!("{verdict}: tested {}, {}", show::files(report.files), show::size(report.bytes));
        Ok(session.console.close(&summary, &report))
    }
}
