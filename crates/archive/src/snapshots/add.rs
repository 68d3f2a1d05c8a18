//! `add` and `remove`.

use std::path::Path;

use cinch_format::entry::Record;

use super::append::Appender;
use super::unchanged;
use crate::create::id_of;
use crate::create::walk::{self, Tree};
use crate::read::index::find;
use crate::selection::Matches;
use crate::{Archiver, CreateOptions, EntryKind, Error, ErrorKind, Report, Result, Selection, name};

impl Archiver {
    /// Appends a snapshot in which `paths` stand as they are now, and everything else as it was. The report
    /// counts what changed.
    pub fn add(
        &self,
        archive: impl AsRef<Path>,
        paths: &[impl AsRef<Path>],
        options: &CreateOptions,
    ) -> Result<Report> {
        let path = archive.as_ref();
        let add = || {
            let appender = Appender::open(self, path)?;
            let tree = walk::walk(&appender.job, paths, options, id_of(&*appender.file))?;
            let (gone, is_whole_folder) = (vanished(&appender.records, &tree), tree.is_whole_folder());
            let Appender { job, archive, records, .. } = &appender;
            let earlier = unchanged::earlier_files(job, archive, &tree.found)?;
            let sorted = unchanged::sort_out(job, archive, records, &earlier, tree.found)?;
            drop(earlier);
            appender.append(
                path,
                options,
                sorted.new.iter().map(|found| found.entry.size).collect(),
                |writer| {
                    writer.pending_commit().is_whole_folder |= is_whole_folder;
                    let is_changed =
                        |record: &Record| find(&appender.records, &record.entry.path) != Some(record);
                    let mut records = gone
                        .into_iter()
                        .map(Record::removal)
                        .chain(sorted.known.into_iter().filter(is_changed));
                    records.try_for_each(|record| writer.add_record(record))?;
                    writer.add_found(sorted.new)
                },
            )
        };
        add().map_err(|error| error.about_file(path))
    }

    /// Appends a snapshot without `paths` and what is beneath them. Their bytes stay in the archive, for the
    /// earlier snapshots, until it is [compacted](Self::compact).
    pub fn remove(&self, archive: impl AsRef<Path>, paths: &[impl AsRef<Path>]) -> Result<Report> {
        let path = archive.as_ref();
        let remove = || {
            if paths.is_empty() || paths.iter().any(|path| path.as_ref().as_os_str().is_empty()) {
                return Err(Error::new(ErrorKind::Invalid, "no path to remove was given"));
            }
            let (appender, selection) = (Appender::open(self, path)?, Selection::of(paths));
            let all_paths = || appender.records.iter().map(|record| record.entry.path.clone());
            let mut matches = Matches::new(&selection);
            let gone: Vec<_> = all_paths().filter(|path| matches.see(path)).collect();
            matches.missing(|| all_paths().collect()).into_iter().next().map_or(Ok(()), Err)?;
            appender.append(path, &CreateOptions::default(), Default::default(), |writer| {
                gone.into_iter().try_for_each(|path| writer.add_record(Record::removal(path)))
            })
        };
        remove().map_err(|error| error.about_file(path))
    }
}

/// The paths of `old` that `tree` shows to be gone.
pub(super) fn vanished(old: &[Record], tree: &Tree) -> Vec<Vec<u8>> {
    let walked = Selection::of_names(tree.roots.iter().map(|root| root.name.clone()));
    let unreadable = Selection::of_names(tree.unreadable.iter().cloned());
    let is_found = |path: &[u8]| tree.found.binary_search_by(|found| found.entry.path[..].cmp(path)).is_ok();
    let is_unknown = |path: &[u8]| !tree.unreadable.is_empty() && unreadable.contains(path);
    let paths = old.iter().map(|record| &record.entry.path[..]);
    let gone = paths.filter(|path| {
        !tree.roots.is_empty() && walked.contains(path) && !is_found(path) && !is_unknown(path)
    });
    // What was a file or a link above a given path is a folder now.
    let above = tree.roots.iter().flat_map(|root| name::ancestors(&root.name));
    let displaced = above.filter(|path| {
        !walked.contains(path) && find(old, path).is_some_and(|old| old.entry.kind != EntryKind::Directory)
    });
    gone.chain(displaced).map(<[u8]>::to_vec).collect()
}
