//! `cinch add`.

use std::path::PathBuf;

use cinch_archive::{Changes, Error, ErrorKind, Missing, Report, Result};

use super::inputs::Inputs;
use super::packing::Packing;
use crate::session::Session;
use crate::{Outcome, show};

const DETAILS: &str = "\
What is no longer beneath a PATH is left out of the new snapshot. The archive
remembers --exclude, --gitignore and --dereference.

Example:
  cinch add photos.cinch photos";

#[derive(clap::Args)]
#[command(after_help = DETAILS)]
pub struct Args {
    /// The archive to add to
    archive: PathBuf,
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
    /// Forget the archive's --exclude, --gitignore and --dereference
    #[arg(long)]
    reset_excludes: bool,
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        let (paths, mut options) = self.inputs.resolve(self.packing.options(session)?)?;
        options.reset_excludes = self.reset_excludes;
        options.missing = match (self.keep_missing, self.allow_removals) {
            (true, _) => Missing::Keep,
            (_, true) => Missing::RemoveAny,
            _ => Missing::RemoveSome,
        };
        if !self.archive.exists() {
            let error = Error::new(ErrorKind::NotFound, "there is no such archive to add to")
                .about_file(&self.archive);
            return Err(error.with_hint("`cinch create` makes a new one").suggesting_for(&self.archive));
        }
        session.console.show_progress();
        let report = session.unlocking(|archiver| archiver.add(&self.archive, &paths, &options))?;
        Ok(session.console.close(&summary(&report), &report))
    }
}

/// The summary of a job that appended a snapshot.
pub fn summary(report: &Report) -> String {
    let Changes { snapshot, added, changed, removed, .. } = report.changes;
    let stored = show::size(report.archive_bytes);
    format!("Snapshot {snapshot}: {added} added, {changed} changed, {removed} removed; {stored} stored")
}
