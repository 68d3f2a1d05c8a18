//! `cinch list`.

use std::cell::Cell;
use std::io::{self, Write};
use std::path::PathBuf;

use cinch_archive::{Detail, Entry, EntryKind, MethodName, Result, Selection, escape};
use jiff::tz::TimeZone;
use serde_json::json;

use crate::input::Source;
use crate::session::Session;
use crate::{Outcome, show};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  cinch list -l photos.cinch photos/2024")]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// Only these files and folders
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Show mode, size, time, checksum and methods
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
        let selection = Selection::of(&self.paths);
        let table = self.long.then(Table::new);
        let detail = if self.long || self.json { Detail::Full } else { Detail::Names };
        let name = |method: &MethodName| match *method {
            MethodName::Id(id) => show::method_name(session.archiver.registry(), id),
            MethodName::Foreign(name) => name.to_owned(),
        };
        let report = self.source.with(session, |archive| {
            show::printing(|out| {
                Ok(archive.list_in_detail(&selection, detail, |listed| {
                    self.print(
                        out,
                        &listed.entry,
                        &Vec::from_iter(listed.methods.iter().map(name)),
                        table.as_ref(),
                    )
                })?)
            })
        })?;
        Ok(Outcome::of(&report))
    }

    fn print(
        &self,
        out: &mut impl Write,
        entry: &Entry,
        methods: &[String],
        table: Option<&Table>,
    ) -> io::Result<()> {
        if self.json {
            let mut object = to_json(entry);
            object["methods"] = methods.into();
            show::json(out, &object)
        } else if self.null {
            out.write_all(&entry.path).and_then(|()| out.write_all(b"\0"))
        } else if let Some(table) = table {
            table.print(out, entry, methods)
        } else {
            writeln!(out, "{}", escape(&entry.path))
        }
    }
}

/// The long listing. Entries are printed as they are read, so a column can only widen to the widest so far.
struct Table {
    zone: TimeZone,
    methods_width: Cell<usize>,
}

impl Table {
    fn new() -> Self {
        Self { zone: TimeZone::system(), methods_width: Cell::new(8) }
    }

    fn print(&self, out: &mut impl Write, entry: &Entry, methods: &[String]) -> io::Result<()> {
        let size = match entry.kind {
            EntryKind::CharDevice(major, minor) | EntryKind::BlockDevice(major, minor) => {
                format!("{major},{minor}")
            }
            _ => entry.size.to_string(),
        };
        let checksum = entry.crc32.map_or("-".into(), |crc| format!("{crc:08x}"));
        let methods = if methods.is_empty() { "-".into() } else { methods.join(",") };
        let (mode, time) = (show::mode(entry), show::time(entry.modified, &self.zone));
        let width = self.methods_width.get().max(methods.len());
        self.methods_width.set(width);
        write!(out, "{mode} {size:>10} {time} {checksum:<8} {methods:<width$} {}", escape(&entry.path))?;
        match &entry.kind {
            EntryKind::Symlink(target) => writeln!(out, " -> {}", escape(target)),
            _ => writeln!(out),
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
