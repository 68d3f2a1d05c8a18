//! The file cache, which lets `add` skip a file that has not changed without opening it.
//!
//! For each path it has one digest, of the file's *stamp* (inode, size, mtime and ctime) together with the content
//! that the file had under that stamp. `add` takes the stamp from the disk and the content from the last snapshot's
//! record. If they give the same digest, the record is still true. So a line states a fact about the disk and none
//! about the archive, and a cache that is stale, cut short or another archive's can only fail to match.
//!
//! `stamp` makes the digests, `pages` stores lines, and `folder` is where the caches live.

pub mod folder;
mod pages;
mod stamp;

use std::collections::HashSet;
use std::fs::File;
use std::iter::Peekable;
use std::path::PathBuf;
use std::sync::Arc;

use cinch_format::entry::Record;
use cinch_fs::{Fingerprint, Found, Root};
use cinch_native::ArchiveKey;
use cinch_storage::Location;
use cinch_tree::{EntryKind, ErrorContext, Job, Pair, Records, Selection, join};

use self::pages::{Line, Lines, Notes};
use self::stamp::Clock;
pub use self::stamp::Stamp;
use crate::{Archiver, CreateOptions};

/// One archive's cache, while a snapshot is made. It never fails: what goes wrong only costs the next `add` time.
pub struct FileCache {
    path: PathBuf,
    old: Peekable<Lines>,
    /// The lines of the new cache, unless one has been lost.
    notes: Option<Notes>,
    clock: Clock,
}

impl Archiver {
    /// An empty cache for the `archive`, if there is a place for one. This comes before any walk, which
    /// is to leave that place out. A dry run makes no such place.
    pub(crate) fn file_cache(
        &self,
        job: &Job,
        archive: &Location,
        options: &CreateOptions,
    ) -> Option<FileCache> {
        let folder =
            self.cache_folder.as_deref().filter(|folder| !options.dry_run || folder::id(folder).is_some())?;
        let path = folder::place_for(folder, archive)?;
        let notes = Some(Notes::new(job, folder));
        Some(FileCache { path, old: Lines::default().peekable(), notes, clock: Clock::default() })
    }
}

impl FileCache {
    /// Starts on what the last run left, for an archive with this `key`.
    pub fn load(&mut self, key: Option<&ArchiveKey>) {
        self.old = Lines::of(File::open(&self.path).ok(), key).peekable();
    }

    /// The stamp of `found`, if it is a file and any later write would change that. It is not to be read before.
    pub fn stamp(&mut self, found: &Found) -> Option<Stamp> {
        (found.entry.kind == EntryKind::File && self.clock.has_passed(found.changed()))
            .then(|| Stamp::of(found))
    }

    /// The fingerprint of `found`, if it is known to have the content and the attributes of `record`, which it then
    /// gets. Paths come in order.
    pub fn recall(&mut self, found: &mut Found, stamp: Stamp, record: &Record) -> Option<Fingerprint> {
        let path = &found.entry.path;
        while self.old.next_if(|line| line.path < *path).is_some() {}
        let line = self.old.next_if(|line| line.path == *path)?;
        let fingerprint = fingerprint_of(record).filter(|_| record.entry.size == found.entry.size)?;
        if line.digest != stamp.with_content(&fingerprint, &record.entry) {
            return None;
        }
        found.set_attributes(record.entry.attributes.clone());
        Some(fingerprint)
    }

    /// Notes `found` for the next run. With no `fingerprint`, its content is that which the snapshot comes to store
    /// for it. Paths come in order.
    pub fn note(&mut self, found: &Found, stamp: Stamp, fingerprint: Option<&Fingerprint>) {
        let digest = fingerprint.map_or(stamp.0, |fingerprint| stamp.with_content(fingerprint, &found.entry));
        let line = Line { path: found.entry.path.clone(), digest, lacks_content: fingerprint.is_none() };
        self.notes.take_if(|notes| notes.push(&line).is_err());
    }

    /// Writes what has been noted of a walk of `roots`, whose snapshot wrote these `records`. Up to `most_kept` old
    /// lines from outside the roots stay, which keeps those of paths that are long gone from piling up.
    pub fn save(&mut self, key: Option<&ArchiveKey>, roots: &[Arc<Root>], records: Records, most_kept: u64) {
        let Some(notes) = self.notes.take() else { return };
        let old = File::open(&self.path).ok();
        let is_new = old.is_none();
        let walked = Selection::of_names(roots.iter().map(|root| root.name.clone()));
        let kept = Lines::of(old, key).filter(|line| roots.is_empty() || !walked.contains(&line.path));
        let kept = kept.take(most_kept.try_into().unwrap_or(usize::MAX)).map(Ok);
        let doubtful: HashSet<_> = roots.iter().flat_map(|root| root.doubtful_names()).collect();
        let noted = join(notes.into_lines(), records).filter_map(|pair| pair.map(complete).transpose());
        let noted = noted.filter(|line| !line.as_ref().is_ok_and(|line| doubtful.contains(&line.path)));
        let lines = join(kept, noted).map(|pair| match pair? {
            Pair::Left(line) | Pair::Right(line) | Pair::Both(_, line) => Ok(line),
        });
        // The old file stays open, and whatever part of the new one gets written is true.
        _ = std::fs::remove_file(&self.path);
        let file = cinch_os::create_private(&self.path).context("create");
        _ = file.and_then(|file| pages::write(file, key, lines));
        if is_new {
            folder::prune_beside(&self.path);
        }
    }
}

/// The line with its content. A file that could not be read has no new record, and gets no line.
fn complete(pair: Pair<Line, Record>) -> Option<Line> {
    match pair {
        Pair::Left(line) | Pair::Both(line, _) if !line.lacks_content => Some(line),
        Pair::Both(line, record) => {
            let digest = Stamp(line.digest).with_content(&fingerprint_of(&record)?, &record.entry);
            Some(Line { digest, lacks_content: false, ..line })
        }
        _ => None,
    }
}

fn fingerprint_of(record: &Record) -> Option<Fingerprint> {
    let is_file = !record.is_removal && record.entry.kind == EntryKind::File;
    Some(Fingerprint { digest: record.content_digest().filter(|_| is_file)?, holes: record.holes() })
}
