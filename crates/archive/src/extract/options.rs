//! What can be asked of `extract`.

use crate::Selection;

/// How to extract. Start from [`Default`] and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ExtractOptions {
    /// Which entries.
    pub selection: Selection,
    /// What to do where something is there already.
    pub existing: Existing,
    /// Drops this many leading parts from each path. An entry with no more parts is left out.
    pub strip_components: usize,
    /// Also restores owners, setuid and setgid, devices, and `security.*` and `trusted.*` attributes.
    pub privileged: bool,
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
