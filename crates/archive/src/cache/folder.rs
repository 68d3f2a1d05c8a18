//! The folder that holds a cache for each archive.

use std::fs::{self, DirEntry};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use cinch_format::digest::Digest;
use cinch_fs::{CACHE_TAG_NAME, CACHE_TAG_SIGNATURE};
use cinch_os::{FileId, Status};
use cinch_storage::Location;

const EXTENSION: &str = "files";
/// A cache goes once it has been idle for so long. A monthly backup may miss two turns.
const MAX_IDLE: Duration = Duration::from_secs(100 * 24 * 3600);
/// Past this many caches the shortest go, as they save the least.
const MAX_CACHES: usize = 100;

/// Which folder is at `folder`, if it is one that caches are kept in.
pub fn id(folder: &Path) -> Option<FileId> {
    let is_tagged = folder.join(CACHE_TAG_NAME).exists();
    status(folder).filter(|_| is_tagged).map(|status| status.id())
}

/// Where in `folder` the cache of `archive` goes. The folder is made if need be.
pub fn place_for(folder: &Path, archive: &Location) -> Option<PathBuf> {
    prepare(folder)?;
    let known_as = archive.path().map_or(Some(archive.shown.clone()), |path| real_path(&path))?;
    let digest = Digest::of(known_as.as_os_str().as_encoded_bytes());
    let name: String = digest.0.iter().map(|byte| format!("{byte:02x}")).collect();
    Some(folder.join(name).with_extension(EXTENSION))
}

/// Makes `folder` and tags it. One that is not this user's own is not used, as a forged line would keep a change out
/// of a backup. Nor is one that holds other things, as walks leave it out.
fn prepare(folder: &Path) -> Option<()> {
    let is_own = |status: Status| status.owner_ids().0 == cinch_os::own_user_id();
    // Under `sudo`, root may have another user's home.
    let nearest = std::path::absolute(folder).ok()?.ancestors().find_map(status)?;
    if cinch_os::is_root() && !is_own(nearest) {
        return None;
    }
    cinch_os::create_private_folders(folder).ok()?;
    status(folder).filter(|&status| is_own(status))?;
    if id(folder).is_none() && fs::read_dir(folder).ok()?.flatten().all(|entry| is_cache(&entry.path())) {
        let mut tag = cinch_os::create_private(&folder.join(CACHE_TAG_NAME)).ok()?;
        writeln!(tag, "{CACHE_TAG_SIGNATURE}").ok()?;
    }
    id(folder).map(drop)
}

fn is_cache(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == EXTENSION)
}

/// Removes the caches beside `newest` that are idle or too many.
pub fn prune_beside(newest: &Path) {
    let Some(Ok(listing)) = newest.parent().map(fs::read_dir) else { return };
    let describe = |entry: DirEntry| {
        let path = Some(entry.path()).filter(|path| path != newest && is_cache(path))?;
        let status = entry.metadata().ok()?;
        let is_idle = status.modified().ok()?.elapsed().is_ok_and(|idle| idle > MAX_IDLE);
        Some((is_idle, status.len(), path))
    };
    let mut caches: Vec<_> = listing.flatten().filter_map(describe).collect();
    caches.sort_by_key(|&(is_idle, len, _)| (is_idle, std::cmp::Reverse(len)));
    for (rank, (is_idle, _, path)) in caches.into_iter().enumerate() {
        if is_idle || rank + 1 >= MAX_CACHES {
            _ = fs::remove_file(path);
        }
    }
}

/// The absolute path of `archive`, which need not exist yet, with no link in it.
fn real_path(archive: &Path) -> Option<PathBuf> {
    let archive = Path::new(".").join(archive);
    let in_its_folder = || Some(archive.parent()?.canonicalize().ok()?.join(archive.file_name()?));
    archive.canonicalize().ok().or_else(in_its_folder)
}

fn status(path: &Path) -> Option<Status> {
    Status::at(&cinch_os::path_bytes(path), true).ok()
}
