//! `cinch diff`.

use std::io::Write;
use std::path::PathBuf;

use cinch_archive::{Change, DiffOptions, Error, ErrorKind, NameEncoding, Result, escape};
use serde_json::json;

use crate::input::Source;
use crate::session::Session;
use crate::{Outcome, show};

const EXAMPLES: &str = "\
Without a second snapshot, the archive's paths are looked for in DIR. A cinch
archive remembers its --exclude, --gitignore and --dereference.

Examples:
  cinch diff photos.cinch
  cinch diff photos.cinch --snapshot 1 --snapshot 3";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The archive, or - for standard input
    archive: PathBuf,
    /// Compare snapshot N; given twice, compare the two [default: the latest]
    #[arg(long, value_name = "N", value_delimiter = ',')]
    snapshot: Vec<u64>,
    /// Compare with DIR [default: .]
    #[arg(short = 'C', long = "directory", value_name = "DIR")]
    folder: Option<PathBuf>,
    /// Skip what GLOB matches in the folder
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
    /// Skip what git ignores
    #[arg(long)]
    gitignore: bool,
    /// Look at what symbolic links point at
    #[arg(long)]
    dereference: bool,
    /// Do not go by the archive's --exclude, --gitignore and --dereference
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
        options.exclude = self.exclude;
        options.gitignore = self.gitignore;
        options.dereference = self.dereference;
        options.reset_excludes = self.reset_excludes;
        let snapshot = self.snapshot.first().copied();
        let source = Source {
            archive: self.archive,
            snapshot,
            name_encoding: self.name_encoding,
            ignore_zeros: false,
        };
        let (differences, report) =
            source.with(session, |archive| match (&self.snapshot[..], &self.folder) {
                (&[_, other], None) => archive.diff_snapshot(other),
                ([] | [_], folder) => {
                    archive.diff_folder(folder.as_deref().unwrap_or(".".as_ref()), &options)
                }
                _ => Err(Error::new(ErrorKind::Invalid, "give two snapshots, or one and a folder")),
            })?;
        show::printing(|out| {
            differences.iter().try_for_each(|difference| {
                let change = match difference.change {
                    Change::Added => "added",
                    Change::Removed => "removed",
                    Change::Attributes => "attributes",
                    _ => "modified",
                };
                if !self.json {
                    return writeln!(out, "{change:<10} {}", escape(&difference.path));
                }
                let mut object = json!({ "change": change });
                show::set_bytes(&mut object, "path", &difference.path);
                show::json(out, &object)
            })
        })?;
        Ok(if differences.is_empty() { Outcome::of(&report) } else { Outcome::Partial })
    }
}
