//! Which entries a command is about.

mod matches;
mod patterns;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::ops::Bound::{Included, Unbounded};
use std::path::Path;
use std::sync::Arc;

use cinch_format::page::Wanted;

pub use self::matches::Matches;
use self::patterns::Patterns;
use crate::{Entry, EntryKind, Result, name};

/// Some paths in an archive, each with everything beneath it, and globs that narrow those down. The default
/// selects all.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    paths: Arc<Paths>,
    include: Patterns,
    exclude: Patterns,
    /// Whether a folder needs no glob to include it, as something beneath it may have one.
    includes_folders: bool,
    /// The folders that would be judged otherwise if they were files, once those are [known](Self::settled).
    folders: Option<Arc<BTreeSet<Vec<u8>>>>,
}

#[derive(Debug, Default)]
struct Paths {
    given: BTreeSet<Vec<u8>>,
    /// Paths that are selected without what is beneath them.
    ancestors: BTreeSet<Vec<u8>>,
    /// The least path after all that are selected, unless there is none.
    end: Option<Vec<u8>>,
}

impl Paths {
    fn new(given: BTreeSet<Vec<u8>>, ancestors: BTreeSet<Vec<u8>>) -> Arc<Self> {
        let end = given.iter().map(|path| name::after_descendants(path)).max();
        let end = end.filter(|_| !given.contains(&b""[..]));
        Arc::new(Self { given, ancestors, end })
    }
}

impl Selection {
    /// Every entry.
    pub fn all() -> Self {
        Self::default()
    }

    /// These paths, or every entry if there are none. `./a` and `a/` both mean `a`.
    pub fn of(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        Self::of_names(paths.into_iter().map(|path| name::of_path(path.as_ref())))
    }

    /// As [`of`](Self::of), for names as entries have them.
    pub fn of_names(names: impl IntoIterator<Item = Vec<u8>>) -> Self {
        Self { paths: Paths::new(names.into_iter().collect(), BTreeSet::new()), ..Self::default() }
    }

    /// Narrows it to what any of these globs matches, if there are any. A glob matches a path's end from any `/`
    /// on, or the whole path if it starts with `/`. One that ends with `/` matches only folders. What is beneath a
    /// folder goes with it.
    ///
    /// ```
    /// # use cinch_tree::{Entry, EntryKind, Selection};
    /// let selection = Selection::of(["src"]).including(["*.rs"])?.excluding(["target/"])?;
    /// assert!(selection.takes(&Entry::new("src/a/lib.rs", EntryKind::File)));
    /// assert!(!selection.takes(&Entry::new("src/target/out.rs", EntryKind::File)));
    /// # Ok::<(), cinch_tree::Error>(())
    /// ```
    pub fn including(mut self, globs: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        globs.into_iter().try_for_each(|glob| self.include.push(glob.as_ref(), "include"))?;
        Ok(self)
    }

    /// Leaves out what any of these globs matches, even if it is [included](Self::including).
    pub fn excluding(mut self, globs: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        globs.into_iter().try_for_each(|glob| self.exclude.push(glob.as_ref(), "exclude"))?;
        Ok(self)
    }

    /// The same, and the folders that may be above what is selected, up to the one whose path is empty.
    pub fn with_ancestors(&self) -> Self {
        let above = self.given().flat_map(|path| name::ancestors(path).chain([&b""[..]]));
        let paths = Paths::new(self.paths.given.clone(), above.map(<[u8]>::to_vec).collect());
        Self { paths, includes_folders: true, ..self.clone() }
    }

    /// Its paths alone.
    pub fn without_globs(&self) -> Self {
        Self { paths: Arc::clone(&self.paths), ..Self::default() }
    }

    /// Its globs alone.
    pub fn without_paths(&self) -> Self {
        Self { paths: Arc::default(), ..self.clone() }
    }

    /// The same, for a tree that has these `entries` at its paths and judges them by path alone. It fails if there
    /// are globs to include and none matches.
    pub fn settled(&self, entries: impl Iterator<Item = Result<Entry>>) -> Result<Self> {
        let mut matches = Matches::new(&self.without_paths());
        let mut folders = BTreeSet::new();
        for entry in entries {
            let entry = entry?;
            let is_taken = matches.take(&entry);
            if is_folder(&entry) && is_taken != self.passes_globs(&entry.path, false) {
                folders.insert(entry.path);
            }
        }
        match matches.unmatched() {
            Some(error) => Err(error),
            None => Ok(Self { folders: Some(Arc::new(folders)), ..self.clone() }),
        }
    }

    fn is_settled(&self) -> bool {
        self.folders.is_some()
    }

    /// Whether every entry is selected.
    pub fn is_all(&self) -> bool {
        !self.has_paths() && !self.has_globs()
    }

    /// Whether it is only for some paths.
    pub fn has_paths(&self) -> bool {
        self.paths.end.is_some()
    }

    /// Whether any glob narrows it.
    pub fn has_globs(&self) -> bool {
        !self.include.is_empty() || !self.exclude.is_empty()
    }

    /// Whether `entry` is selected.
    pub fn takes(&self, entry: &Entry) -> bool {
        self.has(&entry.path, is_folder(entry))
    }

    /// Whether a file at `path`, or a folder if `is_folder`, is selected.
    pub fn has(&self, path: &[u8], is_folder: bool) -> bool {
        self.is_at_paths(path) && self.passes_globs(path, is_folder)
    }

    /// Whether the entry at `path` is selected. Globs take it for a file, unless it is [known](Self::settled) not to be.
    pub fn contains(&self, path: &[u8]) -> bool {
        self.has(path, self.folders.as_ref().is_some_and(|folders| folders.contains(path)))
    }

    /// Whether a glob to include matches `entry`, at the paths that were given.
    fn is_included(&self, entry: &Entry) -> bool {
        !entry.path.is_empty()
            && self.is_at_paths(&entry.path)
            && self.include.cover(&entry.path, is_folder(entry))
    }

    fn is_at_paths(&self, path: &[u8]) -> bool {
        !self.has_paths() || self.paths.ancestors.contains(path) || self.covering(path).next().is_some()
    }

    fn passes_globs(&self, path: &[u8], is_folder: bool) -> bool {
        if path.is_empty() {
            return true;
        }
        let needs_no_glob = self.include.is_empty() || (is_folder && self.includes_folders);
        (needs_no_glob || self.include.cover(path, is_folder)) && !self.exclude.cover(path, is_folder)
    }

    fn given(&self) -> impl Iterator<Item = &Vec<u8>> {
        self.paths.given.iter()
    }

    /// The paths that were given and that `path` lies beneath.
    pub fn paths_above<'a>(&'a self, path: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
        self.covering(path).map(Vec::as_slice).filter(move |given| *given != path)
    }

    fn covering<'a>(&'a self, path: &[u8]) -> impl Iterator<Item = &'a Vec<u8>> {
        [path, b""].into_iter().chain(name::ancestors(path)).filter_map(|path| self.paths.given.get(path))
    }

    /// As [`contains`](Self::contains), and whether any later path could be selected.
    pub fn sift(&self, path: &[u8]) -> Wanted {
        if self.paths.end.as_ref().is_some_and(|end| *path >= **end) {
            return Wanted::NoMore;
        }
        let is_early = self.paths.given.first().is_some_and(|first| *path < **first);
        let may_be_wanted = !is_early || self.paths.ancestors.contains(path);
        if may_be_wanted && self.contains(path) { Wanted::Yes } else { Wanted::No }
    }

    /// Whether any path from `first` to `last` could be selected.
    pub fn may_overlap(&self, first: &[u8], last: &[u8]) -> bool {
        let has_any = |paths: &BTreeSet<Vec<u8>>| {
            paths.range::<[u8], _>((Included(first), Unbounded)).next().is_some_and(|path| **path <= *last)
        };
        // What is beneath `a` sorts after `a.txt`, so any start of `first` may reach into the range.
        let reaches_in = |len: usize| first[len] <= b'/' && self.paths.given.contains(&first[..len]);
        !self.has_paths()
            || has_any(&self.paths.given)
            || has_any(&self.paths.ancestors)
            || (0..first.len()).any(reaches_in)
    }
}

fn is_folder(entry: &Entry) -> bool {
    entry.kind == EntryKind::Directory
}
