//! `cinch list`.

use std::io::{self, Write};
use std::path::PathBuf;

use cinch_archive::{Detail, Entry, EntryKind, Listed, MethodName, Result, escape};
use serde_json::json;

use super::long_listing::LongListing;
use super::picks::Picks;
use crate::input::Source;
use crate::session::Session;
use crate::{Outcome, show};

const EXAMPLES: &str = "\
Examples:
  cinch list -l photos.cinch photos/2024
  cinch list -v photos.zip --include '*.jpg'";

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
    /// Show mode, owner, size and time; -v adds checksum and methods
    #[arg(short, long)]
    long: bool,
    /// Print a JSON object for each entry
    #[arg(long)]
    json: bool,
    /// Print exact names, each ended by a NUL
    #[arg(short = '0', long, conflicts_with_all = ["long", "json"])]
    null: bool,
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        let selection = self.picks.selection(&self.source.archive, &self.paths)?;
        let is_verbose = session.console.is_verbose();
        let is_long = (self.long || is_verbose) && !self.json && !self.null;
        let detail = if is_long || self.json { Detail::Full } else { Detail::Names };
        let name = |method: &MethodName| match method {
            MethodName::Id(id) => show::method_name(session.archiver.registry(), *id),
            MethodName::Plugin(name) => name.clone(),
            MethodName::Foreign(name) => name.to_string(),
        };
        let report = self.source.with(session, |archive| {
            show::printing(|out| {
                let mut long = is_long.then(|| LongListing::new(is_verbose));
                let report = archive.list_in_detail(&selection, detail, |listed| {
                    let methods = Vec::from_iter(listed.methods.iter().map(name));
                    match &mut long {
                        Some(long) => long.push(out, listed, &methods),
                        None => self.print(out, listed, methods),
                    }
                });
                // What was listed before a failure is shown all the same.
                long.map_or(Ok(()), |mut long| long.flush(out))?;
                Ok(report?)
            })
        });
        Ok(Outcome::of(&report.map_err(|error| self.source.explain("list", &self.paths, error))?))
    }

    fn print(&self, out: &mut impl Write, listed: &Listed, methods: Vec<String>) -> io::Result<()> {
        let entry = &listed.entry;
        if self.json {
            let mut object = to_json(entry);
            object["methods"] = methods.into();
            if let Some(first_name) = &listed.link_to {
                show::set_bytes(&mut object, "link_to", first_name);
            }
            show::json(out, &object)
        } else if self.null {
            out.write_all(&entry.path).and_then(|()| out.write_all(b"\0"))
        } else {
            writeln!(out, "{}", escape(&entry.path))
        }
    }
}

pub fn to_json(entry: &Entry) -> serde_json::Value {
    let mut object = json!({
        "kind": entry.kind.name(),
        "size": entry.size,
        "crc32": entry.crc32,
        "mode": entry.mode,
        "mtime": entry.modified.seconds,
        "mtime_nsec": entry.modified.nanoseconds,
    });
    show::set_bytes(&mut object, "path", &entry.path);
    if let EntryKind::Symlink(target) = &entry.kind {
        show::set_bytes(&mut object, "target", target);
    }
    if let Some(owner) = &entry.owner {
        (object["uid"], object["gid"]) = (owner.uid.into(), owner.gid.into());
        show::set_bytes(&mut object, "user", &owner.user);
        show::set_bytes(&mut object, "group", &owner.group);
    }
    if let Some(group) = entry.link_group {
        object["link_group"] = format!("{group:016x}").into();
    }
    object
}
