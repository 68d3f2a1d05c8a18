//! A folder as a sink.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};
use std::path::Path;

use cinch_os::{self as os, Folder};
use cinch_tree::{
    Body, Conventions, Entry, EntryKind, Error, ErrorKind, Job, PartSink, Result, Selection, SharedSink,
    Sink, name,
};

use super::extractor::Extractor;
use super::folder_cache::FolderCache;
use super::options::{EarlierRuns, Existing, ExtractOptions};
use super::privileges::Intent;
use super::unfinished::Unfinished;

/// What it takes to remember that a name was made, with room for the table to grow.
const MEMORY_PER_NAME: usize = 32;

/// Creates entries beneath one folder, which is not made before the first of them comes.
pub struct Extraction<'a> {
    job: &'a Job,
    folder: &'a Path,
    options: &'a ExtractOptions,
    earlier: Option<EarlierRuns>,
    intent: Intent,
    started: Option<Started<'a>>,
    cache: FolderCache,
    /// The hashes of the paths, folders aside, that have been made one at a time. Nothing else is ever
    /// replaced by a later entry, or linked to. They are keyed, so no archive can make two collide.
    made: HashSet<u64>,
    hasher: RandomState,
}

struct Started<'a> {
    job: &'a Job,
    selection: &'a Selection,
    extractor: Extractor<'a>,
    unfinished: Unfinished,
}

/// One thread's way into an extraction.
struct Handle<'h, 'a> {
    started: &'h Started<'a>,
    cache: FolderCache,
}

impl<'a> Extraction<'a> {
    /// An extraction into `folder`.
    pub fn new(job: &'a Job, folder: &'a Path, options: &'a ExtractOptions) -> Self {
        Self {
            job,
            folder,
            options,
            earlier: None,
            intent: Intent::new(options),
            started: None,
            cache: FolderCache::default(),
            made: HashSet::new(),
            hasher: RandomState::new(),
        }
    }

    /// Makes it the last of several runs. It clears away what any that was killed has left in its folders.
    pub fn after(self, earlier: EarlierRuns) -> Self {
        Self { earlier: Some(earlier), ..self }
    }

    /// Whether the folder takes different spellings for one name.
    pub fn confuses_spellings(&mut self) -> Result<bool> {
        self.start()?.0.extractor.confuses_spellings()
    }

    /// What a tree is to give it: the selection, and the folders above that for their attributes.
    pub fn wanted(&self) -> Selection {
        self.options.selection.with_ancestors()
    }

    /// The bytes that the disk has free, if output is to be held against that. It is not where files that are
    /// there already may be most of the total.
    pub fn room(&self) -> Option<u64> {
        if self.options.existing != Existing::Refuse {
            return None;
        }
        os::free_space(
            Path::new(".").join(self.folder).ancestors().find_map(|above| Folder::open(above).ok())?,
        )
    }

    /// Ends an extraction that came to `outcome`. Even after a failure, the folders that were made get their modes.
    pub fn finish(mut self, outcome: Result<()>) -> Result<()> {
        let outcome = outcome.and_then(|()| self.start().map(drop));
        let finished = self.started.map_or(Ok(()), |Started { extractor, unfinished, .. }| {
            drop(unfinished);
            extractor.finish()
        });
        outcome.and(finished)
    }

    fn start(&mut self) -> Result<(&Started<'a>, &mut FolderCache)> {
        let started = match &mut self.started {
            Some(started) => started,
            none => none.insert(Started {
                job: self.job,
                selection: &self.options.selection,
                extractor: Extractor::new(self.job, self.folder, self.options, self.earlier)?,
                unfinished: Unfinished::new(self.job.executor().threads()),
            }),
        };
        Ok((started, &mut self.cache))
    }

    /// Removes what an earlier entry has made at `path`.
    fn withdraw(&mut self, path: &[u8]) -> Result<()> {
        if !self.made.remove(&self.hasher.hash_one(path)) {
            return Ok(());
        }
        let (started, cache) = self.start()?;
        started.extractor.withdraw(cache, path)
    }

    fn remember(&mut self, entry: &Entry) -> Result<()> {
        if self.made.len() * MEMORY_PER_NAME > self.job.memory() {
            return Err(Error::memory_limit("the list of names", self.job.memory()));
        }
        if entry.kind != EntryKind::Directory {
            self.made.insert(self.hasher.hash_one(&entry.path[..]));
        }
        Ok(())
    }
}

impl Sink for Extraction<'_> {
    /// As tar has them.
    fn conventions(&self) -> Conventions {
        Conventions {
            keeps_dots: self.options.strip_components > 0,
            keeps_modes: self.options.same_permissions || os::is_root(),
            umask: os::umask(),
        }
    }

    fn preview(&mut self, entry: &Entry) -> Result<()> {
        if self.options.selection.takes(entry) { self.intent.check(entry) } else { Ok(()) }
    }

    fn put(&mut self, entry: &Entry, body: &mut dyn Body) -> Result<bool> {
        self.withdraw(&entry.path)?;
        let (started, cache) = self.start()?;
        let is_made = started.put(cache, entry, body)?;
        if is_made {
            self.remember(entry)?;
        }
        Ok(is_made)
    }

    fn link(&mut self, entry: &Entry, first_path: &[u8]) -> Result<bool> {
        let has_first = self.made.contains(&self.hasher.hash_one(first_path));
        // GNU tar stores a name that it was given twice as a link to itself.
        if entry.path == first_path {
            return Ok(has_first);
        }
        self.withdraw(&entry.path)?;
        if !has_first {
            return Ok(false);
        }
        let (started, cache) = self.start()?;
        let linked = started.link(cache, entry, first_path)?;
        if linked == Linked::Made {
            self.remember(entry)?;
        }
        Ok(linked != Linked::Impossible)
    }

    fn shared(&mut self) -> Result<Option<&dyn SharedSink>> {
        Ok(Some(self.start()?.0))
    }
}

#[derive(PartialEq)]
enum Linked {
    Made,
    /// The entry is not to be made at all.
    Skipped,
    /// The file system refuses, so it takes a copy.
    Impossible,
}

impl Started<'_> {
    /// Whether `entry` only lies above what is selected.
    fn is_ancestor(&self, entry: &Entry) -> bool {
        let is_folder = entry.kind == EntryKind::Directory;
        !self.selection.takes(entry) && !self.selection.has(&name::clean(&entry.path), is_folder)
    }

    fn put(&self, cache: &mut FolderCache, entry: &Entry, body: &mut dyn Body) -> Result<bool> {
        if self.is_ancestor(entry) {
            return self.extractor.describe_ancestor(entry).map(|()| false);
        }
        self.extractor.put(cache, entry, body)
    }

    fn link(&self, cache: &mut FolderCache, entry: &Entry, first_path: &[u8]) -> Result<Linked> {
        if self.is_ancestor(entry) || !self.extractor.admits(cache, entry, false)? {
            return Ok(Linked::Skipped);
        }
        match self.extractor.link(cache, entry, first_path) {
            Err(error) if matches!(error.kind(), ErrorKind::Io(_)) && !error.is_fatal() => {
                self.job.notice(format!("{}; it is a copy instead", error.about(&entry.path)));
                Ok(Linked::Impossible)
            }
            outcome => {
                Ok(self.job.tolerate(&entry.path, outcome)?.map_or(Linked::Skipped, |()| Linked::Made))
            }
        }
    }
}

impl SharedSink for Started<'_> {
    fn handle(&self) -> Box<dyn PartSink + '_> {
        Box::new(Handle { started: self, cache: FolderCache::default() })
    }
}

impl Sink for Handle<'_, '_> {
    fn put(&mut self, entry: &Entry, body: &mut dyn Body) -> Result<bool> {
        self.started.put(&mut self.cache, entry, body)
    }

    fn link(&mut self, entry: &Entry, first_path: &[u8]) -> Result<bool> {
        Ok(self.started.link(&mut self.cache, entry, first_path)? != Linked::Impossible)
    }
}

impl PartSink for Handle<'_, '_> {
    fn admits(&mut self, entry: &Entry) -> Result<bool> {
        let Started { extractor, .. } = self.started;
        Ok(!self.started.is_ancestor(entry)
            && extractor.admits(&mut self.cache, entry, Extractor::is_costly(entry))?)
    }

    fn put_whole(&mut self, entry: &Entry, bytes: &[u8]) -> Result<()> {
        self.started.extractor.write_whole(&mut self.cache, entry, bytes)
    }

    fn write_at(&mut self, entry: &Entry, offset: u64, bytes: &[u8]) -> Result<()> {
        self.started.unfinished.write_at(&self.started.extractor, &mut self.cache, entry, offset, bytes)
    }

    fn complete(&mut self, entry: &Entry) -> Result<()> {
        self.started.unfinished.complete(&self.started.extractor, &mut self.cache, entry)
    }

    fn abandon(&mut self, entry: &Entry) {
        self.started.unfinished.abandon(entry);
    }
}
