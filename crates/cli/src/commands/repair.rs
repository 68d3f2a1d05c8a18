//! `cinch repair`.

use std::path::PathBuf;

use cinch_archive::{Error, ErrorKind, RepairOptions, Result};

use crate::session::Session;
use crate::standard::{input_name, is_standard};
use crate::{Outcome, input, show};

const DETAILS: &str = "\
With enough recovery data, NEW is the original, byte for byte, and no key is
needed. Otherwise NEW holds every file that could be saved, and the exit status
is 1. The copy of a set of volumes is a set: NEW.001, NEW.002 and so on.

Example:
  cinch repair photos.cinch -o repaired.cinch";

#[derive(clap::Args)]
#[command(after_help = DETAILS)]
pub struct Args {
    /// The damaged archive, or - for standard input
    pub archive: PathBuf,
    /// The file to write
    #[arg(short, long, value_name = "NEW")]
    output: PathBuf,
    /// Replace NEW if it exists
    #[arg(long)]
    overwrite: bool,
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        // A repair may save only part, so the damaged archive stays for a better attempt.
        let is_in_place = self
            .archive
            .canonicalize()
            .is_ok_and(|path| self.output.canonicalize().is_ok_and(|new| new == path));
        if is_in_place || is_standard(&self.output) {
            return Err(Error::new(ErrorKind::Invalid, "the repaired archive needs a file of its own")
                .about_file(&self.output));
        }
        let damaged = input::open(session, &self.archive)?;
        session.console.show_progress();
        let mut options = RepairOptions::default();
        options.overwrite = self.overwrite;
        let report = session.unlocking(|archiver| archiver.repair_input(&damaged, &self.output, &options));
        let report = report.map_err(|error| error.about_file(input_name(&self.archive)))?;
        Ok(session.console.close(&format!("Wrote {}", show::size(report.archive_bytes)), &report))
    }
}
