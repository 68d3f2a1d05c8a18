//! The way out: an archive's records through the one extractor.
//!
//! Only this module, `restorer` and `limit` know cinch's own format.

pub mod acl;
mod attributes;
mod claim;
mod destination;
mod extractor;
mod folder_cache;
mod folders;
mod limit;
mod names;
mod options;
mod partial;
mod privileges;
mod restorer;
mod target;

use std::collections::HashMap;
use std::path::Path;

use cinch_format::entry::Record;
pub use extractor::Extractor;
pub use folder_cache::FolderCache;
pub use limit::OutputLimit;
pub use options::{Existing, ExtractOptions};

use self::restorer::Restorer;
use crate::job::Job;
use crate::read::{distinct, link_key};
use crate::{Archive, Entry, EntryKind, ErrorKind, Report, Result};

impl Archive {
    /// Restores entries beneath `folder`, which is made if need be. Nothing outside it is touched, and a
    /// file gets its name only with all of its bytes checked.
    ///
    /// For root, entries with several owners, setuid or setgid bits, devices or capabilities fail with
    /// [`ErrorKind::Invalid`] before anything is written, unless [`privileged`](ExtractOptions::privileged)
    /// or [`no_same_owner`](ExtractOptions::no_same_owner) is set.
    pub fn extract(&self, folder: impl AsRef<Path>, options: &ExtractOptions) -> Result<Report> {
        let folder = folder.as_ref();
        let job = self.start_job();
        let mut records = self.select(&job, &options.selection.with_ancestors())?;
        let is_ancestor = |record: &mut Record| !options.selection.contains(&record.entry.path);
        let ancestors: Vec<_> = records.extract_if(.., is_ancestor).collect();

        privileges::check_intent(records.iter().map(|record| &record.entry), options)
            .map_err(|error| self.own(error))?;
        OutputLimit::for_extracting(&self.archiver, folder, options, self.frames.len)
            .spend_on(&distinct(&records))
            .map_err(|error| self.own(error))?;

        let extractor = Extractor::new(&job, folder, options)?;
        for ancestor in &ancestors {
            extractor.describe_ancestor(&ancestor.entry);
        }
        let outcome = restore_all_but_files(&job, &extractor, &records)
            .and_then(|()| self.restore_files(&job, &extractor, &records));
        // Even after a failure, the folders that were made get their modes.
        outcome.and(extractor.finish())?;
        Ok(self.report(&job))
    }

    fn restore_files(&self, job: &Job, extractor: &Extractor, records: &[Record]) -> Result<()> {
        let mut cache = FolderCache::default();
        let mut files = Vec::new();
        let mut links = Vec::new();
        let mut firsts = HashMap::new();
        for record in records.iter().filter(|record| record.entry.kind == EntryKind::File) {
            if !extractor.admits(&mut cache, &record.entry, record.pieces.len() > 1)? {
                continue;
            }
            match link_key(record).map(|key| *firsts.entry(key).or_insert(files.len())) {
                Some(first) if first < files.len() => links.push((record, first)),
                _ => files.push(record),
            }
        }
        let is_restored = self.unpack(job, &files, &Restorer::new(extractor, &files, job.threads()))?;

        let mut copies = Vec::new();
        for (record, first) in links {
            if !is_restored[first] || !link(job, extractor, &mut cache, &record.entry, &files[first].entry)? {
                copies.push(record);
            }
        }
        self.unpack(job, &copies, &Restorer::new(extractor, &copies, job.threads()))?;
        Ok(())
    }
}

/// Makes the folders, symbolic links, FIFOs and devices.
fn restore_all_but_files(job: &Job, extractor: &Extractor, records: &[Record]) -> Result<()> {
    let mut cache = FolderCache::default();
    let mut firsts = HashMap::<_, &Entry>::new();
    for record in records.iter().filter(|record| record.entry.kind != EntryKind::File) {
        let entry = &record.entry;
        let key = link_key(record).filter(|_| entry.kind != EntryKind::Directory);
        let first = key.as_ref().and_then(|key| firsts.get(key)).filter(|first| first.kind == entry.kind);
        if let Some(first) = first
            && (!extractor.admits(&mut cache, entry, false)?
                || link(job, extractor, &mut cache, entry, first)?)
        {
            continue;
        }
        let is_made = extractor.put(&mut cache, entry, &mut std::io::empty())?;
        if is_made && let Some(key) = key {
            firsts.insert(key, entry);
        }
    }
    Ok(())
}

/// Makes `entry` a hard link to `first`. Returns `false` if the file system refuses, so that it takes a copy.
fn link(
    job: &Job,
    extractor: &Extractor,
    cache: &mut FolderCache,
    entry: &Entry,
    first: &Entry,
) -> Result<bool> {
    match extractor.try_link(cache, entry, &first.path) {
        Err(error) if matches!(error.kind(), ErrorKind::Io(_)) && !error.is_fatal() => {
            job.notice(format!("{}; it is a copy instead", error.about(&entry.path)));
            Ok(false)
        }
        outcome => job.tolerate(&entry.path, outcome).map(|_| true),
    }
}
