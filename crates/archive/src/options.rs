//! What can be asked of an operation that writes.

use std::path::PathBuf;

use cinch_codec::Level;
use cinch_engine::Method;
use cinch_format::commit::Settings;
use cinch_fs::WalkOptions;
use cinch_native::level_number;
use cinch_tree::Format;

/// How to make an archive, or add to one. Start from [`Default`] and set fields.
///
/// An archive remembers `level`, `no_solid`, `exclude`, `gitignore`, `dereference` and `recovery_permille`, and
/// the snapshots that are added to it follow them.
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
    /// Stores what symbolic links point at, instead of the links.
    pub dereference: bool,
    /// Has `add` forget the archive's `exclude`, `gitignore` and `dereference`, and go by these options alone.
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

impl CreateOptions {
    /// How to walk, for a snapshot that follows one with the settings `last`.
    pub(crate) fn walk_options(&self, last: Option<&Settings>) -> WalkOptions {
        let last = last.filter(|_| !self.reset_excludes);
        WalkOptions {
            base: self.base.clone(),
            exclude: self.exclude.clone(),
            remembered_exclude: last.map(|last| last.exclude.clone()).unwrap_or_default(),
            gitignore: self.gitignore || last.is_some_and(|last| last.gitignore),
            dereference: self.dereference || last.is_some_and(|last| last.dereference),
            reproducible: self.reproducible,
        }
    }

    /// The settings of a snapshot that follows one with the settings `last`, but for what it leaves out.
    pub(crate) fn settings(&self, last: Option<&Settings>) -> Settings {
        let WalkOptions { gitignore, dereference, .. } = self.walk_options(last);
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
            exclude: Vec::new(),
        }
    }
}
