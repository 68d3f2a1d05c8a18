//! `cinch convert`.

use std::path::PathBuf;

use cinch_archive::{Format, Keys, Result};

use super::packing::{Encryption, Packing};
use super::picks::Picks;
use crate::input::Source;
use crate::output::Volumes;
use crate::session::Session;
use crate::standard::output_name;
use crate::{Outcome, output, show};

const EXAMPLES: &str = "\
TO's extension chooses its format: .zip, .tar, .tar.gz, .tar.bz2, .tar.xz or
.tar.zst, and otherwise cinch. From cinch to cinch, every snapshot is kept
unless --snapshot names one or only some entries are picked. --password-file
opens FROM; TO is encrypted only if you ask.

Examples:
  cinch convert photos.zip photos.cinch
  cinch convert src.7z src.tar.gz
  cinch convert --format tar src.cinch - | docker import - src
  git archive HEAD | cinch convert - head.cinch";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("archive", |archive| archive.value_name("FROM").index(1)))]
pub struct Args {
    #[command(flatten)]
    pub source: Source,
    /// The archive to make, or - for standard output
    #[arg(value_name = "TO", index = 2)]
    pub target: PathBuf,
    #[command(flatten)]
    picks: Picks,
    #[command(flatten)]
    packing: Packing,
    #[command(flatten)]
    encryption: Encryption,
    #[command(flatten)]
    volumes: Volumes,
    /// Write this format, such as zip or tar.gz, whatever TO is called
    #[arg(long, value_name = "NAME", value_parser = output::parse_format)]
    format: Option<Format>,
    /// Replace TO if it exists
    #[arg(long)]
    overwrite: bool,
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        let selection = self.picks.selection(&self.source.archive, &[])?;
        let format = self.format.or_else(|| Format::promised_by(&self.target)).unwrap_or_default();
        let mut options = self.packing.options(session)?;
        options.overwrite = self.overwrite;
        options.volume_size = self.volumes.volume_size;
        options.format = Some(format);
        let archiver = match self.encryption.is_asked_for() {
            true => self.encryption.archiver(session, format)?,
            false => session.archiver.clone().keys(Keys::default()),
        };
        session.console.show_progress();
        let (report, was_encrypted) = self.source.with(session, |archive| {
            let report =
                archiver.convert_selected(&archive, &selection, output::open(&self.target)?, &options);
            Ok((report.map_err(|error| error.about_file(output_name(&self.target)))?, archive.is_encrypted()))
        })?;
        if (was_encrypted || session.has_password) && !self.encryption.is_asked_for() {
            session.console.note("the new archive is not encrypted; --encrypt asks for that");
        }
        Ok(session.console.close(&format!("{} as {format}", show::stored("Converted", &report)), &report))
    }
}
