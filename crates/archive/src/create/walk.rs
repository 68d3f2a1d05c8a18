//! Walk: from the paths that were given to a sorted list of entries, without their content.

use std::collections::HashMap;
use std::fs::File;
use std::num::NonZeroU64;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::{Arc, Mutex};

use cinch_format::digest::Digest;

use super::CreateOptions;
use super::filter::{Excludes, Ignores};
use crate::error::Doing;
use crate::job::{Job, lock};
use crate::name::{self, escape};
use crate::os::{self, FileId, Listing, Status};
use crate::{Entry, EntryKind, Error, ErrorKind, Owner, Result, Timestamp};

/// Folders are listed a round at a time, as a round's finds are held twice until it ends.
const FOLDERS_PER_THREAD: usize = 32;

/// A path that was given: its name in the archive, and where it is on disk.
#[derive(Debug)]
pub struct Root {
    pub name: Vec<u8>,
    disk_path: Vec<u8>,
}

/// Something on disk, and the entry for it. A file's attributes come later, once it is open.
#[derive(Debug)]
pub struct Found {
    pub entry: Entry,
    pub id: FileId,
    /// The time on disk, which the entry's may be clamped from.
    pub modified: Timestamp,
    pub may_have_holes: bool,
    root: Arc<Root>,
}

impl Found {
    pub fn disk_path(&self) -> Vec<u8> {
        self.root.disk_path_of(&self.entry.path)
    }

    /// Whether anyone is kept from reading it, the folders above its root aside.
    pub fn is_private(&self) -> bool {
        // A file's ACL is not in its entry yet.
        os::is_private(&self.entry)
            || (self.entry.kind == EntryKind::File && os::is_private_file(&self.disk_path(), self.entry.mode))
    }

    /// The parts of it that are not holes, now that it is open as `file`.
    pub fn data_ranges(&self, file: &File) -> Vec<Range<u64>> {
        let size = self.entry.size;
        if self.may_have_holes { os::data_ranges(file, size) } else { std::iter::once(0..size).collect() }
    }
}

impl Root {
    fn disk_path_of(&self, path: &[u8]) -> Vec<u8> {
        name::join(&self.disk_path, name::beneath(path, &self.name).unwrap_or_default())
    }
}

/// All that a walk found.
pub struct Tree {
    /// In order of path, each path once.
    pub found: Vec<Found>,
    pub roots: Vec<Arc<Root>>,
    /// Names that could not be looked at or into. What they held before is not known to be gone.
    pub unreadable: Vec<Vec<u8>>,
    /// Whether the archive itself was met, and left out.
    pub holds_archive: bool,
}

impl Tree {
    /// Whether anyone is kept from reading any of it.
    pub fn is_private(&self) -> bool {
        self.roots.iter().any(|root| os::is_in_private_folder(&root.disk_path, false))
            || self.found.iter().any(Found::is_private)
    }

    /// Whether a folder's whole content was given, as `.` does.
    pub fn is_whole_folder(&self) -> bool {
        self.roots.iter().any(|root| root.name.is_empty())
    }
}

/// A folder whose children are still to be found.
struct Pending {
    root: Arc<Root>,
    path: Vec<u8>,
    /// This folder and those above it, for noticing a loop.
    trail: Vec<FileId>,
    ignores: Option<Ignores>,
}

#[derive(Default)]
struct Harvest {
    found: Vec<Found>,
    pending: Vec<Pending>,
    holds_archive: bool,
}

struct Walker<'a> {
    job: &'a Job,
    options: &'a CreateOptions,
    excludes: Excludes<'a>,
    archive: Option<FileId>,
    owners: Mutex<HashMap<(u32, u32), Arc<Owner>>>,
    unreadable: Mutex<Vec<Vec<u8>>>,
}

/// Finds everything at and beneath `paths`, but for the file `archive`.
pub fn walk(
    job: &Job,
    paths: &[impl AsRef<Path>],
    options: &CreateOptions,
    archive: Option<FileId>,
) -> Result<Tree> {
    let excludes = Excludes::new(&options.exclude)?;
    let walker =
        Walker { job, options, excludes, archive, owners: Mutex::default(), unreadable: Mutex::default() };
    let (mut all, mut roots) = (Harvest::default(), Vec::new());
    for path in paths {
        let (root, status) = walker.root(path.as_ref())?;
        walker.visit(&root, root.name.clone(), &status, None, &mut all);
        roots.push(root);
    }
    while !all.pending.is_empty() {
        job.check()?;
        let folders =
            all.pending.split_off(all.pending.len().saturating_sub(FOLDERS_PER_THREAD * job.threads()));
        for mut harvest in job.workers.occupy(|| job.workers.map(folders, |folder| walker.list(&folder))) {
            if harvest.found.len() > all.found.len() {
                std::mem::swap(&mut harvest.found, &mut all.found);
            }
            all.found.append(&mut harvest.found);
            all.pending.append(&mut harvest.pending);
            all.holds_archive |= harvest.holds_archive;
        }
    }
    for pattern in walker.excludes.idle_paths() {
        job.notice(format!("--exclude '{}' matches no name in the archive", escape(pattern.as_bytes())));
    }
    let mut found = all.found;
    found.sort_unstable_by(|a, b| a.entry.path.cmp(&b.entry.path).then(a.root.name.cmp(&b.root.name)));
    refuse_clashes(&found, &roots)?;
    found.dedup_by(|later, first| later.entry.path == first.entry.path);
    found.shrink_to_fit();
    group_hard_links(&mut found);
    let unreadable = std::mem::take(&mut *lock(&walker.unreadable));
    Ok(Tree { found, roots, unreadable, holds_archive: all.holds_archive })
}

impl Walker<'_> {
    fn root(&self, typed: &Path) -> Result<(Arc<Root>, Status)> {
        let full = self.options.base.as_deref().unwrap_or(Path::new("")).join(typed);
        let disk_path =
            if typed.as_os_str().is_empty() { Vec::new() } else { full.as_os_str().as_bytes().to_vec() };
        let status = Status::at(&disk_path, self.options.dereference).doing("read");
        let status = status.map_err(|error| error.about(&disk_path).suggesting_for(&full))?;
        Ok((Arc::new(Root { name: name::clean(typed.as_os_str().as_bytes()), disk_path }), status))
    }

    fn list(&self, folder: &Pending) -> Harvest {
        let mut harvest = Harvest::default();
        let id = folder.trail.last().copied().unwrap_or_default();
        let opened = Listing::open(&folder.root.disk_path_of(&folder.path), id);
        let (listing, names) = match opened.and_then(|listing| listing.names().map(|names| (listing, names)))
        {
            Ok(listed) => listed,
            Err(error) => {
                self.give_up(&folder.root, folder.path.clone(), Error::io("list", error));
                return harvest;
            }
        };
        harvest.found.reserve(names.len());
        for name in names {
            let path = name::join(&folder.path, &name);
            let own = listing.status(&name, false);
            let follows = self.options.dereference && own.as_ref().is_ok_and(Status::is_symlink);
            // A link that leads nowhere is kept as a link.
            match if follows { listing.status(&name, true).or(own) } else { own } {
                Ok(status) => self.visit(&folder.root, path, &status, Some(folder), &mut harvest),
                Err(error) => self.give_up(&folder.root, path, Error::io("read", error)),
            }
        }
        harvest
    }

    fn visit(
        &self,
        root: &Arc<Root>,
        path: Vec<u8>,
        status: &Status,
        parent: Option<&Pending>,
        out: &mut Harvest,
    ) {
        let ignores = parent.and_then(|parent| parent.ignores.as_ref());
        if Some(status.id()) == self.archive {
            out.holds_archive = true;
            return;
        }
        if (!path.is_empty() && self.excludes.matches(&path, status.is_folder()))
            || ignores.is_some_and(|ignores| ignores.matches(name::base(&path), status.is_folder()))
        {
            return;
        }
        if status.is_folder() {
            let above = parent.map_or(&[][..], |parent| &parent.trail);
            if above.contains(&status.id()) {
                return self.give_up(
                    root,
                    path,
                    Error::new(ErrorKind::Invalid, "skipped: it leads back to a folder above it"),
                );
            }
            let ignores = match ignores {
                Some(ignores) => Some(ignores.enter(name::base(&path))),
                None => self.options.gitignore.then(|| Ignores::starting_at(&root.disk_path)),
            };
            let trail = [above, &[status.id()]].concat();
            out.pending.push(Pending { root: Arc::clone(root), path: path.clone(), trail, ignores });
        }
        // `.` and `/` have children, but no name of their own.
        if path.is_empty() {
            return;
        }
        let disk_path = root.disk_path_of(&path);
        match status.kind(&disk_path) {
            Ok(Some(kind)) => out.found.push(self.describe(root, Entry::new(path, kind), &disk_path, status)),
            Ok(None) => {
                self.job.notice(format!("{}: skipped: a socket cannot be stored", escape(&disk_path)))
            }
            Err(error) => self.give_up(root, path, Error::io("read", error)),
        }
    }

    fn describe(&self, root: &Arc<Root>, mut entry: Entry, disk_path: &[u8], status: &Status) -> Found {
        (entry.mode, entry.modified) = (status.mode(), status.modified());
        match self.options.reproducible {
            Some(seconds) => entry.modified = entry.modified.min(Timestamp { seconds, nanoseconds: 0 }),
            None => {
                let mut owners = lock(&self.owners);
                let owner =
                    owners.entry(status.owner_ids()).or_insert_with_key(|&ids| Arc::new(os::owner(ids)));
                entry.owner = Some(Arc::clone(owner));
            }
        }
        if entry.kind == EntryKind::File {
            entry.size = status.size();
            // Only a mark for now: `group_hard_links` gives the number.
            entry.link_group = status.has_other_names().then_some(NonZeroU64::MIN);
        } else {
            match os::attributes(disk_path, !status.is_symlink()) {
                Ok(attributes) => entry.attributes = attributes,
                Err(error) => self.job.problem(Error::io("read its attributes", error).about(disk_path)),
            }
        }
        let (id, modified, may_have_holes) = (status.id(), status.modified(), status.may_have_holes());
        Found { entry, id, modified, may_have_holes, root: Arc::clone(root) }
    }

    fn give_up(&self, root: &Root, path: Vec<u8>, error: Error) {
        self.job.problem(error.about(&root.disk_path_of(&path)));
        lock(&self.unreadable).push(path);
    }
}

/// Two paths may name one file twice, but not two files alike, nor a file and something beneath it.
fn refuse_clashes(sorted: &[Found], roots: &[Arc<Root>]) -> Result<()> {
    let clash = |first: &[u8], second: &[u8], name: &[u8]| {
        let cause = format!("'{}' and '{}' both need this name", escape(first), escape(second));
        Err(Error::new(ErrorKind::Invalid, cause)
            .about(name)
            .with_hint("give their paths from a common folder, with -C"))
    };
    for [first, second] in sorted.array_windows() {
        if first.entry.path == second.entry.path && first.id != second.id {
            return clash(&first.disk_path(), &second.disk_path(), &first.entry.path);
        }
    }
    for root in roots {
        for folder in name::ancestors(&root.name) {
            if let Ok(at) = sorted.binary_search_by(|found| found.entry.path[..].cmp(folder))
                && sorted[at].entry.kind != EntryKind::Directory
            {
                return clash(&sorted[at].disk_path(), &root.disk_path, folder);
            }
        }
    }
    Ok(())
}

/// Numbers each set of names for one file after its first path, so that the number is the same on every
/// machine and in every snapshot.
fn group_hard_links(sorted: &mut [Found]) {
    let mut groups: HashMap<FileId, (NonZeroU64, usize)> = HashMap::new();
    for found in sorted.iter().filter(|found| found.entry.link_group.is_some()) {
        let number = || link_group_for(&found.entry.path);
        groups.entry(found.id).or_insert_with(|| (number(), 0)).1 += 1;
    }
    for found in sorted.iter_mut().filter(|found| found.entry.link_group.is_some()) {
        found.entry.link_group =
            groups.get(&found.id).filter(|(_, names)| *names > 1).map(|&(number, _)| number);
    }
}

pub fn link_group_for(first_path: &[u8]) -> NonZeroU64 {
    let digest = Digest::of(first_path).0;
    NonZeroU64::MIN | u64::from_le_bytes(std::array::from_fn(|at| digest[at]))
}
