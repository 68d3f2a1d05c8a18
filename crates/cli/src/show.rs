//! Numbers, times, modes and JSON as they are printed.

use std::io::{self, BufWriter, StdoutLock, Write};
use std::path::Path;

use cinch_archive::{Change, Entry, EntryKind, Error, Report, Result, Snapshot, Timestamp, Usage, escape};
use cinch_codec::{MethodId, Registry};
use jiff::tz::TimeZone;

/// Runs `print` on buffered standard output.
pub fn printing<T>(print: impl FnOnce(&mut BufWriter<StdoutLock>) -> io::Result<T>) -> Result<T> {
    let mut out = BufWriter::with_capacity(64 << 10, io::stdout().lock());
    print(&mut out).and_then(|value| out.flush().map(|()| value)).map_err(|error| Error::io("write", error))
}

/// Three figures and a decimal unit: `1.23 MB`.
pub fn size(bytes: u64) -> String {
    let (mut value, mut units) = (bytes as f64, ["kB", "MB", "GB", "TB", "PB", "EB"].into_iter());
    let mut unit = "B";
    while value >= 999.5 {
        (value, unit) = (value / 1000.0, units.next().unwrap_or_default());
    }
    let decimals = if unit == "B" { 0 } else { usize::from(value < 99.95) + usize::from(value < 9.995) };
    format!("{value:.decimals$} {unit}")
}

pub fn seconds(seconds: f64) -> String {
    if seconds < 10.0 { format!("{seconds:.2} s") } else { whole_seconds(seconds as u64) }
}

pub fn whole_seconds(seconds: u64) -> String {
    match seconds {
        whole @ 0..100 => format!("{whole} s"),
        whole @ 100..6000 => format!("{} min {} s", whole / 60, whole % 60),
        whole => format!("{} h {} min", whole / 3600, whole / 60 % 60),
    }
}

pub fn count(count: u64, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

pub fn files(count: u64) -> String {
    self::count(count, "file", "files")
}

/// `word` as it would be typed in a shell.
pub fn quoted(word: &[u8]) -> String {
    let text = escape(word);
    let is_plain = |c: char| c.is_alphanumeric() || "%+,-./:=@_".contains(c);
    if !text.is_empty() && text.chars().all(is_plain) {
        text.into_owned()
    } else if text.contains(['\\', '\'']) {
        format!("$'{}'", text.replace('\'', "\\'"))
    } else {
        format!("'{text}'")
    }
}

pub fn quoted_path(path: &Path) -> String {
    quoted(&cinch_os::path_bytes(path))
}

/// How much smaller `after` is than `before`.
pub fn saving(before: u64, after: u64) -> String {
    if before == 0 {
        "-".into()
    } else {
        format!("{:.1}%", 100.0 - 100.0 * after as f64 / before as f64).replace("-0.0%", "0.0%")
    }
}

/// The time in `zone`, or its count of seconds if it is past any calendar.
pub fn time(time: Timestamp, zone: &TimeZone) -> String {
    match jiff::Timestamp::from_second(time.seconds) {
        Ok(moment) => zone.to_datetime(moment).strftime("%Y-%m-%d %H:%M").to_string(),
        Err(_) => format!("@{}", time.seconds),
    }
}

/// When `snapshot` was made, in `zone`.
pub fn snapshot_time(snapshot: &Snapshot, zone: &TimeZone) -> String {
    snapshot.time.map_or("-".into(), |made| time(made, zone))
}

/// The name of `snapshot`, as the last column of a table.
pub fn snapshot_name(snapshot: &Snapshot) -> String {
    snapshot.name.as_ref().map(|name| format!("  {}", escape(name.as_bytes()))).unwrap_or_default()
}

/// Rising numbers as `--snapshot` takes them: `2,7-13`.
pub fn ranges(numbers: &[u64]) -> String {
    let ranges = numbers.chunk_by(|a, b| b - a == 1).map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    ranges.collect::<Vec<_>>().join(",")
}

pub fn change_name(change: Change) -> &'static str {
    match change {
        Change::Added => "added",
        Change::Removed => "removed",
        Change::Attributes => "attributes",
        _ => "modified",
    }
}

/// Writes the line for a `path` that differs.
pub fn change(out: &mut impl Write, change: Change, path: &[u8]) -> io::Result<()> {
    writeln!(out, "{:<10} {}", change_name(change), escape(path))
}

/// As `ls -l` has it.
pub fn mode(entry: &Entry) -> String {
    let mut text = String::from(match entry.kind {
        EntryKind::Directory => 'd',
        EntryKind::Symlink(_) => 'l',
        EntryKind::Fifo => 'p',
        EntryKind::CharDevice(..) => 'c',
        EntryKind::BlockDevice(..) => 'b',
        _ => '-',
    });
    for (shift, special, letters) in
        [(6, 0o4000, ['S', 's']), (3, 0o2000, ['S', 's']), (0, 0o1000, ['T', 't'])]
    {
        let has = |bit: u32| usize::from(entry.mode >> shift & bit != 0);
        let run = if entry.mode & special == 0 { ['-', 'x'] } else { letters };
        text.extend([['-', 'r'][has(4)], ['-', 'w'][has(2)], run[has(1)]]);
    }
    text
}

pub fn method_name(registry: &Registry, id: MethodId) -> String {
    registry.get(id).map_or_else(|| format!("unknown-{id}"), |codec| codec.name().to_owned())
}

pub fn method_names(registry: &Registry, usage: &Usage) -> Vec<String> {
    let mut plugins = usage.plugin_methods.iter();
    let name = |&id: &MethodId| match id {
        MethodId::PLUGIN => plugins.next().cloned().unwrap_or_default(),
        _ => method_name(registry, id),
    };
    usage.methods.iter().map(name).collect()
}

/// Writes `value` and a newline, with every control code escaped, not only those that JSON insists on.
pub fn json(out: &mut impl Write, value: &serde_json::Value) -> io::Result<()> {
    let mut line = String::new();
    for c in value.to_string().chars() {
        if c.is_control() { line += &format!("\\u{:04x}", u32::from(c)) } else { line.push(c) }
    }
    writeln!(out, "{line}")
}

/// Sets `key` to `bytes` as text. If they are not UTF-8, the text is their escaped form, and `KEY_hex` has them exactly.
pub fn set_bytes(object: &mut serde_json::Value, key: &str, bytes: &[u8]) {
    object[key] = match str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => {
            object[format!("{key}_hex")] =
                bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>().into();
            escape(bytes).into()
        }
    };
}

/// The summary of a job that wrote an archive.
pub fn stored(verb: &str, report: &Report) -> String {
    format!("{verb} {}, {} -> {}", files(report.files), size(report.bytes), size(report.archive_bytes))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_keep_three_figures() {
        let shown = [0, 999, 1000, 999_499, 999_500, 12_345_678, u64::MAX].map(size);
        assert_eq!(shown, ["0 B", "999 B", "1.00 kB", "999 kB", "1.00 MB", "12.3 MB", "18.4 EB"]);
    }

    #[test]
    fn words_are_quoted_as_bash_reads_them() {
        let words: [&[u8]; 5] = [b"a/b.zip", b"*.txt", b"my files", b"it's", b"a\x1B\xFF"];
        assert_eq!(words.map(quoted), ["a/b.zip", "'*.txt'", "'my files'", r"$'it\'s'", r"$'a\x1b\xff'"]);
    }

    #[test]
    fn modes_read_as_in_ls() {
        let mut entry = Entry::new("a", EntryKind::Directory);
        entry.mode = 0o7654;
        assert_eq!(mode(&entry), "drwSr-sr-T");
    }
}
