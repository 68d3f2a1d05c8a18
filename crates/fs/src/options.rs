//! What can be asked of a walk.

use std::path::PathBuf;

/// How to look at the disk.
#[derive(Clone, Debug, Default)]
pub struct WalkOptions {
    /// The folder that relative paths start from, instead of the current one.
    pub base: Option<PathBuf>,
    /// Globs for what to leave out.
    pub exclude: Vec<String>,
    /// More of them, as an earlier walk [gave](crate::Walk::excludes) them. These may well match nothing.
    pub remembered_exclude: Vec<String>,
    /// Leaves out what git ignores.
    pub gitignore: bool,
    /// Looks at what symbolic links point at, instead of the links.
    pub dereference: bool,
    /// Records no owners, and no time later than this many seconds since 1970.
    pub reproducible: Option<i64>,
}
