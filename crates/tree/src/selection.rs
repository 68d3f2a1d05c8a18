//! Which entries a command is about.

use std::collections::BTreeSet;
use std::ops::Bound::{Included, Unbounded};
use std::path::Path;
use std::sync::Arc;

use cinch_format::page::Wanted;

use crate::Error;
use crate::name::{self, escape};

/// Some paths in an archive, each with everything beneath it. The default selects all.
#[derive(Clone, Debug, Default)]
pub struct Selection(Arc<Paths>);

#[derive(Debug, Default)]
struct Paths {
    given: BTreeSet<Vec<u8>>,
    /// Paths that are selected without what is beneath them.
    ancestors: BTreeSet<Vec<u8>>,
    /// The least path after all that are selected, unless there is none.
    end: Option<Vec<u8>>,
}

impl Selection {
    /// Every entry.
    pub fn all() -> Self {
        Self::default()
    }

    /// These paths, or every entry if there are none. `./a` and `a/` both mean `a`.
    pub fn of(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        Self::of_names(paths.into_iter().map(|path| name::of_path(path.as_ref())))
    }

    /// As [`of`](Self::of), for names as entries have them.
    pub fn of_names(names: impl IntoIterator<Item = Vec<u8>>) -> Self {
        Self::new(names.into_iter().collect(), BTreeSet::new())
    }

    fn new(given: BTreeSet<Vec<u8>>, ancestors: BTreeSet<Vec<u8>>) -> Self {
        let end = given.iter().map(|path| name::after_descendants(path)).max();
        let end = end.filter(|_| !given.contains(&b""[..]));
        Self(Arc::new(Paths { given, ancestors, end }))
    }

    /// The same, and the folders above each path, up to the one whose path is empty.
    pub fn with_ancestors(&self) -> Self {
        let above = self.0.given.iter().flat_map(|path| name::ancestors(path).chain([&b""[..]]));
        Self::new(self.0.given.clone(), above.map(<[u8]>::to_vec).collect())
    }

    /// Whether every entry is selected.
    pub fn is_all(&self) -> bool {
        self.0.end.is_none()
    }

    /// Whether the entry at `path` is selected.
    pub fn contains(&self, path: &[u8]) -> bool {
        self.is_all() || self.0.ancestors.contains(path) || self.covering(path).next().is_some()
    }

    /// The paths that were given and that `path` lies beneath.
    pub fn paths_above<'a>(&'a self, path: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
        self.covering(path).map(Vec::as_slice).filter(move |given| *given != path)
    }

    fn covering<'a>(&'a self, path: &[u8]) -> impl Iterator<Item = &'a Vec<u8>> {
        [path, b""].into_iter().chain(name::ancestors(path)).filter_map(|path| self.0.given.get(path))
    }

    /// As [`contains`](Self::contains), and whether any later path could be selected.
    pub fn sift(&self, path: &[u8]) -> Wanted {
        let Some(end) = &self.0.end else { return Wanted::Yes };
        if *path >= **end {
            return Wanted::NoMore;
        }
        let is_early = self.0.given.first().is_some_and(|first| *path < **first);
        let is_wanted = if is_early { self.0.ancestors.contains(path) } else { self.contains(path) };
        if is_wanted { Wanted::Yes } else { Wanted::No }
    }

    /// Whether any path from `first` to `last` could be selected.
    pub fn may_overlap(&self, first: &[u8], last: &[u8]) -> bool {
        let has_any = |paths: &BTreeSet<Vec<u8>>| {
            paths.range::<[u8], _>((Included(first), Unbounded)).next().is_some_and(|path| **path <= *last)
        };
        // What is beneath `a` sorts after `a.txt`, so any start of `first` may reach into the range.
        let reaches_in = |len: usize| first[len] <= b'/' && self.0.given.contains(&first[..len]);
        self.is_all()
            || has_any(&self.0.given)
            || has_any(&self.0.ancestors)
            || (0..first.len()).any(reaches_in)
    }
}

/// Notes which of a selection's paths have been seen, so that those that match nothing can be named.
#[derive(Debug)]
pub struct Matches {
    selection: Selection,
    unseen: BTreeSet<Vec<u8>>,
}

impl Matches {
    /// Starts with nothing seen.
    pub fn new(selection: &Selection) -> Self {
        let unseen = selection.0.given.iter().filter(|path| !path.is_empty()).cloned().collect();
        Self { selection: selection.clone(), unseen }
    }

    /// Notes the entry at `path`, and says whether it is selected.
    pub fn see(&mut self, path: &[u8]) -> bool {
        if !self.unseen.is_empty() {
            for seen in self.selection.covering(path) {
                self.unseen.remove(seen);
            }
        }
        self.selection.contains(path)
    }

    /// The paths that matched nothing.
    pub fn into_unseen(self) -> BTreeSet<Vec<u8>> {
        self.unseen
    }

    /// An error for each path that matched nothing. `all_paths` is called for suggestions, if there are any.
    pub fn missing(self, all_paths: impl FnOnce() -> Vec<Vec<u8>>) -> Vec<Error> {
        const MOST_SUGGESTIONS: usize = 5;
        let known = if self.unseen.is_empty() { Vec::new() } else { all_paths() };
        let describe = |(rank, path): (usize, &Vec<u8>)| {
            let error = Error::not_in_archive(path);
            if path.contains(&b'*') {
                return error.with_hint("paths are matched as typed, not as patterns");
            }
            match (rank < MOST_SUGGESTIONS).then(|| name::nearest(path, &known)).flatten() {
                Some(near) => error.with_hint(format!("did you mean '{}'?", escape(near))),
                None => error,
            }
        };
        self.unseen.iter().enumerate().map(describe).collect()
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
        assert!(selection.may_overlap(b"b.txt", b"c") && !selection.may_overlap(b"bc", b"c"));
    }

    #[test]
    fn ancestors_are_selected_without_their_other_children() {
        use Wanted::{No, Yes};
        let selection = Selection::of(["b/c/d"]).with_ancestors();
        let paths: [&[u8]; 7] = [b"", b"a", b"b", b"b/a", b"b/c", b"b/c/a", b"b/c/d/e"];
        assert_eq!(paths.map(|path| selection.sift(path)), [Yes, No, Yes, No, Yes, No, Yes]);
        assert!(selection.may_overlap(b"a", b"b") && selection.may_overlap(b"", b"a"));
        assert!(!selection.may_overlap(b"b/a", b"b/b"));
    }

    #[test]
    fn sifting_does_not_stop_before_what_is_beneath_an_earlier_path() {
        use Wanted::{No, NoMore, Yes};
        let selection = Selection::of(["b", "b-c"]);
        let paths: [&[u8]; 7] = [b"a", b"b", b"b-c", b"b.", b"b/\xFF", b"b0", b"c"];
        assert_eq!(paths.map(|path| selection.sift(path)), [No, Yes, Yes, No, Yes, NoMore, NoMore]);
        assert_eq!(paths.map(|path| Selection::of([".", "b"]).sift(path)), [Yes; 7]);
    }
}
