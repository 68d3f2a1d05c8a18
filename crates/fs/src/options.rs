//! What can be asked of a walk.

use std::path::PathBuf;

use cinch_os::FileId;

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
    /// Enters no folder that is on another file system than the given path that it lies beneath.
    pub one_file_system: bool,
    /// Counts what is in such a folder as [unknown](crate::Unknown), and not as gone.
    pub keeps_other_file_systems: bool,
    /// Leaves out all that is in a folder with a `CACHEDIR.TAG`, but for that file.
    pub exclude_caches: bool,
    /// Enters no folder.
    pub no_recursion: bool,
    /// Whether an earlier walk found the given paths. One that has gone since is then only a problem.
    pub is_repeat: bool,
    /// What to call the one given path, in place of its own name.
    pub root_name: Option<Vec<u8>>,
    /// A folder of cinch's own, to leave out.
    pub own_folder: Option<FileId>,
    /// The parts of the archive, to leave out.
    pub own_files: Vec<FileId>,
    /// Records no owners, and no time later than this many seconds since 1970.
    pub reproducible: Option<i64>,
}
