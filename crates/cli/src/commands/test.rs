//! `cinch test`.

use cinch_archive::Result;
use cinch_foreign::Passes;

use crate::args::Source;
use crate::input::Opened;
use crate::session::Session;
use crate::{Outcome, show, typed};

#[derive(clap::Args)]
#[command(
    after_help = "Without --snapshot, every snapshot is checked.\n\nExample:\n  cinch test photos.cinch"
)]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// Refuse to decode more than this [default: 64G, or 1000 times the archive]
    #[arg(long, value_name = "SIZE", value_parser = typed::size)]
    max_output: Option<u64>,
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        let archive = self.source.open_any(session, Passes::One)?;
        session.console.show_progress();
        let report = match archive {
            Opened::Cinch(archive) => archive.test(self.max_output),
            Opened::Foreign(input) => {
                session.unlocking(|archiver| input.open(archiver)?.test(self.max_output))
            }
        }?;
        let verdict = if report.problems.is_empty() { "OK" } else { "FAILED" };
        let summary =
            format!("{verdict}: tested {}, {}", show::files(report.files), show::size(report.bytes));
        Ok(session.console.close(&summary, &report))
    }
}
