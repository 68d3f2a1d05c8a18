//! `cinch info`.

use std::io::{self, Write};

use cinch_archive::{Format, Info, Result, Snapshot, Usage, escape};
use cinch_codec::{Kind, Registry};
use jiff::tz::TimeZone;
use serde_json::json;

use crate::input::Source;
use crate::session::Session;
use crate::{Outcome, show};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  cinch info photos.cinch")]
pub struct Args {
    #[command(flatten)]
    pub source: Source,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        let info = self.source.with(session, |archive| archive.try_info())?;
        let registry = session.archiver.registry();
        show::printing(|out| match (info.format, self.json) {
            (Format::Cinch, true) => show::json(out, &to_json(&info, registry)),
            (Format::Cinch, false) => print(out, &info, registry),
            (_, true) => show::json(out, &foreign_to_json(&info)),
            (_, false) => print_foreign(out, &info),
        })?;
        Ok(if info.problems.is_empty() { Outcome::AllDone } else { Outcome::Partial })
    }
}

fn kind_name(usage: &Usage) -> &'static str {
    usage.kind.map_or("unknown", Kind::name)
}

fn print(out: &mut impl Write, info: &Info, registry: &Registry) -> io::Result<()> {
    let encryption = if info.is_encrypted { "encrypted" } else { "not encrypted" };
    writeln!(
        out,
        "cinch archive, format {}, {}, {encryption}\n",
        info.version,
        show::size(info.archive_bytes)
    )?;
    print_parts(out, info)?;
    let names = if info.snapshots.iter().any(|snapshot| snapshot.name.is_some()) { "  Name" } else { "" };
    writeln!(out, "Snapshot  Added              Entries   Content    Stored  Recovery{names}")?;
    let zone = TimeZone::system();
    for snapshot in &info.snapshots {
        let (time, name) = (show::snapshot_time(snapshot, &zone), show::snapshot_name(snapshot));
        let (content, stored) = (show::size(snapshot.bytes), show::size(snapshot.archive_bytes));
        let recovery = match snapshot.recovery_permille {
            0 => "none".into(),
            permille => format!("{}%", f64::from(permille) / 10.0),
        };
        writeln!(
            out,
            "{:>8}  {time:<16} {:>9} {content:>9} {stored:>9} {recovery:>9}{name}",
            snapshot.number, snapshot.entries
        )?;
    }
    if let Some(left_out) = info.snapshots.last().map(left_out_by).filter(|left_out| !left_out.is_empty()) {
        writeln!(out, "\nLeaves out: {}", left_out.join(", "))?;
    }
    print_plugins(out, info)?;
    writeln!(out, "\nKind       Method                 Blocks   Content    Stored     Saved")?;
    for usage in &info.usage {
        let (kind, chain) = (kind_name(usage), show::method_names(registry, usage).join("+"));
        let (content, stored) = (show::size(usage.bytes), show::size(usage.archive_bytes));
        let saved = show::saving(usage.bytes, usage.archive_bytes);
        writeln!(out, "{kind:<10} {chain:<22} {:>6} {content:>9} {stored:>9} {saved:>9}", usage.blocks)?;
    }
    let total = info.snapshots.iter().map(|snapshot| snapshot.archive_bytes).fold(0, u64::saturating_add);
    let plugins: u64 = info.plugins.iter().map(|plugin| plugin.archive_bytes).sum();
    if plugins > 0 {
        writeln!(out, "{:<50} {:>9}", "Plugins", show::size(plugins))?;
    }
    let rest =
        total.saturating_sub(plugins + info.usage.iter().map(|usage| usage.archive_bytes).sum::<u64>());
    writeln!(out, "{:<50} {:>9}", "Index and recovery data", show::size(rest))
}

fn print_plugins(out: &mut impl Write, info: &Info) -> io::Result<()> {
    if !info.plugins.is_empty() {
        writeln!(out, "\n{:<40} {:>9}  Methods", "Plugin", "Stored")?;
    }
    for plugin in &info.plugins {
        writeln!(
            out,
            "{} {:>9}  {}",
            plugin.id,
            show::size(plugin.archive_bytes),
            plugin.methods.join(", ")
        )?;
    }
    Ok(())
}

fn print_parts(out: &mut impl Write, info: &Info) -> io::Result<()> {
    if info.parts.is_empty() {
        return Ok(());
    }
    let limit = info.volume_size.map(|size| format!(" of at most {}", show::size(size))).unwrap_or_default();
    writeln!(out, "{}{limit}", show::count(info.parts.len() as u64, "part", "parts"))?;
    for part in &info.parts {
        writeln!(out, "{:>10}  {}", show::size(part.bytes), escape(part.name.as_encoded_bytes()))?;
    }
    writeln!(out)
}

fn left_out_by(snapshot: &Snapshot) -> Vec<String> {
    let globs = snapshot.exclude.iter().map(|glob| format!("'{}'", escape(glob.as_bytes())));
    let switches = [
        (snapshot.gitignore, "what git ignores"),
        (snapshot.exclude_caches, "tagged caches"),
        (snapshot.one_file_system, "other file systems"),
    ];
    globs.chain(switches.into_iter().filter(|&(is_set, _)| is_set).map(|(_, what)| what.into())).collect()
}

fn to_json(info: &Info, registry: &Registry) -> serde_json::Value {
    let snapshots = info.snapshots.iter().map(|snapshot| {
        json!({
            "number": snapshot.number,
            "name": snapshot.name,
            "time": snapshot.time.map(|time| time.seconds),
            "entries": snapshot.entries,
            "bytes": snapshot.bytes,
            "archive_bytes": snapshot.archive_bytes,
            "recovery_percent": f64::from(snapshot.recovery_permille) / 10.0,
            "exclude": snapshot.exclude,
            "gitignore": snapshot.gitignore,
            "one_file_system": snapshot.one_file_system,
            "exclude_caches": snapshot.exclude_caches,
        })
    });
    let usage = info.usage.iter().map(|usage| {
        json!({
            "kind": kind_name(usage),
            "methods": show::method_names(registry, usage),
            "blocks": usage.blocks,
            "bytes": usage.bytes,
            "archive_bytes": usage.archive_bytes,
        })
    });
    let plugins = info.plugins.iter().map(|plugin| {
        json!({ "digest": plugin.id.to_string(), "methods": plugin.methods, "archive_bytes": plugin.archive_bytes })
    });
    json!({
        "format": "cinch",
        "version": info.version,
        "archive_bytes": info.archive_bytes,
        "encrypted": info.is_encrypted,
        "volume_size": info.volume_size,
        "parts": parts_to_json(info),
        "snapshots": snapshots.collect::<Vec<_>>(),
        "plugins": plugins.collect::<Vec<_>>(),
        "usage": usage.collect::<Vec<_>>(),
    })
}

fn parts_to_json(info: &Info) -> serde_json::Value {
    let parts = info.parts.iter();
    parts.map(|part| json!({ "name": escape(part.name.as_encoded_bytes()), "bytes": part.bytes })).collect()
}

fn print_foreign(out: &mut impl Write, info: &Info) -> io::Result<()> {
    let encryption = if info.is_encrypted { "encrypted" } else { "not encrypted" };
    writeln!(out, "{} archive, {}, {encryption}", info.format, show::size(info.archive_bytes))?;
    writeln!(out, "{}, {}\n", show::count(info.entries, "entry", "entries"), show::size(info.bytes))?;
    print_parts(out, info)?;
    writeln!(out, "Method                   Entries   Content    Stored     Saved")?;
    for usage in &info.usage {
        let (chain, saved) =
            (usage.foreign_methods.join("+"), show::saving(usage.bytes, usage.archive_bytes));
        let (content, stored) = (show::size(usage.bytes), show::size(usage.archive_bytes));
        writeln!(out, "{chain:<22} {:>9} {content:>9} {stored:>9} {saved:>9}", usage.blocks)?;
    }
    Ok(())
}

fn foreign_to_json(info: &Info) -> serde_json::Value {
    let usage = info.usage.iter().map(|usage| {
        json!({
            "methods": usage.foreign_methods,
            "entries": usage.blocks,
            "bytes": usage.bytes,
            "archive_bytes": usage.archive_bytes,
        })
    });
    json!({
        "format": info.format.to_string(),
        "archive_bytes": info.archive_bytes,
        "encrypted": info.is_encrypted,
        "entries": info.entries,
        "bytes": info.bytes,
        "parts": parts_to_json(info),
        "usage": usage.collect::<Vec<_>>(),
    })
}
