//! Looking at one folder, or at the given paths: what is there, less what is left out.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::filter::{CACHE_TAG_NAME, Excludes, Ignores, RulesAbove, Verdict, is_cache};
use crate::found::DiskFile;
use crate::{Found, Root, WalkOptions};
use cinch_os::{self as os, FileId, Listing, Location, Status};
use cinch_tree::name::{self, escape};
use cinch_tree::{Entry, EntryKind, Error, Owner, Remedy, Timestamp};
use cinch_tree::{Job, lock};

/// A folder whose children are still to be found.
pub struct Folder {
    pub root: Arc<Root>,
    pub path: Vec<u8>,
    pub status: Status,
    ignores: Option<Ignores>,
}

impl Folder {
    pub fn disk_path(&self) -> Vec<u8> {
        self.root.disk_path_of(&self.path)
    }
}

/// What was in a folder.
#[derive(Default)]
pub struct Scan {
    /// In order of path.
    pub found: Vec<Found>,
    pub folders: Vec<Folder>,
    pub unreadable: Vec<(Vec<u8>, Error)>,
    /// The folders that are not entered, though what they hold is not to count as gone.
    pub unentered: Vec<Vec<u8>>,
}

/// Something that has been seen, and is not left out.
struct Sighting<'a> {
    root: &'a Arc<Root>,
    path: Vec<u8>,
    location: Location<'a>,
    status: Status,
    is_link_target: bool,
}

pub struct Scanner<'a> {
    job: &'a Job,
    options: &'a WalkOptions,
    pub excludes: Excludes,
    /// The archive that is being written.
    pub own_files: HashSet<FileId>,
    has_met_archive: AtomicBool,
    owners: Mutex<HashMap<(u32, u32), Arc<Owner>>>,
}

impl<'a> Scanner<'a> {
    pub fn new(
        job: &'a Job,
        options: &'a WalkOptions,
        excludes: Excludes,
        own_files: HashSet<FileId>,
    ) -> Self {
        Self {
            job,
            options,
            excludes,
            own_files,
            has_met_archive: AtomicBool::new(false),
            owners: Mutex::default(),
        }
    }

    pub fn has_met_archive(&self) -> bool {
        self.has_met_archive.load(Relaxed)
    }

    /// The given paths themselves. `roots` are in order of name.
    pub fn scan_roots(&self, roots: &[Arc<Root>]) -> Scan {
        let mut scan = Scan::default();
        let mut rules_above = RulesAbove::default();
        let mut ignored = Vec::new();
        let mut excluded = Vec::new();
        let mut beneath_excluded = Vec::new();
        for root in roots {
            if self.leaves_out(&root.name, &root.status) || self.excludes.covers(&root.name) {
                excluded.extend(self.excludes.remembered_match(&root.name).map(|pattern| (root, pattern)));
                continue;
            }
            let mut ignores = None;
            if self.options.gitignore {
                let real_path = root.real_path().unwrap_or_default();
                let Verdict::Kept(inherited) =
                    rules_above.judge(self.job, &real_path, root.status.is_folder())
                else {
                    ignored.push(root);
                    continue;
                };
                ignores = inherited;
            }
            if let Some(pattern) = self.excludes.matching_above(&root.name) {
                beneath_excluded.push((root, pattern));
            }
            let location = Location::Path(&root.disk_path);
            let is_link_target =
                self.options.dereference && location.status(false).is_ok_and(|own| own.is_symlink());
            let sighting =
                Sighting { root, path: root.name.clone(), location, status: root.status, is_link_target };
            self.record(sighting, ignores, &mut scan);
        }
        if let Some(first) = ignored.first() {
            self.job.notice(format!("{}: left out: git ignores it", first_of(first, ignored.len())));
        }
        if let Some((first, pattern)) = excluded.first() {
            let (path, pattern) = (first_of(first, excluded.len()), escape(pattern.as_bytes()));
            self.job
                .advise(format!("{path}: left out: the archive excludes '{pattern}'"), Remedy::ResetExcludes);
        }
        if let Some((first, pattern)) = beneath_excluded.first() {
            self.job.notice(format!(
                "{}: kept, as it was given by name, though '{}' matches a folder above it",
                first_of(first, beneath_excluded.len()),
                escape(pattern.as_bytes())
            ));
        }
        scan
    }

    /// What is in `folder`, and the folder itself, still open. `nearby` may shorten the way there.
    pub fn scan(&self, folder: &Folder, nearby: Option<&Listing>) -> (Scan, Option<Listing>) {
        let mut scan = Scan::default();
        let listed = Listing::open(folder.disk_path(), &folder.status, nearby).and_then(|listing| {
            self.scan_listing(folder, &listing, listing.names()?, &mut scan);
            Ok(listing)
        });
        match listed {
            Ok(listing) => (scan, Some(listing)),
            Err(error) => {
                scan.unreadable
                    .push((folder.path.clone(), Error::io("list", error).about(&folder.disk_path())));
                (scan, None)
            }
        }
    }

    fn scan_listing(&self, folder: &Folder, listing: &Listing, mut names: Vec<Vec<u8>>, scan: &mut Scan) {
        if self.options.exclude_caches && is_cache(listing.path(), &names) {
            names = vec![CACHE_TAG_NAME.into()];
        }
        let holds = |wanted: &[u8]| names.iter().any(|name| name.eq_ignore_ascii_case(wanted));
        let ignores =
            folder.ignores.clone().and_then(|ignores| ignores.load(self.job, listing.path(), holds));
        scan.found.reserve(names.len());
        for name in names {
            let path = name::join(&folder.path, &name);
            let location = Location::Within(listing, &name);
            let own = match location.status(false) {
                Ok(status) => status,
                Err(error) => {
                    scan.unreadable.push((path, Error::io("read", error).about(&location.path())));
                    continue;
                }
            };
            // A link that leads nowhere is kept as a link.
            let follows = self.options.dereference && own.is_symlink();
            let target = if follows { location.status(true).ok() } else { None };
            let status = target.unwrap_or(own);
            if self.leaves_out(&path, &status)
                || ignores.as_ref().is_some_and(|ignores| ignores.leaves_out(&name, status.is_folder()))
            {
                continue;
            }
            let inner =
                ignores.as_ref().filter(|_| status.is_folder()).and_then(|ignores| ignores.enter(&name));
            let sighting =
                Sighting { root: &folder.root, path, location, status, is_link_target: target.is_some() };
            self.record(sighting, inner, scan);
        }
    }

    fn leaves_out(&self, path: &[u8], status: &Status) -> bool {
        if self.own_files.contains(&status.id()) {
            self.has_met_archive.store(true, Relaxed);
            return true;
        }
        self.options.own_folder == Some(status.id())
            || (!path.is_empty() && self.excludes.matches(path, status.is_folder()))
    }

    /// Adds `sighting` to `scan`. If it is a folder, `ignores` are the rules that it inherits.
    fn record(&self, sighting: Sighting, ignores: Option<Ignores>, scan: &mut Scan) {
        let Sighting { root, location, status, .. } = sighting;
        // Only folders are asked, as a file on an overlay has the device of its layer.
        let is_elsewhere = self.options.one_file_system && status.id().0 != root.status.id().0;
        if status.is_folder() && is_elsewhere && self.options.keeps_other_file_systems {
            scan.unentered.push(sighting.path.clone());
        }
        if status.is_folder() && !is_elsewhere && !self.options.no_recursion {
            scan.folders.push(Folder {
                root: Arc::clone(root),
                path: sighting.path.clone(),
                status,
                ignores,
            });
        }
        match location.kind(&status) {
            Ok(Some(kind)) => scan.found.push(self.describe(sighting, kind)),
            Ok(None) => {
                self.job.notice(format!("{}: skipped: a socket cannot be stored", escape(&location.path())))
            }
            Err(error) => {
                scan.unreadable.push((sighting.path, Error::io("read", error).about(&location.path())))
            }
        }
    }

    fn describe(&self, sighting: Sighting, kind: EntryKind) -> Found {
        let Sighting { root, path, location, status, is_link_target } = sighting;
        let mut entry = Entry::new(path, kind);
        entry.mode = status.mode();
        entry.modified = status.modified();
        match self.options.reproducible {
            Some(seconds) => entry.modified = entry.modified.min(Timestamp { seconds, nanoseconds: 0 }),
            None => entry.owner = os::HAS_OWNERS.then(|| self.owner(status.owner_ids())),
        }
        if entry.kind == EntryKind::File {
            entry.size = status.size();
        } else {
            match location.attributes(!status.is_symlink()) {
                Ok(attributes) => entry.attributes = attributes,
                Err(error) => {
                    self.job.problem(Error::io("read its attributes", error).about(&location.path()))
                }
            }
        }
        let file = DiskFile {
            root: Arc::clone(root),
            identity: status.identity(),
            modified: status.modified(),
            changed: status.changed(),
            link_count: status.link_count().try_into().unwrap_or(u32::MAX),
            may_have_holes: status.may_have_holes(),
            is_link_target,
            has_attributes: entry.kind != EntryKind::File,
        };
        Found { entry, file }
    }

    fn owner(&self, ids: (u32, u32)) -> Arc<Owner> {
        Arc::clone(lock(&self.owners).entry(ids).or_insert_with(|| Arc::new(os::owner(ids))))
    }
}

/// Names the first of `count` given paths.
fn first_of(first: &Root, count: usize) -> String {
    match count {
        1 => escape(&first.disk_path).into_owned(),
        _ => format!("{} (and {} more)", escape(&first.disk_path), count - 1),
    }
}
