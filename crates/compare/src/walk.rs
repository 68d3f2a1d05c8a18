//! From the paths that were named to the files under them.

use std::path::{Path, PathBuf};
use std::{fs, io, iter};

/// Each of `paths` that is not a folder, and the regular files under each that is, sorted by name. Links are
/// followed only where they are named. A folder that cannot be listed comes with its error.
pub fn files(paths: &[PathBuf]) -> impl Iterator<Item = Result<PathBuf, (PathBuf, io::Error)>> {
    let mut waiting: Vec<_> = paths.iter().rev().cloned().collect();
    iter::from_fn(move || {
        loop {
            let path = waiting.pop()?;
            if !path.is_dir() {
                return Some(Ok(path));
            }
            match children(&path) {
                Ok(children) => waiting.extend(children.into_iter().rev()),
                Err(error) => return Some(Err((path, error))),
            }
        }
    })
}

fn children(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut children = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        // One whose type cannot be told is kept, so that its error is heard when it is opened.
        if entry.file_type().map_or(true, |kind| kind.is_file() || kind.is_dir()) {
            children.push(entry.path());
        }
    }
    children.sort();
    Ok(children)
}
