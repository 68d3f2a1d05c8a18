//! The lines of `list -l`, as `tar tv` has them.

use std::collections::HashMap;
use std::io::{self, IsTerminal, Write};
use std::num::NonZeroU64;
use std::time::{Duration, Instant};

use cinch_archive::{Entry, EntryKind, Listed, escape};
use jiff::tz::TimeZone;

use crate::show;

/// Rows are held back to find the columns' widths, until there are this many or they take this many bytes.
const MAX_HELD_ROWS: usize = 20_000;
const MAX_HELD_LEN: usize = 2 << 20;
/// Someone who is watching waits no longer than this for them.
const MAX_WAIT: Duration = Duration::from_millis(500);
/// The owner and the size share a column, which starts as wide as tar's so that it seldom has to grow.
const OWNER_AND_SIZE_WIDTH: usize = 19;

/// Prints rows in batches. A column is as wide as the widest so far, that batch included.
pub struct LongListing {
    zone: TimeZone,
    shows_methods: bool,
    /// When the first of the rows that are held came, if they are for a terminal.
    held_since: Option<Instant>,
    is_watched: bool,
    rows: Vec<Row>,
    held_len: usize,
    owner_and_size_width: usize,
    methods_width: usize,
    /// The first name of each file that has several.
    first_names: HashMap<(NonZeroU64, u64, Option<u32>), Vec<u8>>,
}

struct Row {
    mode: String,
    owner: String,
    size: String,
    time: String,
    checksum: Option<u32>,
    methods: String,
    name: String,
}

impl LongListing {
    /// With `shows_methods`, each row has its checksum and methods too.
    pub fn new(shows_methods: bool) -> Self {
        Self {
            zone: TimeZone::system(),
            shows_methods,
            held_since: None,
            is_watched: io::stdout().is_terminal(),
            rows: Vec::new(),
            held_len: 0,
            owner_and_size_width: OWNER_AND_SIZE_WIDTH,
            methods_width: 0,
            first_names: HashMap::new(),
        }
    }

    pub fn push(&mut self, out: &mut impl Write, listed: &Listed, methods: &[String]) -> io::Result<()> {
        let row = self.row(listed, methods);
        self.owner_and_size_width = self.owner_and_size_width.max(row.owner_and_size_width());
        self.methods_width = self.methods_width.max(row.methods.len());
        self.held_len += row.name.len() + row.owner.len();
        self.rows.push(row);
        let is_overdue =
            self.is_watched && self.held_since.get_or_insert_with(Instant::now).elapsed() > MAX_WAIT;
        if is_overdue || self.rows.len() >= MAX_HELD_ROWS || self.held_len >= MAX_HELD_LEN {
            self.flush(out)?;
        }
        Ok(())
    }

    /// Prints the rows that are held.
    pub fn flush(&mut self, out: &mut impl Write) -> io::Result<()> {
        self.held_since = None;
        self.held_len = 0;
        for row in self.rows.drain(..) {
            let Row { mode, owner, size, time, methods, name, .. } = &row;
            let gap = self.owner_and_size_width - row.owner_and_size_width();
            write!(out, "{mode} {owner} {:gap$}{size} {time:<16} ", "")?;
            if self.shows_methods {
                let checksum = row.checksum.map_or("-".into(), |crc| format!("{crc:08x}"));
                write!(out, "{checksum:<8} {methods:<width$} ", width = self.methods_width)?;
            }
            writeln!(out, "{name}")?;
        }
        out.flush()
    }

    fn row(&mut self, listed: &Listed, methods: &[String]) -> Row {
        let entry = &listed.entry;
        let mut mode = show::mode(entry);
        let mut name = escape(&entry.path).into_owned();
        if let Some(first_name) = listed.link_to.clone().or_else(|| self.earlier_name(entry)) {
            mode.replace_range(..1, "h");
            name += &format!(" link to {}", escape(&first_name));
        } else if let EntryKind::Symlink(target) = &entry.kind {
            name += &format!(" -> {}", escape(target));
        } else if entry.kind == EntryKind::Directory {
            name.push('/');
        }
        Row {
            mode,
            owner: owner(entry),
            size: size(entry),
            time: show::time(entry.modified, &self.zone),
            checksum: entry.crc32,
            methods: if methods.is_empty() { "-".into() } else { methods.join(",") },
            name,
        }
    }

    /// The name that `entry` has been listed under already, if it has.
    fn earlier_name(&mut self, entry: &Entry) -> Option<Vec<u8>> {
        let file = (entry.link_group?, entry.size, entry.crc32);
        let first_name = self.first_names.entry(file).or_insert_with(|| entry.path.clone());
        (*first_name != entry.path).then(|| first_name.clone())
    }
}

impl Row {
    fn owner_and_size_width(&self) -> usize {
        self.owner.chars().count() + " ".len() + self.size.len()
    }
}

/// `user/group`, by number where there is no name.
fn owner(entry: &Entry) -> String {
    let Some(owner) = &entry.owner else { return "-/-".into() };
    let named =
        |name: &[u8], id: u32| if name.is_empty() { id.to_string() } else { escape(name).into_owned() };
    format!("{}/{}", named(&owner.user, owner.uid), named(&owner.group, owner.gid))
}

fn size(entry: &Entry) -> String {
    match entry.kind {
        EntryKind::CharDevice(major, minor) | EntryKind::BlockDevice(major, minor) => {
            format!("{major},{minor}")
        }
        _ => entry.size.to_string(),
    }
}
