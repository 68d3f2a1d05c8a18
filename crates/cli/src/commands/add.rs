//! `cinch add`.

use std::path::PathBuf;

use cinch_archive::{Changes, Error, ErrorKind, Format, Keys, Missing, Remedy, Report, Result};

use super::create;
use super::inputs::Inputs;
use super::packing::{Encryption, Packing};
use crate::output::Volumes;
use crate::session::Session;
use crate::standard::{input_name, is_standard};
use crate::{Outcome, show};

const DETAILS: &str = "\
What is no longer at or beneath a PATH is left out of the new snapshot. So is
what a new --exclude matches. The archive remembers its excludes, level, parity
and --dereference. A file is not opened if its size, times and inode are as they
were. Each run verifies part of the archive, and stores damaged files again.

Examples:
  cinch add photos.cinch photos
  cinch add --create --one-file-system --exclude-caches /backup/system.cinch /";

#[derive(clap::Args)]
#[command(
    after_help = DETAILS,
    mut_arg("encrypt", |encrypt| encrypt.requires("create")),
    mut_arg("recipient", |recipient| recipient.requires("create")),
    mut_arg("volume_size", |size| size.help("With --create, write parts of at most SIZE"))
)]
pub struct Args {
    /// The archive to add to
    pub archive: PathBuf,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    packing: Packing,
    /// Keep the files that are no longer on disk
    #[arg(long, conflicts_with = "allow_removals")]
    keep_missing: bool,
    /// Go on even if over nine in ten of a folder's files are gone
    #[arg(long)]
    allow_removals: bool,
    /// Clear the archive's saved excludes and --dereference
    #[arg(long)]
    reset_excludes: bool,
    /// Check every block of the archive, and read every file
    #[arg(long)]
    verify: bool,
    /// Make ARCHIVE if there is none
    #[arg(long)]
    pub create: bool,
    #[command(flatten)]
    encryption: Encryption,
    #[command(flatten)]
    volumes: Volumes,
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        if is_standard(&self.archive) {
            return Err(Error::new(ErrorKind::Invalid, "only an archive in a file can be added to"));
        }
        let (paths, mut options) = self.inputs.resolve(self.packing.options(session)?)?;
        options.reset_excludes = self.reset_excludes;
        options.missing = match (self.keep_missing, self.allow_removals) {
            (true, _) => Missing::Keep,
            (_, true) => Missing::RemoveAny,
            _ => Missing::RemoveSome,
        };
        options.verify = self.verify;
        options.create_if_missing = self.create;
        options.volume_size = self.volumes.volume_size;
        let exists = session.archiver.exists(&self.archive)?;
        session.console.show_progress();
        if self.create && !exists {
            let report =
                self.encryption.archiver(session, Format::Cinch)?.add(&self.archive, &paths, &options)?;
            return Ok(session.console.close(&create::summary(&options, &report), &report));
        }
        self.check_archive(session, exists)?;
        let report = session.unlocking(|archiver| archiver.add(&self.archive, &paths, &options))?;
        let summary =
            if options.dry_run { format!("Dry run: {}", changes(&report)) } else { summary(&report) };
        Ok(session.console.close(&summary, &report))
    }

    /// Fails if there is no archive, or if it was to be encrypted and is not.
    fn check_archive(&self, session: &Session, exists: bool) -> Result<()> {
        if !exists {
            let error = Error::new(ErrorKind::NotFound, "there is no such archive to add to")
                .about_file(input_name(&self.archive));
            return Err(error
                .with_hint("--create or `cinch create` makes a new one")
                .suggesting_for(&self.archive));
        }
        let opens_with_no_key = || session.archiver.clone().keys(Keys::default()).open(&self.archive).is_ok();
        if self.encryption.is_asked_for() && opens_with_no_key() {
            let error =
                Error::new(ErrorKind::Invalid, "it is not encrypted, so nothing added to it would be");
            return Err(error.about_file(input_name(&self.archive)).with_remedy(Remedy::ConvertToEncrypted));
        }
        Ok(())
    }
}

/// The summary of a job that appended a snapshot.
pub fn summary(report: &Report) -> String {
    let stored = show::size(report.archive_bytes);
    format!("Snapshot {}: {}; {stored} stored", report.changes.snapshot, changes(report))
}

fn changes(report: &Report) -> String {
    let Changes { added, changed, removed, .. } = report.changes;
    format!("{added} added, {changed} changed, {removed} removed")
}
