//! What can be asked of `extract`.

use cinch_tree::Selection;

use super::consent::Question;

/// How to extract. Start from [`Default`] and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ExtractOptions {
    /// Which entries.
    pub selection: Selection,
    /// What to do where something is there already.
    pub existing: Existing,
    /// Where `existing` would refuse a file, has this asked once whether to replace such files or to leave them.
    pub question: Option<Question>,
    /// Drops this many leading parts from each path. An entry with no more parts is left out. As in
    /// tar, the `.` of a stored `./a` is a part.
    pub strip_components: usize,
    /// Also restores owners, setuid and setgid, devices, and `security.*` and `trusted.*` attributes.
    pub privileged: bool,
    /// Leaves owners, and so setuid and setgid, unrestored. Root must set this or `privileged` to extract a
    /// cinch archive that has several owners, setuid or setgid bits, devices or capabilities.
    pub no_same_owner: bool,
    /// Restores owners by their stored numbers, even where this machine knows their names.
    pub numeric_owner: bool,
    /// Keeps the modes in a zip, tar or 7z whatever the umask, as root does anyway. A cinch archive's modes
    /// are always kept.
    pub same_permissions: bool,
}

/// What to do where something is there already. A folder is never replaced or removed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// Leave it, and report a problem.
    #[default]
    Refuse,
    /// Leave it.
    Skip,
    /// Replace it, once the new file is whole.
    Overwrite,
}

/// The runs that have extracted other entries of the same archive, and have all ended.
#[derive(Clone, Copy, Debug)]
pub struct EarlierRuns {
    /// Whether one of them made the target.
    pub made_target: bool,
}
