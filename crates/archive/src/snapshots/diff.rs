//! `diff`: a snapshot against a folder, or against another snapshot.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use cinch_format::digest::Digest;
use cinch_format::entry::Record;

use super::unchanged;
use crate::create::walk;
use crate::job::Job;
use crate::os::Status;
use crate::read::index::find;
use crate::{Archive, CreateOptions, EntryKind, Error, Report, Result, Selection, name};

/// How to look at a folder. Each field is as in [`CreateOptions`]. Start from [`Default`] and set them.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DiffOptions {
    /// Globs for what to pass over.
    pub exclude: Vec<String>,
    /// Passes over what `.gitignore` files say to.
    pub gitignore: bool,
    /// Looks at what symbolic links point at, instead of the links.
    pub dereference: bool,
}

/// One path that is not the same on both sides.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    /// The path.
    pub path: Vec<u8>,
    /// What became of it, from the open snapshot to the other side.
    pub change: Change,
}

/// What became of a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// It is new.
    Added,
    /// It is gone.
    Removed,
    /// Its content, kind or target differs.
    Modified,
    /// Only its mode, extended attributes or time differ. Owners and folders' times are not compared.
    Attributes,
}

impl Archive {
    /// How what is in `folder` differs from the open snapshot. Only the trees that the snapshot holds are
    /// looked at.
    pub fn diff_folder(
        &self,
        folder: impl AsRef<Path>,
        options: &DiffOptions,
    ) -> Result<(Vec<Difference>, Report)> {
        let (job, folder) = (self.start_job(), folder.as_ref());
        std::fs::read_dir(folder).map_err(|error| Error::io("read", error).about_file(folder))?;
        let old = self.select(&job, &Selection::all())?;
        let is_top = |path: &&[u8]| name::ancestors(path).all(|above| find(&old, above).is_none());
        let tops = old
            .iter()
            .map(|record| &record.entry.path[..])
            .filter(|path| is_top(path) && name::clean(path) == *path);
        let exists = |path: &&Path| Status::at(folder.join(path).as_os_str().as_bytes(), false).is_ok();
        let mut roots: Vec<_> = tops.map(|path| Path::new(OsStr::from_bytes(path))).filter(exists).collect();
        if self.catalog.snapshots[self.current].commit.is_whole_folder {
            roots = vec![Path::new(".")];
        }
        let options = CreateOptions {
            base: Some(folder.to_owned()),
            exclude: options.exclude.clone(),
            gitignore: options.gitignore,
            dereference: options.dereference,
            ..CreateOptions::default()
        };
        let tree = walk::walk(&job, &roots, &options, self.file_id())?;
        let sorted = unchanged::sort_out(&job, self, &old, &[], tree.found)?;
        // With no checksum, a file whose content the archive lacks equals no record.
        let unknown = sorted.new.into_iter().map(|mut found| {
            found.entry.crc32 = None;
            Record::new(found.entry, Vec::new())
        });
        let mut new: Vec<_> = sorted.known.into_iter().chain(unknown).collect();
        new.sort_by(|a, b| a.entry.path.cmp(&b.entry.path));
        Ok((self.differences(&job, &old, &new)?, self.report(&job)))
    }

    /// How the snapshot with this number differs from the open one.
    pub fn diff_snapshot(&self, number: u64) -> Result<(Vec<Difference>, Report)> {
        let job = self.start_job();
        let (new, _) = self.records(&job, self.find_snapshot(number)?, &Selection::all())?;
        Ok((self.differences(&job, &self.select(&job, &Selection::all())?, &new)?, self.report(&job)))
    }

    fn differences(&self, job: &Job, old: &[Record], new: &[Record]) -> Result<Vec<Difference>> {
        let removed =
            old.iter().filter(|old| find(new, &old.entry.path).is_none()).map(|old| (old, Change::Removed));
        let mut changes: Vec<_> = removed.collect();
        for record in new {
            let (entry, before) = (&record.entry, find(old, &record.entry.path));
            let change = match before.map(|before| (before, &before.entry)) {
                None => Change::Added,
                Some((before, was))
                    if was.kind != entry.kind || !self.is_same_content(job, before, record)? =>
                {
                    Change::Modified
                }
                Some((_, was)) if (was.mode, &was.attributes) != (entry.mode, &entry.attributes) => {
                    Change::Attributes
                }
                Some((_, was)) if was.modified != entry.modified && entry.kind != EntryKind::Directory => {
                    Change::Attributes
                }
                Some(_) => continue,
            };
            changes.push((record, change));
        }
        changes.sort_by_key(|(record, _)| &record.entry.path);
        Ok(changes
            .into_iter()
            .map(|(record, change)| Difference { path: record.entry.path.clone(), change })
            .collect())
    }

    fn is_same_content(&self, job: &Job, a: &Record, b: &Record) -> Result<bool> {
        if (a.entry.size, a.entry.crc32) != (b.entry.size, b.entry.crc32) || a.pieces == b.pieces {
            return Ok((a.entry.size, a.entry.crc32) == (b.entry.size, b.entry.crc32));
        }
        let mut digests = Vec::new();
        self.stream(job, &[a, b], |_, body| {
            let mut hasher = blake3::Hasher::new();
            body.write_to(&mut hasher).map(|()| digests.push(Digest::finish(&hasher)))
        })?;
        Ok(digests[0] == digests[1])
    }
}
