//! `cinch merge`.

use std::path::PathBuf;

use cinch_archive::{Format, Result};

use super::packing::{Encryption, Packing};
use crate::output::Volumes;
use crate::session::Session;
use crate::standard::output_name;
use crate::{Outcome, input, output, show, wildcards};

const EXAMPLES: &str = "\
NEW gets the latest snapshot of each ARCHIVE. They may share folders, but no
other path. A password that opens them encrypts NEW too.

Example:
  cinch merge all.cinch 2025.cinch 2026.cinch";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The archive to make, or - for standard output
    pub new: PathBuf,
    /// The archives to join
    #[arg(value_name = "ARCHIVE", required = true)]
    archives: Vec<PathBuf>,
    #[command(flatten)]
    packing: Packing,
    #[command(flatten)]
    encryption: Encryption,
    #[command(flatten)]
    volumes: Volumes,
    /// Replace NEW if it exists
    #[arg(long)]
    overwrite: bool,
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        output::check_is_no_document(&self.new, "merge NEW.cinch ARCHIVE...")?;
        let mut options = self.packing.options(session)?;
        options.overwrite = self.overwrite;
        options.volume_size = self.volumes.volume_size;
        let archives = wildcards::expand(&self.archives, None);
        let inputs = archives.iter().map(|path| input::open(session, path)).collect::<Result<Vec<_>>>()?;
        let is_asked_for = self.encryption.is_asked_for();
        let encrypting =
            is_asked_for.then(|| self.encryption.archiver(session, Format::Cinch)).transpose()?;
        let report = session.unlocking(|opening| {
            let archives =
                inputs.iter().map(|input| opening.open_input(input)).collect::<Result<Vec<_>>>()?;
            session.console.show_progress();
            let archiver = encrypting.as_ref().unwrap_or(opening);
            archiver.merge(&archives, output::open(&self.new)?, &options)
        });
        let report = report.map_err(|error| error.about_file(output_name(&self.new)))?;
        Ok(session.console.close(&show::stored("Merged", &report), &report))
    }
}
