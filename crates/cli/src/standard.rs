//! `-` in place of a path.

use std::path::{Path, PathBuf};

use cinch_archive::shown;

/// Whether `path` stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// What messages call a `path` that is read. A URL's secrets are left out.
pub fn input_name(path: &Path) -> PathBuf {
    if is_standard(path) { "standard input".into() } else { shown(path) }
}

/// What messages call a `path` that is written.
pub fn output_name(path: &Path) -> PathBuf {
    if is_standard(path) { "standard output".into() } else { shown(path) }
}
