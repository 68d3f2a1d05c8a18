//! Remembering names in a few bytes each, so as to notice two that are one on the target.
//!
//! Inode numbers cannot tell: FUSE and SMB may give one file a different number for each spelling.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};
use std::sync::{LazyLock, Mutex, MutexGuard};

use unicode_normalization::UnicodeNormalization;

use cinch_tree::{lock, name};

/// Enough that threads seldom wait for one another.
const SHARDS: usize = 256;

/// Keyed at random, so that no archive can be made to collide.
static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);

/// The hashes of a path beneath the target. The default is the target's own.
#[derive(Clone, Copy, Debug, Default)]
pub struct PathKey {
    pub exact: u64,
    /// Shared by all spellings that some file system takes for the same.
    pub folded: u64,
}

/// A hash that two paths share if some file system takes them for the same.
pub fn spelling_hash(path: &[u8]) -> u64 {
    PathKey::of(path).folded
}

impl PathKey {
    pub fn of(path: &[u8]) -> Self {
        name::parts(path).fold(Self::default(), Self::join)
    }

    pub fn join(self, name: &[u8]) -> Self {
        Self {
            exact: HASHER.hash_one((self.exact, name)),
            folded: HASHER.hash_one((self.folded, fold(name))),
        }
    }
}

/// `name` without its case, its Unicode form, and the dots and spaces that Windows drops from its end.
fn fold(name: &[u8]) -> Vec<u8> {
    let mut folded = match str::from_utf8(name) {
        Ok(text) if !text.is_ascii() => {
            let caseless = text.nfd().flat_map(char::to_lowercase).flat_map(char::to_uppercase);
            caseless.nfd().collect::<String>().into_bytes()
        }
        _ => name.to_ascii_uppercase(),
    };
    while matches!(folded.last(), Some(b'.' | b' ')) {
        folded.pop();
    }
    folded
}

/// A set of paths that threads share.
pub struct SharedPaths(Vec<Mutex<Paths>>);

impl Default for SharedPaths {
    fn default() -> Self {
        Self((0..SHARDS).map(|_| Mutex::default()).collect())
    }
}

impl SharedPaths {
    /// Locks the part of the set that has every spelling of `key`.
    pub fn lock(&self, key: PathKey) -> MutexGuard<'_, Paths> {
        lock(&self.0[key.folded as usize % SHARDS])
    }
}

#[derive(Default)]
pub struct Paths {
    exact: HashSet<u64>,
    folded: HashSet<u64>,
}

impl Paths {
    pub fn insert(&mut self, key: PathKey) {
        self.exact.insert(key.exact);
        self.folded.insert(key.folded);
    }

    pub fn contains(&self, key: PathKey) -> bool {
        self.exact.contains(&key.exact)
    }

    pub fn contains_any_spelling(&self, key: PathKey) -> bool {
        self.folded.contains(&key.folded)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_that_a_file_system_may_confuse_fold_alike() {
        for (a, b) in [("Case", "cASE"), ("é", "E\u{301}"), ("straße", "STRASSE"), ("ς", "σ"), ("a. ", "a")]
        {
            assert_eq!(fold(a.as_bytes()), fold(b.as_bytes()), "{a}");
        }
        assert_ne!(fold("é".as_bytes()), fold(b"e"));
    }
}
