//! `cinch cat`.

use std::path::PathBuf;

use cinch_archive::Result;

use crate::input::Source;
use crate::session::Session;
use crate::{Outcome, show};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  cinch cat src.cinch src/README.md | less")]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// The files to write, one after another
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        let report =
            self.source.with(session, |archive| show::printing(|out| Ok(archive.cat(&self.paths, out)?)))?;
        Ok(Outcome::of(&report))
    }
}
