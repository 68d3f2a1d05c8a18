//! The walk as an iterator.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashSet};
use std::fs::File;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use super::folders::Folders;
use super::links::LinkGroups;
use super::runs::Runs;
use super::scan::{Scan, Scanner};
use crate::filter::Excludes;
use crate::{Found, Root, WalkOptions};
use cinch_os::{self as os, FileId, Status};
use cinch_tree::Job;
use cinch_tree::name::{self, escape};
use cinch_tree::{Entry, EntryKind, Error, ErrorKind, Remedy, Result};

/// Everything at and beneath some paths, in byte order of name, each name once.
///
/// It holds the listings of the folders that it is in, and a bounded number of entries beyond. What is
/// unreadable becomes a problem of the job before any greater name comes. Nothing follows an error.
pub struct Walk<'a> {
    job: &'a Job,
    scanner: Scanner<'a>,
    /// In order of name.
    roots: Vec<Arc<Root>>,
    root_entry: Option<Entry>,
    folders: Folders,
    found: Runs,
    unreadable: BTreeMap<Vec<u8>, Error>,
    /// The unreadable names that have been passed.
    unknown: Unknown,
    link_groups: LinkGroups,
    is_over: bool,
}

/// Names that a walk could not look at or into. What they held before is not known to be gone.
#[derive(Clone, Default)]
pub struct Unknown(Rc<RefCell<HashSet<Vec<u8>>>>);

impl Unknown {
    /// Whether `path` is one of them, or lies beneath one.
    pub fn covers(&self, path: &[u8]) -> bool {
        let names = self.0.borrow();
        !names.is_empty()
            && [path, b""].into_iter().chain(name::ancestors(path)).any(|path| names.contains(path))
    }
}

impl<'a> Walk<'a> {
    /// Starts a walk of `paths` that leaves out `own_files`. It fails if one of them is not there.
    pub fn new(
        job: &'a Job,
        paths: &[impl AsRef<Path>],
        options: &'a WalkOptions,
        own_files: &[&File],
    ) -> Result<Self> {
        let mut roots = Vec::with_capacity(paths.len());
        for path in paths {
            job.check()?;
            match Root::new(path.as_ref(), options) {
                Err(error) if options.is_repeat => job.problem(error),
                root => roots.push(Arc::new(root?)),
            }
        }
        roots.sort_by(|a, b| a.name.cmp(&b.name));
        let own_files =
            own_files.iter().copied().filter_map(id_of).chain(options.own_files.iter().copied()).collect();
        let scanner = Scanner::new(job, options, Excludes::new(options, &roots)?, own_files);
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
            unknown: Unknown::default(),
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

    /// Leaves out `file` too, from now on.
    pub fn leave_out(&mut self, file: &File) {
        self.scanner.own_files.extend(id_of(file));
    }

    /// Whether anyone is kept from reaching one of the given paths, or from reading a folder given as `.`.
    pub fn starts_in_private(&self) -> bool {
        let mut checked = HashSet::new();
        let is_hidden = |root: &Arc<Root>| {
            let is_folder = root.status.is_folder();
            // A folder's path may end in a link or in `..`, so its text does not show what is above it.
            let is_new = is_folder || checked.insert(name::split(&root.disk_path).0.to_vec());
            is_new && os::is_in_private_folder(&root.disk_path, is_folder)
        };
        self.root_entry.as_ref().is_some_and(os::is_private) || self.roots.iter().any(is_hidden)
    }

    /// What it could not look at, so far. The handle goes on growing with the walk.
    pub fn unknown(&self) -> Unknown {
        self.unknown.clone()
    }

    fn admit(&mut self, scan: Scan) {
        self.folders.add(scan.folders);
        self.found.add(scan.found);
        self.unreadable.extend(scan.unreadable);
        self.unknown.0.borrow_mut().extend(scan.unentered);
    }

    fn advance(&mut self) -> Option<Result<Found>> {
        // `a/b` comes after `a-b`, so a folder is entered only when its prefix is the least path left.
        while let Some(prefix) = self.folders.next_prefix()
            && self.found.next_path().is_none_or(|path| prefix < path)
        {
            if let Err(error) = self.job.check() {
                return Some(Err(error));
            }
            let scan = self.folders.enter_next(self.job, &self.scanner);
            self.admit(scan);
        }
        while let Some(first) = self.unreadable.first_entry()
            && self.found.next_path().is_none_or(|path| &first.key()[..] < path)
        {
            let (name, error) = first.remove_entry();
            self.job.problem(error);
            self.unknown.0.borrow_mut().insert(name);
        }
        let mut found = self.found.pop()?;
        self.link_groups.assign(&mut found);
        Some(self.refuse_clashes(&found).map(|()| found))
    }

    /// Two paths may name one file twice, but not two files alike, nor a file and something beneath it.
    fn refuse_clashes(&mut self, found: &Found) -> Result<()> {
        let path = &found.entry.path[..];
        while self.found.next_path() == Some(path)
            && let Some(other) = self.found.pop()
        {
            if other.id() != found.id() && other.disk_path() != found.disk_path() {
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
            self.job.notice(format!(
                "the pattern '{}' matches no name in the archive, so it excludes nothing",
                escape(pattern.as_bytes())
            ));
        }
    }
}

impl Iterator for Walk<'_> {
    type Item = Result<Found>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.is_over {
            return None;
        }
        let item = self.advance();
        if item.is_none() {
            self.note_idle_patterns();
        }
        self.is_over = matches!(item, None | Some(Err(_)));
        item
    }
}

fn clash(found: &Found, other: &[u8]) -> Error {
    let cause = format!("'{}' and '{}' both need this name", escape(&found.disk_path()), escape(other));
    let error = Error::new(ErrorKind::Invalid, cause).about(&found.entry.path);
    error.with_remedy(Remedy::CommonFolder)
}

fn id_of(file: &File) -> Option<FileId> {
    Status::of(file).ok().filter(|status| status.is_file() || status.is_folder()).map(|status| status.id())
}
