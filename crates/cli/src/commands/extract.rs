//! `cinch extract`.

use std::path::PathBuf;

use cinch_archive::{ErrorKind, Existing, ExtractOptions, Result};

use super::picks::Picks;
use crate::input::Source;
use crate::session::Session;
use crate::standard::is_standard;
use crate::{Outcome, prompts, show};

const EXAMPLES: &str = "\
Examples:
  cinch extract photos.cinch
  cinch extract photos.cinch photos/2024 -C out
  cinch extract src.tar.gz --include '*.md' --exclude vendor/
  cinch extract --snapshot 1 --overwrite photos.cinch";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    pub source: Source,
    /// Only these files and folders
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    picks: Picks,
    /// Extract into DIR, which is made if need be
    #[arg(short = 'C', long = "directory", value_name = "DIR", default_value = ".")]
    folder: PathBuf,
    /// Replace files that exist, without a question
    #[arg(long, conflicts_with = "skip_existing")]
    overwrite: bool,
    /// Leave files that exist, without a question or a warning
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
        let options = self.options(session)?;
        session.console.show_progress();
        let report = self.source.with(session, |archive| archive.extract(&self.folder, &options));
        let report = report.map_err(|error| self.source.explain("extract", &self.paths, error));
        let report = report.map_err(|error| match error.kind() {
            ErrorKind::NotFound if error.hint().is_none() && self.may_name_the_target() => {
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
        let summary = format!("Extracted {}, {}", show::files(report.files), show::size(report.bytes));
        Ok(session.console.close(&summary, &report))
    }

    /// Whether a PATH that is not in the archive may have been meant as where the files go.
    fn may_name_the_target(&self) -> bool {
        !self.paths.is_empty() && self.folder.as_os_str() == "."
    }

    fn options(&self, session: &Session) -> Result<ExtractOptions> {
        let mut options = ExtractOptions::default();
        options.selection = self.picks.selection(&self.source.archive, &self.paths)?;
        options.question = prompts::about_existing(&session.console, is_standard(&self.source.archive));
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
        Ok(options)
    }
}
