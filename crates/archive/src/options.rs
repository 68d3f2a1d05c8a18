//! What can be asked of an operation that writes.

use std::path::PathBuf;

use cinch_codec::Level;
use cinch_engine::Method;
use cinch_format::commit::Settings;
use cinch_fs::WalkOptions;
use cinch_native::{CopyOptions, level_number};
use cinch_tree::{Error, ErrorKind, Format, Result};

use crate::{Archiver, cache, snapshots};

/// How to make an archive, or add to one. Start from [`Default`] and set fields.
///
/// An archive remembers `level`, `no_solid`, `exclude`, `gitignore`, `one_file_system`, `exclude_caches`,
/// `dereference` and `recovery_permille`, and the snapshots that are added to it follow them.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CreateOptions {
    /// The format of a new archive. Unset, it is the one that its name promises, or else cinch's own.
    pub format: Option<Format>,
    /// How much time to spend on size. Unset, it is the archive's last level, or else the default level.
    pub level: Option<Level>,
    /// How each block's chain is chosen.
    pub method: Method,
    /// Gives every file blocks of its own.
    pub no_solid: bool,
    /// The folder that relative paths start from, instead of the current one.
    pub base: Option<PathBuf>,
    /// Globs for what to leave out. One matches a path's end from any `/` on, or the whole path if it
    /// starts with `/`. One that ends with `/` matches only folders.
    pub exclude: Vec<String>,
    /// Leaves out what git ignores.
    pub gitignore: bool,
    /// Leaves out what is on another file system than the given path that it lies beneath.
    pub one_file_system: bool,
    /// Leaves out all that is in a folder with a `CACHEDIR.TAG`, but for that file.
    pub exclude_caches: bool,
    /// Stores what symbolic links point at, instead of the links.
    pub dereference: bool,
    /// Has `add` forget what the archive leaves out, and its `dereference`, and go by these options alone.
    pub reset_excludes: bool,
    /// What `add` does with entries that are no longer on disk.
    pub missing: Missing,
    /// Records no owners, and no time later than this many seconds since 1970.
    pub reproducible: Option<i64>,
    /// Replaces an archive that exists.
    pub overwrite: bool,
    /// Parity to add, in thousandths of the archive's size, up to 1,000. Unset, it is as in the archive's last
    /// snapshot, or else none.
    pub recovery_permille: Option<u16>,
    /// Cuts a new cinch archive into parts of at most this many bytes, whose names end in `.001`, `.002` and so on.
    /// A set keeps its size, so `add` takes no other.
    pub volume_size: Option<u64>,
    /// What to call the snapshot. It may not be a number, a range or `latest`, nor have a comma in it.
    pub name: Option<String>,
    /// The snapshot's time, in seconds since 1970. Unset, `add` records the present or else `reproducible`, and
    /// `create` records none.
    pub time: Option<i64>,
    /// Has `add` make the archive if there is none, as `create` would, but with a time.
    pub create_if_missing: bool,
    /// Has `add` check every old block, and not only those whose turn it is, and read every file.
    pub verify: bool,
    /// Has `create` and `add` write nothing, and tell the observer what [would change](crate::Event::WouldChange).
    pub dry_run: bool,
}

/// What `add` does with entries that lie beneath a given path and are no longer on disk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Missing {
    /// Leave them out of the new snapshot, but refuse if over nine in ten of a given folder's files would go.
    #[default]
    RemoveSome,
    /// Leave them out, however many they are.
    RemoveAny,
    /// Keep them.
    Keep,
}

impl Archiver {
    /// How to walk, for a snapshot that follows one with the settings `last`.
    pub(crate) fn walk_options(&self, options: &CreateOptions, last: Option<&Settings>) -> WalkOptions {
        let own_folder = self.cache_folder.as_deref().and_then(cache::folder::id);
        WalkOptions { own_folder, ..options.filters(last) }
    }
}

impl CreateOptions {
    /// What they ask to differ in a copy of a cinch archive.
    pub(crate) fn for_copy(&self) -> CopyOptions {
        CopyOptions {
            level: self.level,
            method: self.method.clone(),
            no_solid: self.no_solid,
            recovery_permille: self.recovery_permille,
        }
    }

    pub(crate) fn check_name(&self) -> Result<()> {
        self.name.as_deref().map_or(Ok(()), snapshots::check_name)
    }

    pub(crate) fn refuse_dry_run(&self) -> Result<()> {
        if self.dry_run {
            return Err(Error::new(ErrorKind::Invalid, "a dry run is only for storing paths on disk"));
        }
        Ok(())
    }

    fn filters(&self, last: Option<&Settings>) -> WalkOptions {
        // If the last snapshot stopped at mount points, what it has beyond one was asked for by name.
        let keeps_other_file_systems = last.is_some_and(|last| last.one_file_system);
        let last = last.filter(|_| !self.reset_excludes);
        WalkOptions {
            base: self.base.clone(),
            exclude: self.exclude.clone(),
            remembered_exclude: last.map(|last| last.exclude.clone()).unwrap_or_default(),
            gitignore: self.gitignore || last.is_some_and(|last| last.gitignore),
            dereference: self.dereference || last.is_some_and(|last| last.dereference),
            one_file_system: self.one_file_system || last.is_some_and(|last| last.one_file_system),
            keeps_other_file_systems,
            exclude_caches: self.exclude_caches || last.is_some_and(|last| last.exclude_caches),
            reproducible: self.reproducible,
            ..WalkOptions::default()
        }
    }

    /// The settings of a snapshot that follows one with the settings `last`, but for what it leaves out.
    pub(crate) fn settings(&self, last: Option<&Settings>) -> Settings {
        let WalkOptions { gitignore, dereference, one_file_system, exclude_caches, .. } = self.filters(last);
        let last_level = last.map_or(level_number(Level::Default), |last| last.level);
        Settings {
            level: self.level.map_or(last_level, level_number),
            recovery_permille: self
                .recovery_permille
                .or(last.map(|last| last.recovery_permille))
                .unwrap_or(0),
            no_solid: self.no_solid || last.is_some_and(|last| last.no_solid),
            gitignore,
            dereference,
            one_file_system,
            exclude_caches,
            exclude: Vec::new(),
        }
    }
}
