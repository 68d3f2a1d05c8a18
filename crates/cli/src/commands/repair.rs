//! `cinch repair`.

use std::path::PathBuf;

use cinch_archive::{Error, ErrorKind, RepairOptions, Result};

use crate::input::{check_is_cinch, display_name, open_seekable};
use crate::session::{Session, is_standard};
use crate::{Outcome, show};

const DETAILS: &str = "\
With enough recovery data, NEW is the original, byte for byte, and no key is
needed. Otherwise NEW holds every file that could be saved, and the exit status
is 1.

Example:
  cinch repair photos.cinch -o repaired.cinch";

#[derive(clap::Args)]
#[command(after_help = DETAILS)]
pub struct Args {
    /// The damaged archive, or - for standard input
    archive: PathBuf,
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
        check_is_cinch(&self.archive)?;
        let file = open_seekable(&self.archive)?;
        session.console.show_progress();
        let reopen = || file.try_clone().map_err(|error| Error::io("open", error));
        let mut options = RepairOptions::default();
        options.overwrite = self.overwrite;
        let report = session.unlocking(|archiver| archiver.repair(reopen()?, &self.output, &options));
        let report = report.map_err(|error| error.about_file(display_name(&self.archive)))?;
        Ok(session.console.close(&format!("Wrote {}", show::size(report.archive_bytes)), &report))
    }
}
