//! `cinch diff`.

use std::path::PathBuf;

use cinch_archive::{DiffOptions, Error, ErrorKind, NameEncoding, Result};
use serde_json::json;

use super::filters::Filters;
use super::picks::Includes;
use crate::input::Source;
use crate::session::Session;
use crate::{Outcome, show};

const EXAMPLES: &str = "\
Without a second snapshot, the archive's paths are looked for in DIR. A cinch
archive remembers what it leaves out, and its --dereference.

Examples:
  cinch diff photos.cinch
  cinch diff photos.cinch photos/2026 --snapshot 1 --snapshot latest";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The archive, or - for standard input
    pub archive: PathBuf,
    /// Compare only these files and folders
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Compare this snapshot, by number, name or date; given twice, compare the two [default: latest]
    #[arg(long, value_name = "WHICH", value_delimiter = ',')]
    snapshot: Vec<String>,
    /// Compare with DIR [default: .]
    #[arg(short = 'C', long = "directory", value_name = "DIR")]
    folder: Option<PathBuf>,
    #[command(flatten)]
    includes: Includes,
    #[command(flatten)]
    filters: Filters,
    /// Ignore the archive's saved excludes and --dereference
    #[arg(long)]
    reset_excludes: bool,
    /// The character set of names in an old zip or tar, such as shift-jis
    #[arg(long, value_name = "NAME")]
    name_encoding: Option<NameEncoding>,
    /// Print a JSON object for each difference
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        let mut options = DiffOptions::default();
        options.paths = self.includes.paths(&self.archive, &self.paths, &self.filters.excludes)?;
        options.include = self.includes.globs();
        options.exclude = self.filters.excludes.globs()?;
        options.exclude_caches = self.filters.exclude_caches;
        options.gitignore = self.filters.gitignore;
        options.one_file_system = self.filters.one_file_system;
        options.dereference = self.filters.dereference;
        options.reset_excludes = self.reset_excludes;
        let source = Source {
            archive: self.archive,
            snapshot: self.snapshot.first().cloned(),
            name_encoding: self.name_encoding,
            ignore_zeros: false,
        };
        let (differences, report) =
            source.with(session, |archive| match (&self.snapshot[..], &self.folder) {
                ([_, other], None) => {
                    archive.diff_snapshot_in(archive.find_snapshot(other)?, &options.selection()?)
                }
                ([] | [_], folder) => {
                    archive.diff_folder(folder.as_deref().unwrap_or(".".as_ref()), &options)
                }
                _ => Err(Error::new(ErrorKind::Invalid, "give two snapshots, or one and a folder")),
            })?;
        show::printing(|out| {
            differences.iter().try_for_each(|difference| {
                if !self.json {
                    return show::change(out, difference.change, &difference.path);
                }
                let mut object = json!({ "change": show::change_name(difference.change) });
                show::set_bytes(&mut object, "path", &difference.path);
                show::json(out, &object)
            })
        })?;
        Ok(if differences.is_empty() { Outcome::of(&report) } else { Outcome::Partial })
    }
}
