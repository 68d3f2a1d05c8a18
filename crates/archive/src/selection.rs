//! Which entries a command is about.

use std::collections::BTreeSet;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use cinch_format::page::Wanted;

use crate::name::{self, escape};
use crate::{Error, ErrorKind};

/// Some paths in an archive, each with everything beneath it. The default selects all.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    paths: BTreeSet<Vec<u8>>,
    /// Paths that are selected without what is beneath them.
    ancestors: BTreeSet<Vec<u8>>,
}

impl Selection {
    /// Every entry.
    pub fn all() -> Self {
        Self::default()
    }

    /// These paths, or every entry if there are none. `./a` and `a/` both mean `a`.
    pub fn of(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        Self::of_names(paths.into_iter().map(|path| name::clean(path.as_ref().as_os_str().as_bytes())))
    }

    pub(crate) fn of_names(names: impl Iterator<Item = Vec<u8>>) -> Self {
        Self { paths: names.collect(), ancestors: BTreeSet::new() }
    }

    /// The same, and the folders above each path, up to the one whose path is empty.
    pub fn with_ancestors(&self) -> Self {
        let above = self.paths.iter().flat_map(|path| name::ancestors(path).chain([&b""[..]]));
        Self { paths: self.paths.clone(), ancestors: above.map(<[u8]>::to_vec).collect() }
    }

    /// Whether the entry at `path` is selected.
    pub fn contains(&self, path: &[u8]) -> bool {
        self.paths.is_empty() || self.ancestors.contains(path) || self.covering(path).next().is_some()
    }

    fn covering<'a>(&'a self, path: &[u8]) -> impl Iterator<Item = &'a Vec<u8>> {
        [path, b""].into_iter().chain(name::ancestors(path)).filter_map(|path| self.paths.get(path))
    }

    /// As [`contains`](Self::contains) for paths in rising order, with most settled by a comparison or two.
    pub(crate) fn sieve(&self) -> impl Fn(&[u8]) -> Wanted {
        // All that is beneath a path sorts before that path and the byte after '/'.
        let end = self.paths.iter().map(|path| [path, &[b'/' + 1][..]].concat()).max();
        let bounds = self.paths.first().filter(|first| !first.is_empty()).zip(end);
        move |path| match &bounds {
            None => Wanted::Yes,
            Some((_, end)) if *path >= **end => Wanted::NoMore,
            Some((first, _)) if *path >= ***first && self.contains(path) => Wanted::Yes,
            Some(_) if self.ancestors.contains(path) => Wanted::Yes,
            Some(_) => Wanted::No,
        }
    }

    /// Whether any path from `first` to `last` could be selected.
    pub(crate) fn may_overlap(&self, first: &[u8], last: &[u8]) -> bool {
        let reaches = |path: &Vec<u8>| **path <= *last && (**path >= *first || first.starts_with(path));
        let is_within = |path: &Vec<u8>| (first..=last).contains(&&path[..]);
        self.paths.is_empty() || self.paths.iter().any(reaches) || self.ancestors.iter().any(is_within)
    }
}

/// Notes which of a selection's paths have been seen, so that those that match nothing can be named.
#[derive(Debug)]
pub struct Matches<'a> {
    selection: &'a Selection,
    unseen: BTreeSet<&'a Vec<u8>>,
}

impl<'a> Matches<'a> {
    /// Starts with nothing seen.
    pub fn new(selection: &'a Selection) -> Self {
        Self { selection, unseen: selection.paths.iter().filter(|path| !path.is_empty()).collect() }
    }

    /// Notes the entry at `path`, and says whether it is selected.
    pub fn see(&mut self, path: &[u8]) -> bool {
        if !self.unseen.is_empty() {
            self.selection.covering(path).for_each(|seen| _ = self.unseen.remove(seen));
        }
        self.selection.contains(path)
    }

    /// An error for each path that matched nothing. `all_paths` is called for suggestions, if there are any.
    pub fn missing(self, all_paths: impl FnOnce() -> Vec<Vec<u8>>) -> Vec<Error> {
        const MOST_SUGGESTIONS: usize = 5;
        let known = if self.unseen.is_empty() { Vec::new() } else { all_paths() };
        let describe = |(rank, path): (usize, &Vec<u8>)| {
            let error = Error::new(ErrorKind::NotFound, "not in the archive").about(path);
            if path.contains(&b'*') {
                return error.with_hint("paths are matched as typed, not as patterns");
            }
            match (rank < MOST_SUGGESTIONS).then(|| name::nearest(path, &known)).flatten() {
                Some(near) => error.with_hint(format!("did you mean '{}'?", escape(near))),
                None => error,
            }
        };
        self.unseen.into_iter().enumerate().map(describe).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_selects_what_is_beneath_it_and_the_pages_that_may_hold_that() {
        let selection = Selection::of(["./b/"]);
        assert!(selection.contains(b"b") && selection.contains(b"b/c/d") && !selection.contains(b"bc"));
        assert!(selection.may_overlap(b"a", b"c") && selection.may_overlap(b"b/x", b"b/y"));
        assert!(!selection.may_overlap(b"a", b"az") && !selection.may_overlap(b"c", b"d"));
    }

    #[test]
    fn ancestors_are_selected_without_their_other_children() {
        use Wanted::{No, Yes};
        let selection = Selection::of(["b/c/d"]).with_ancestors();
        let paths: [&[u8]; 7] = [b"", b"a", b"b", b"b/a", b"b/c", b"b/c/a", b"b/c/d/e"];
        assert_eq!(paths.map(selection.sieve()), [Yes, No, Yes, No, Yes, No, Yes]);
        assert!(selection.may_overlap(b"a", b"b") && selection.may_overlap(b"", b"a"));
        assert!(!selection.may_overlap(b"b/a", b"b/b"));
    }

    #[test]
    fn the_sieve_does_not_stop_before_what_is_beneath_an_earlier_path() {
        use Wanted::{No, NoMore, Yes};
        let selection = Selection::of(["b", "b-c"]);
        let paths: [&[u8]; 7] = [b"a", b"b", b"b-c", b"b.", b"b/\xFF", b"b0", b"c"];
        assert_eq!(paths.map(selection.sieve()), [No, Yes, Yes, No, Yes, NoMore, NoMore]);
        assert_eq!(paths.map(Selection::of([".", "b"]).sieve()), [Yes; 7]);
    }
}
