//! The walk as an iterator.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use super::folders::Folders;
use super::found::{Found, Root, WalkError};
use super::links::LinkGroups;
use super::runs::Runs;
use super::scan::{Scan, Scanner};
use crate::create::filter::Excludes;
use crate::job::Job;
use crate::name::{self, escape};
use crate::os::{self, FileId};
use crate::{CreateOptions, Entry, EntryKind, Error, ErrorKind, Result};

/// Everything at and beneath some paths, in byte order of name, each name once.
///
/// It holds the listings of the folders that it is in, and a bounded number of entries beyond. A name that
/// is unreadable comes after its own entry, if it has one, and before any greater name.
pub struct Walk<'a> {
    job: &'a Job,
    scanner: Scanner<'a>,
    /// In order of name.
    roots: Vec<Arc<Root>>,
    root_entry: Option<Entry>,
    folders: Folders,
    found: Runs,
    unreadable: BTreeMap<Vec<u8>, Error>,
    link_groups: LinkGroups,
    is_over: bool,
}

impl<'a> Walk<'a> {
    /// Starts a walk of `paths` that leaves out the file `archive`. It fails if one of them is not there.
    pub fn new(
        job: &'a Job,
        paths: &[impl AsRef<Path>],
        options: &'a CreateOptions,
        archive: Option<FileId>,
    ) -> Result<Self> {
        let roots = paths.iter().map(|path| Root::new(path.as_ref(), options).map(Arc::new));
        let mut roots = roots.collect::<Result<Vec<_>>>()?;
        roots.sort_by(|a, b| a.name.cmp(&b.name));
        let base = options.base.as_deref().unwrap_or(Path::new(""));
        let scanner = Scanner::new(job, options, Excludes::new(&options.exclude, base, &roots)?, archive);
        let mut scan = scanner.scan_roots(&roots);
        let nameless = scan.found.partition_point(|found| found.entry.path.is_empty());
        let root_entry = scan.found.drain(..nameless).next().map(|found| found.entry);
        let mut walk = Self {
            job,
            scanner,
            roots,
            root_entry,
            folders: Folders::default(),
            found: Runs::default(),
            unreadable: BTreeMap::new(),
            link_groups: LinkGroups::new(options.dereference),
            is_over: false,
        };
        walk.admit(scan);
        Ok(walk)
    }

    /// The paths that were given, in order of name.
    pub fn roots(&self) -> &[Arc<Root>] {
        &self.roots
    }

    /// The entry, with an empty path, of a folder that was given as `.` or `/`. The walk does not yield it.
    pub fn root_entry(&self) -> Option<&Entry> {
        self.root_entry.as_ref()
    }

    /// The patterns to exclude, spelt so that they mean the same from any folder.
    pub fn excludes(&self) -> Vec<String> {
        self.scanner.excludes.normalised()
    }

    /// Whether the archive itself has been met so far, and left out.
    pub fn holds_archive(&self) -> bool {
        self.scanner.has_met_archive()
    }

    fn admit(&mut self, scan: Scan) {
        self.folders.add(scan.folders);
        self.found.add(scan.found);
        self.unreadable.extend(scan.unreadable);
    }

    fn advance(&mut self) -> Option<std::result::Result<Found, WalkError>> {
        // `a/b` comes after `a-b`, so a folder is entered only when its prefix is the least path left.
        while let Some(prefix) = self.folders.next_prefix()
            && self.found.next_path().is_none_or(|path| prefix < path)
        {
            if let Err(error) = self.job.check() {
                return Some(Err(WalkError::Fatal(error)));
            }
            let scan = self.folders.enter_next(self.job, &self.scanner);
            self.admit(scan);
        }
        if let Some(first) = self.unreadable.first_entry()
            && self.found.next_path().is_none_or(|path| &first.key()[..] < path)
        {
            let (name, error) = first.remove_entry();
            return Some(Err(WalkError::Unreadable { name, error }));
        }
        let mut found = self.found.pop()?;
        self.link_groups.assign(&mut found);
        Some(self.refuse_clashes(&found).map(|()| found).map_err(WalkError::Fatal))
    }

    /// Two paths may name one file twice, but not two files alike, nor a file and something beneath it.
    fn refuse_clashes(&mut self, found: &Found) -> Result<()> {
        let path = &found.entry.path[..];
        while self.found.next_path() == Some(path)
            && let Some(other) = self.found.pop()
        {
            if other.id != found.id && other.disk_path() != found.disk_path() {
                return Err(clash(found, &other.disk_path()));
            }
        }
        if self.roots.len() > 1 && found.entry.kind != EntryKind::Directory {
            let prefix = [path, b"/"].concat();
            let next_root = self.roots.get(self.roots.partition_point(|root| root.name < prefix));
            if let Some(root) = next_root.filter(|root| root.name.starts_with(&prefix)) {
                return Err(clash(found, &root.disk_path));
            }
        }
        Ok(())
    }

    fn note_idle_patterns(&self) {
        for pattern in self.scanner.excludes.idle_paths() {
            self.job
                .notice(format!("--exclude '{}' matches no name in the archive", escape(pattern.as_bytes())));
        }
    }
}

impl Iterator for Walk<'_> {
    type Item = std::result::Result<Found, WalkError>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.is_over {
            return None;
        }
        let item = self.advance();
        if item.is_none() {
            self.note_idle_patterns();
        }
        self.is_over = matches!(item, None | Some(Err(WalkError::Fatal(_))));
        item
    }
}

fn clash(found: &Found, other: &[u8]) -> Error {
    let cause = format!("'{}' and '{}' both need this name", escape(&found.disk_path()), escape(other));
    let error = Error::new(ErrorKind::Invalid, cause).about(&found.entry.path);
    error.with_hint("give their paths from a common folder, with -C")
}

/// Whether anyone is kept from reaching one of `roots`, or from reading the folder of `root_entry`.
pub fn starts_in_private(roots: &[Arc<Root>], root_entry: Option<&Entry>) -> bool {
    let mut checked = HashSet::new();
    let is_hidden = |root: &Arc<Root>| {
        let is_folder = root.status.is_folder();
        // A folder's path may end in a link or in `..`, so its text does not show what is above it.
        let is_new = is_folder || checked.insert(name::split(&root.disk_path).0.to_vec());
        is_new && os::is_in_private_folder(&root.disk_path, is_folder)
    };
    root_entry.is_some_and(os::is_private) || roots.iter().any(is_hidden)
}
