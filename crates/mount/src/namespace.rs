//! What a mount shows at each path: one snapshot, or a folder for each.

use std::collections::BTreeMap;
use std::time::SystemTime;

use cinch_archive::Browser;
use cinch_tree::{Entry, EntryKind, Error, FolderPart, Result, Snapshot, Stat, Timestamp, name};

/// The longest name that every kernel takes from FUSE.
pub const MAX_NAME_LEN: usize = 1024;

/// Side by side, snapshots have their entries' places this far apart.
const PLACES_PER_SNAPSHOT: u64 = 1 << 44;

/// The tree that a mount shows.
pub struct Namespace {
    layout: Layout,
    archive: Browser,
    entries: u64,
    /// The time of folders that nothing else dates.
    mounted_at: Timestamp,
}

enum Layout {
    One(Box<Root>),
    /// What is at the top, by name.
    All(BTreeMap<Vec<u8>, Top>),
}

enum Top {
    Snapshot(Box<Root>),
    /// Another name for the snapshot with this number.
    Alias(u64),
}

/// The top of a snapshot.
struct Root {
    browser: Browser,
    /// The time of its folders that have none.
    time: Option<Timestamp>,
    first_place: u64,
}

impl Namespace {
    /// Shows the snapshot that `browser` is at.
    pub fn of_snapshot(browser: Browser) -> Self {
        let own = browser.snapshots().into_iter().find(|snapshot| snapshot.number == browser.snapshot());
        let Snapshot { time, entries, .. } = own.unwrap_or_default();
        let root = Root { browser: browser.clone(), time, first_place: 0 };
        Self::new(Layout::One(root.into()), browser, entries)
    }

    /// Shows a folder for each snapshot, named by its number, with links called `latest` and by their names.
    pub fn of_all_snapshots(browser: Browser) -> Result<Self> {
        let mut top = BTreeMap::new();
        let mut entries = 0u64;
        for snapshot in browser.snapshots() {
            let Snapshot { number, time, .. } = snapshot;
            entries = entries.saturating_add(snapshot.entries);
            if let Some(name) = snapshot.name.filter(|name| is_alias(name)) {
                top.insert(name.into(), Top::Alias(number));
            }
            top.insert("latest".into(), Top::Alias(number));
            let first_place = number.wrapping_mul(PLACES_PER_SNAPSHOT);
            let root = Root { browser: browser.at_snapshot(number)?, time, first_place };
            top.insert(number.to_string().into(), Top::Snapshot(root.into()));
        }
        Ok(Self::new(Layout::All(top), browser, entries))
    }

    fn new(layout: Layout, archive: Browser, entries: u64) -> Self {
        let seconds = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_secs() as i64);
        Self { layout, archive, entries, mounted_at: Timestamp { seconds, nanoseconds: 0 } }
    }

    /// The archive as a whole.
    pub(crate) fn archive(&self) -> &Browser {
        &self.archive
    }

    /// How many entries it has, or 0 if its format does not say.
    pub(crate) fn entries(&self) -> u64 {
        self.entries
    }

    /// The snapshot that `path` is in, and its path there.
    pub(crate) fn resolve<'a>(&self, path: &'a [u8]) -> Result<(&Browser, &'a [u8])> {
        let (root, inner) = self.root_of(path).ok_or_else(|| Error::not_in_archive(path))?;
        Ok((&root.browser, inner))
    }

    /// What is at `path`. Of its entry's path, only the last part counts.
    pub(crate) fn stat(&self, path: &[u8]) -> Result<Option<Stat>> {
        let found = match self.root_of(path) {
            Some((root, inner)) if !inner.is_empty() => {
                return Ok(root.browser.stat(inner)?.map(|stat| self.placed(stat, root)));
            }
            Some((root, _)) => {
                let own = root.browser.stat(&[])?.filter(Stat::is_folder);
                Some(self.placed(own.unwrap_or_else(|| Stat::implied_folder([])), root))
            }
            None if path.is_empty() => Some(self.dated(Stat::implied_folder([]), None)),
            None => self.alias(path),
        };
        Ok(found.map(|mut stat| {
            stat.entry.path = path.to_vec();
            stat
        }))
    }

    /// About `len` children of the folder at `path`. `start` is empty, or the `next` of the part before.
    pub(crate) fn list(&self, path: &[u8], start: &[u8], len: usize) -> Result<FolderPart> {
        let Some((root, inner)) = self.root_of(path) else { return self.list_snapshots() };
        let part = root.browser.read_dir_part(inner, start, len)?;
        let shown = part.children.into_iter().filter(|child| is_showable(name::base(&child.entry.path)));
        Ok(FolderPart { children: shown.map(|child| self.placed(child, root)).collect(), ..part })
    }

    fn list_snapshots(&self) -> Result<FolderPart> {
        let mut part = FolderPart::default();
        if let Layout::All(top) = &self.layout {
            for name in top.keys() {
                part.children.extend(self.stat(name)?);
            }
        }
        Ok(part)
    }

    fn root_of<'a>(&self, path: &'a [u8]) -> Option<(&Root, &'a [u8])> {
        match &self.layout {
            Layout::One(root) => Some((root, path)),
            Layout::All(top) => {
                let first = name::parts(path).next()?;
                let Top::Snapshot(root) = top.get(first)? else { return None };
                Some((root, name::beneath(path, first)?))
            }
        }
    }

    fn alias(&self, name: &[u8]) -> Option<Stat> {
        let Layout::All(top) = &self.layout else { return None };
        let Top::Alias(number) = top.get(name)? else { return None };
        let mut link = Entry::new(name, EntryKind::Symlink(number.to_string().as_bytes().into()));
        link.modified = self.mounted_at;
        Some(Stat::new(link))
    }

    /// `stat`, as it is shown beneath `root`.
    fn placed(&self, mut stat: Stat, root: &Root) -> Stat {
        stat.place = stat.place.map(|place| root.first_place.wrapping_add(place));
        self.dated(stat, root.time)
    }

    /// Gives `stat` a time, if it is a folder that is only implied.
    fn dated(&self, mut stat: Stat, time: Option<Timestamp>) -> Stat {
        if stat.is_folder() && stat.entry.owner.is_none() && stat.entry.modified == Timestamp::default() {
            stat.entry.modified = time.unwrap_or(self.mounted_at);
        }
        stat
    }
}

/// Whether a folder can have something called `name`.
pub fn is_showable(name: &[u8]) -> bool {
    !matches!(name, b"" | b"." | b"..")
        && name.len() <= MAX_NAME_LEN
        && !name.contains(&0)
        && !name.contains(&b'/')
}

fn is_alias(name: &str) -> bool {
    is_showable(name.as_bytes()) && name.parse::<u64>().is_err()
}

#[cfg(test)]
mod tests;
