//! `cinch create`.

use std::path::PathBuf;

use cinch_archive::{Archiver, CreateOptions, Entry, EntryKind, Error, Format, Output, Report, Result};
use cinch_os::{Access, Status};
use cinch_tree::name;

use super::inputs::Inputs;
use super::packing::{Encryption, Packing};
use crate::output::Volumes;
use crate::session::Session;
use crate::standard::{is_standard, output_name};
use crate::{Outcome, output, show};

const EXAMPLES: &str = "\
ARCHIVE's extension chooses its format: .zip, .tar, .tar.gz, .tar.bz2, .tar.xz
or .tar.zst, and otherwise cinch.

Examples:
  cinch create photos.cinch photos
  cinch create --level max --exclude '*.o' src.cinch src
  cinch create --encrypt --recovery 5 papers.cinch papers
  cinch create --volume-size 4G --recovery 20 films.cinch films
  cinch create - photos | ssh host 'cat >photos.cinch'";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The archive to make, or - for standard output
    pub archive: PathBuf,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    packing: Packing,
    #[command(flatten)]
    encryption: Encryption,
    #[command(flatten)]
    volumes: Volumes,
    /// Write this format, such as zip or tar.gz, whatever ARCHIVE is called
    #[arg(long, value_name = "NAME", value_parser = output::parse_format)]
    format: Option<Format>,
    /// Replace ARCHIVE if it exists
    #[arg(long)]
    overwrite: bool,
    /// The name for what a PATH of - reads from standard input
    #[arg(long, value_name = "NAME", default_value = "stdin")]
    stdin_name: PathBuf,
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        output::check_is_no_document(&self.archive, "create NAME.cinch PATH...")?;
        let (paths, mut options) = self.inputs.resolve(self.packing.options(session)?)?;
        options.overwrite = self.overwrite;
        options.volume_size = self.volumes.volume_size;
        options.format = self.format.or_else(|| Format::promised_by(&self.archive));
        let output = output::open(&self.archive)?;
        let archiver = self.encryption.archiver(session, options.format.unwrap_or_default())?;
        session.console.show_progress();
        let report = match &paths[..] {
            [path] if is_standard(path) && self.inputs.files_from.is_empty() => {
                self.store_stdin(&archiver, output, &options)
            }
            _ => archiver.create_at(output, &paths, &options),
        };
        let report = report.map_err(|error| error.about_file(output_name(&self.archive)))?;
        Ok(session.console.close(&summary(&options, &report), &report))
    }

    fn store_stdin(&self, archiver: &Archiver, output: Output, options: &CreateOptions) -> Result<Report> {
        let stdin = cinch_os::standard_input().map_err(|error| Error::io("read standard input", error))?;
        let mut entry = Entry::new(name::of_path(&self.stdin_name), EntryKind::File);
        let is_file = Status::of(&stdin).is_ok_and(|status| status.is_file());
        if is_file && !Access::of(&stdin).is_ok_and(|access| access.is_public()) {
            entry.mode = 0o600;
        }
        let mut writer = archiver.writer(output, options)?;
        writer.add(&entry, stdin)?;
        writer.finish()
    }
}

/// The summary of a job that made an archive.
pub fn summary(options: &CreateOptions, report: &Report) -> String {
    if options.dry_run {
        return format!("Dry run: would store {}, {}", show::files(report.files), show::size(report.bytes));
    }
    show::stored("Stored", report)
}
