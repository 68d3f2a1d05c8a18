//! `cinch history`.

use std::io::{self, Write};
use std::path::PathBuf;

use cinch_archive::{EntryKind, Result, Version, escape};
use jiff::tz::TimeZone;

use super::list;
use crate::input::Source;
use crate::session::Session;
use crate::{Outcome, show};

const EXAMPLES: &str = "\
Each line has the snapshots, and then the mode, size, modification time and
CRC-32 that the path has in them.

Example:
  cinch history photos.cinch photos/notes.txt";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("archive", |archive| archive.index(1)))]
pub struct Args {
    #[command(flatten)]
    pub source: Source,
    /// The file, folder or link
    #[arg(index = 2)]
    path: PathBuf,
    /// Print a JSON object for each version
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        let (versions, report) = self.source.with(session, |archive| archive.history(&self.path))?;
        show::printing(|out| if self.json { print_json(out, &versions) } else { print(out, &versions) })?;
        Ok(Outcome::of(&report))
    }
}

fn print(out: &mut impl Write, versions: &[Version]) -> io::Result<()> {
    let zone = TimeZone::system();
    let width = versions.iter().map(|version| show::ranges(&version.snapshots).len()).max().unwrap_or(0);
    for Version { entry, snapshots, .. } in versions {
        let (mode, time) = (show::mode(entry), show::time(entry.modified, &zone));
        let content = match (&entry.kind, entry.crc32) {
            (EntryKind::Symlink(target), _) => format!("-> {}", escape(target)),
            (_, Some(crc32)) => format!("{crc32:08x}"),
            (_, None) => "-".into(),
        };
        writeln!(out, "{:<width$}  {mode} {:>10} {time} {content}", show::ranges(snapshots), entry.size)?;
    }
    Ok(())
}

fn print_json(out: &mut impl Write, versions: &[Version]) -> io::Result<()> {
    versions.iter().try_for_each(|version| {
        let mut object = list::to_json(&version.entry);
        object["snapshots"] = version.snapshots.clone().into();
        show::json(out, &object)
    })
}
