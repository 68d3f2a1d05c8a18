//! `diff`: an archive beside a folder, or beside another snapshot.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use cinch_format::entry::Record;
use cinch_format::file_digest::FileDigest;
use cinch_fs::{Found, Walk};
use cinch_os::{Status, as_held, os_str, substitute_path};
use cinch_tree::{
    Change, Entry, EntryKind, Error, ErrorContext, ErrorKind, Job, Matches, Pair, Records, Report, Result,
    Selection, Timestamp, join, name,
};

use crate::digests::Digests;
use crate::{Archive, CreateOptions};

/// Files are handed to the cores in rounds of so many tasks of so many.
const TASKS_PER_ROUND: usize = 64;
const FILES_PER_TASK: usize = 64;
/// A zip may hold times only to this many seconds.
const COARSEST_TIME: u64 = 2;

/// How to look at a folder. The filters are as in [`CreateOptions`], and add to what the archive remembers. Start
/// from [`Default`] and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DiffOptions {
    /// The paths to compare, each with all beneath it. With none, everything is compared.
    pub paths: Vec<PathBuf>,
    /// Globs for what to compare, as in [`Selection::including`]. With none, all at the paths is compared.
    pub include: Vec<String>,
    /// Globs for what to skip, on both sides.
    pub exclude: Vec<String>,
    /// Skips what git ignores.
    pub gitignore: bool,
    /// Skips what is on other file systems.
    pub one_file_system: bool,
    /// Skips what is in folders that are tagged as caches.
    pub exclude_caches: bool,
    /// Looks at what symbolic links point at, instead of the links.
    pub dereference: bool,
    /// Goes by these options alone, and not by what the archive remembers.
    pub reset_excludes: bool,
}

impl DiffOptions {
    /// What its paths and globs select.
    pub fn selection(&self) -> Result<Selection> {
        Selection::of(&self.paths).including(&self.include)?.excluding(&self.exclude)
    }
}

/// One path that is not the same on both sides.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    /// The path.
    pub path: Vec<u8>,
    /// What became of it, from the open snapshot to the other side.
    pub change: Change,
}

impl Archive {
    /// How what is in `folder` differs from the open snapshot. Only the trees that the snapshot holds are
    /// looked at.
    pub fn diff_folder(
        &self,
        folder: impl AsRef<Path>,
        options: &DiffOptions,
    ) -> Result<(Vec<Difference>, Report)> {
        let folder = folder.as_ref();
        std::fs::read_dir(folder).context("read").map_err(|error| error.about_file(folder))?;
        let paths = &options.paths;
        let selection = options.selection()?;
        let wanted = selection.without_globs();
        let options = CreateOptions {
            base: Some(folder.to_owned()),
            exclude: options.exclude.clone(),
            gitignore: options.gitignore,
            one_file_system: options.one_file_system,
            exclude_caches: options.exclude_caches,
            dereference: options.dereference,
            reset_excludes: options.reset_excludes,
            ..CreateOptions::default()
        };
        let mut options =
            self.archiver.walk_options(&options, self.view.as_ref().map(|view| &view.commit().settings));
        options.own_files = self.input.own_files();
        self.run(|job| {
            let stored = Digests::of(job, self)?;
            let roots = if wanted.is_all() {
                self.roots_in(job, stored.records(&job.quiet(), &wanted), folder)?
            } else {
                let paths = paths.iter().map(|path| PathBuf::from(&os_str(&name::of_path(path))));
                paths.filter(|path| exists_in(folder, path)).collect()
            };
            let walk = Walk::new(job, &roots, &options, self.input.as_file().as_slice())?;
            let unknown = walk.unknown();
            let is_known = |pair: &Result<_>| !matches!(pair, Ok(Pair::Left(Record { entry, .. })) if unknown.covers(&entry.path));
            let mut pairs = join(stored.records(job, &wanted), walk).filter(is_known).peekable();
            let mut differences = Differences::new(job, &selection, self.tree.is_exact());
            while pairs.peek().is_some() {
                let mut round = pairs.by_ref().take(TASKS_PER_ROUND * FILES_PER_TASK).collect::<Result<Vec<_>>>()?;
                let read = |pairs: &mut [_]| pairs.iter_mut().map(|pair| digest_on_disk(job, &selection, pair)).collect::<Vec<_>>();
                let digests = job.executor().map(round.chunks_mut(FILES_PER_TASK), read).into_iter().flatten();
                for (pair, digest) in round.into_iter().zip(digests.collect::<Vec<_>>()) {
                    differences.take_found(pair, digest)?;
                }
            }
            differences.finish(self)
        })
    }

    /// How the snapshot with this number differs from the open one.
    pub fn diff_snapshot(&self, number: u64) -> Result<(Vec<Difference>, Report)> {
        self.diff_snapshot_in(number, &Selection::all())
    }

    /// As [`diff_snapshot`](Self::diff_snapshot), for the `wanted` paths. It fails if neither has one of them.
    pub fn diff_snapshot_in(&self, number: u64, wanted: &Selection) -> Result<(Vec<Difference>, Report)> {
        let other = self.clone().at_snapshot(number)?;
        self.run(|job| {
            let (old, new) = (Digests::of(job, self)?, Digests::of(job, &other)?);
            let mut differences = Differences::new(job, wanted, true);
            let paths = wanted.without_globs();
            for pair in join(old.records(job, &paths), new.records(job, &paths)) {
                differences.take(pair?)?;
            }
            differences.finish(self)
        })
    }

    /// The paths to walk in `folder`: the entries that lie beneath no other, or else the whole of it.
    fn roots_in(&self, job: &Job, records: Records, folder: &Path) -> Result<Vec<PathBuf>> {
        let whole = || Ok(vec![PathBuf::from(".")]);
        if self.view.as_ref().is_some_and(|view| view.commit().is_whole_folder) {
            return whole();
        }
        let mut tops = HashSet::new();
        let mut roots = Vec::new();
        for record in records {
            let path = record?.entry.path;
            if path.is_empty() {
                return whole();
            }
            if name::ancestors(&path).any(|above| tops.contains(above)) {
                continue;
            }
            let root = PathBuf::from(&os_str(&path));
            let is_plain = name::clean(&path) == path && substitute_path(&path).is_none();
            if is_plain && exists_in(folder, &root) {
                roots.push(root);
            }
            tops.insert(path);
            check_room(job, tops.len(), "the list of paths to compare")?;
        }
        Ok(roots)
    }
}

fn exists_in(folder: &Path, path: &Path) -> bool {
    Status::at(&name::path_bytes(&folder.join(path)), false).is_ok()
}

/// The digest of the file on disk, unless its size or kind shows that it differs, or it is not `wanted`.
fn digest_on_disk(
    job: &Job,
    wanted: &Selection,
    pair: &mut Pair<Record, Found>,
) -> Result<Option<FileDigest>> {
    match pair {
        Pair::Both(_, new) if !wanted.takes(&new.entry) => Ok(None),
        Pair::Both(old, new) if old.entry.size == new.entry.size && old.entry.kind == new.entry.kind => {
            match new.fingerprint(job) {
                Err(error) if error.kind() == ErrorKind::Changed => Ok(None),
                outcome => outcome.map(|fingerprint| Some(fingerprint.digest)),
            }
        }
        _ => Ok(None),
    }
}

/// Refuses a list of `len` paths that would not fit in memory.
fn check_room(job: &Job, len: usize, what: &str) -> Result<()> {
    const MEMORY_PER_PATH: usize = 512;
    if len * MEMORY_PER_PATH > job.memory() { Err(Error::memory_limit(what, job.memory())) } else { Ok(()) }
}

/// Takes both sides' paths in order.
struct Differences<'a> {
    job: &'a Job,
    matches: Matches,
    is_exact: bool,
    found: Vec<Difference>,
    /// The new side's folders that the old has no entry for, and nothing beneath so far.
    added_folders: HashSet<Vec<u8>>,
    /// Those that turned out to be implied by an entry beneath them.
    implied_folders: HashSet<Vec<u8>>,
}

impl<'a> Differences<'a> {
    fn new(job: &'a Job, wanted: &Selection, is_exact: bool) -> Self {
        Self {
            job,
            matches: Matches::new(wanted),
            is_exact,
            found: Vec::new(),
            added_folders: HashSet::new(),
            implied_folders: HashSet::new(),
        }
    }

    fn take_found(&mut self, pair: Pair<Record, Found>, digest: Result<Option<FileDigest>>) -> Result<()> {
        let pair = match pair {
            Pair::Left(old) => Pair::Left(old),
            Pair::Right(new) => Pair::Right(Record::new(new.entry, Vec::new())),
            Pair::Both(old, new) => {
                self.matches.take(&new.entry);
                let Some(digest) = self.job.tolerate(&new.entry.path, digest)? else { return Ok(()) };
                let old = Record { entry: as_held(old.entry), ..old };
                Pair::Both(old, Record { digest, ..Record::new(as_held(new.entry), Vec::new()) })
            }
        };
        self.take(pair)
    }

    fn take(&mut self, pair: Pair<Record>) -> Result<()> {
        let (entry, change) = match pair {
            Pair::Left(old) => (old.entry, Some(Change::Removed)),
            Pair::Right(new) => (new.entry, Some(Change::Added)),
            Pair::Both(old, new) => {
                let change = self.change(&old, &new);
                (new.entry, change)
            }
        };
        let is_wanted = self.matches.take(&entry);
        if change != Some(Change::Added) && !self.added_folders.is_empty() {
            self.implied_folders
                .extend(name::ancestors(&entry.path).filter_map(|above| self.added_folders.take(above)));
        }
        let Some(change) = change.filter(|_| is_wanted && !entry.path.is_empty()) else { return Ok(()) };
        if change == Change::Added && entry.kind == EntryKind::Directory && !self.is_exact {
            self.added_folders.insert(entry.path.clone());
        }
        self.found.push(Difference { path: entry.path, change });
        check_room(self.job, self.found.len() / 4, "the list of differences")
    }

    fn change(&self, old: &Record, new: &Record) -> Option<Change> {
        let has_same_content = old.entry.size == new.entry.size
            && old.content_digest().is_some_and(|digest| new.content_digest() == Some(digest));
        if old.entry.kind != new.entry.kind || !has_same_content {
            return Some(Change::Modified);
        }
        (!self.has_same_attributes(&old.entry, &new.entry)).then_some(Change::Attributes)
    }

    fn has_same_attributes(&self, old: &Entry, new: &Entry) -> bool {
        let is_near =
            |a: Timestamp, b: Timestamp| !self.is_exact && a.seconds.abs_diff(b.seconds) < COARSEST_TIME;
        let has_same_time = old.kind == EntryKind::Directory
            || old.modified == new.modified
            || is_near(old.modified, new.modified);
        let has_same_mode = old.mode == new.mode || matches!(old.kind, EntryKind::Symlink(_));
        let may_lack_attributes = !self.is_exact && old.attributes.is_empty();
        has_same_time && has_same_mode && (old.attributes == new.attributes || may_lack_attributes)
    }

    fn finish(mut self, archive: &Archive) -> Result<Vec<Difference>> {
        let unmatched = self.matches.unmatched();
        if let Some(path) = self.matches.into_unseen().first() {
            return Err(archive.missing(self.job, path));
        }
        unmatched.map_or(Ok(()), Err)?;
        self.found.retain(|difference| !self.implied_folders.contains(&difference.path));
        Ok(self.found)
    }
}
