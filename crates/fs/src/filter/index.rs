//! The paths that a git repository tracks.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io;
use std::path::Path;

use gix_index::entry::Mode;

/// What git tracks under a path.
#[derive(Clone, Copy)]
pub enum Tracked {
    File,
    /// A submodule or a symbolic link, either of which a walk may enter.
    Link,
    /// A folder whose files a sparse index does not list.
    SparseFolder,
}

#[derive(Default)]
pub struct Index {
    /// From the top of the work tree, and in lower case if case is ignored.
    paths: BTreeMap<Vec<u8>, Tracked>,
    ignores_case: bool,
}

impl Index {
    /// Reads the index at `path`. A new repository has none, and tracks nothing.
    pub fn read(path: &Path, hash: gix_hash::Kind, ignores_case: bool, memory: usize) -> io::Result<Self> {
        if path.exists() && !path.is_file() {
            return Err(io::Error::other("git's index is not a regular file"));
        }
        let options = gix_index::decode::Options {
            thread_limit: Some(1),
            alloc_limit_bytes: Some(memory),
            ..Default::default()
        };
        let file = gix_index::File::at_or_default(path, hash, false, options)
            .map_err(|_| io::Error::other("git's index is damaged or unreadable"))?;
        let mut index = Self { paths: BTreeMap::new(), ignores_case };
        index.extend(file.entries().iter().map(|entry| {
            let path: &[u8] = entry.path(&file);
            match entry.mode {
                Mode::DIR => (path.strip_suffix(b"/").unwrap_or(path), Tracked::SparseFolder),
                Mode::COMMIT | Mode::SYMLINK => (path, Tracked::Link),
                _ => (path, Tracked::File),
            }
        }));
        Ok(index)
    }

    pub fn extend<'a>(&mut self, entries: impl Iterator<Item = (&'a [u8], Tracked)>) {
        for (path, tracked) in entries {
            self.paths.insert(self.key(path).into_owned(), tracked);
        }
    }

    pub fn ignores_case(&self) -> bool {
        self.ignores_case
    }

    pub fn get(&self, path: &[u8]) -> Option<Tracked> {
        self.paths.get(&*self.key(path)).copied()
    }

    /// What is tracked in `folder`, by its path from there.
    pub fn beneath(&self, folder: &[u8]) -> impl Iterator<Item = (&[u8], Tracked)> {
        let prefix = [&self.key(folder)[..], b"/"].concat();
        let rest = self.paths.range(prefix.clone()..);
        rest.map_while(move |(path, &tracked)| Some((path.strip_prefix(&prefix[..])?, tracked)))
    }

    fn key<'a>(&self, path: &'a [u8]) -> Cow<'a, [u8]> {
        if self.ignores_case { path.to_ascii_lowercase().into() } else { path.into() }
    }
}
