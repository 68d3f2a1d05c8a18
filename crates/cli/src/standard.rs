//! `-` in place of a path.

use std::path::Path;

/// Whether `path` stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// What messages call a `path` that is read.
pub fn input_name(path: &Path) -> &Path {
    if is_standard(path) { Path::new("standard input") } else { path }
}

/// What messages call a `path` that is written.
pub fn output_name(path: &Path) -> &Path {
    if is_standard(path) { Path::new("standard output") } else { path }
}
