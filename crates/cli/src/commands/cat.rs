//! `cinch cat`.

use std::path::PathBuf;

use cinch_archive::{Result, Selection};

use super::picks::Picks;
use crate::input::Source;
use crate::session::Session;
use crate::{Outcome, show};

const EXAMPLES: &str = "\
Examples:
  cinch cat src.cinch src/README.md | less
  cinch cat logs.zip --include '*.log' | grep error
  cinch cat notes.txt.gz";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    pub source: Source,
    /// The files to write in turn, or folders of them [default: all]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    picks: Picks,
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        let mut paths = self.picks.paths(&self.source.archive, &self.paths)?;
        if paths.is_empty() {
            paths.push(".".into());
        }
        let wanted = self.picks.narrow(Selection::all())?;
        let report = self
            .source
            .with(session, |archive| show::printing(|out| Ok(archive.cat_selected(&paths, &wanted, out)?)));
        Ok(Outcome::of(&report.map_err(|error| self.source.explain("cat", &self.paths, error))?))
    }
}
