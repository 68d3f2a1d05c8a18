//! `cinch extract`.

use std::path::PathBuf;

use cinch_archive::{ErrorKind, Existing, ExtractOptions, Result, Selection};

use crate::input::Source;
use crate::session::Session;
use crate::{Outcome, show};

const EXAMPLES: &str = "\
Examples:
  cinch extract photos.cinch
  cinch extract photos.cinch photos/2024 -C out
  cinch extract --snapshot 1 --overwrite photos.cinch";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// Only these files and folders
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Extract into DIR, which is made if need be
    #[arg(short = 'C', long = "directory", value_name = "DIR", default_value = ".")]
    folder: PathBuf,
    /// Replace files that exist
    #[arg(long, conflicts_with = "skip_existing")]
    overwrite: bool,
    /// Leave files that exist, without a warning
    #[arg(long)]
    skip_existing: bool,
    /// Drop the first N parts of each path
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    strip_components: usize,
    /// Also restore owners, setuid, devices and security attributes
    #[arg(long)]
    privileged: bool,
    /// As root, extract without owners, setuid, devices or capabilities
    #[arg(long, conflicts_with = "privileged")]
    no_same_owner: bool,
    /// With --privileged, restore owners by number and not by name
    #[arg(long)]
    numeric_owner: bool,
    /// Keep the modes in a zip, tar or 7z, whatever the umask
    #[arg(long)]
    same_permissions: bool,
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        session.console.show_progress();
        let report = self.source.with(session, |archive| archive.extract(&self.folder, &self.options()));
        let report = report.map_err(|error| match error.kind() {
            ErrorKind::NotFound if error.hint().is_none() && self.folder.as_os_str() == "." => {
                error.with_hint("a PATH picks from the archive; -C DIR chooses where the files go")
            }
            _ => error,
        })?;
        if self.strip_components > 0
            && report.entries == 0
            && report.problems.is_empty()
            && !self.skip_existing
        {
            session.console.note("no path has more parts than --strip-components drops");
        }
        let sizes = format!("{} -> {}", show::size(report.archive_bytes), show::size(report.bytes));
        Ok(session.console.close(&format!("Extracted {}, {sizes}", show::files(report.files)), &report))
    }

    fn options(&self) -> ExtractOptions {
        let mut options = ExtractOptions::default();
        options.selection = Selection::of(&self.paths);
        options.strip_components = self.strip_components;
        options.privileged = self.privileged;
        options.no_same_owner = self.no_same_owner;
        options.numeric_owner = self.numeric_owner;
        options.same_permissions = self.same_permissions;
        options.existing = match (self.overwrite, self.skip_existing) {
            (true, _) => Existing::Overwrite,
            (_, true) => Existing::Skip,
            _ => Existing::Refuse,
        };
        options
    }
}
