//! Finding what a selection asks for and an archive lacks.

use std::collections::BTreeSet;

use crate::name::{self, escape};
use crate::{Entry, Error, ErrorKind, Selection};

/// Past this many missing paths, no other name is suggested for them.
const MOST_SUGGESTIONS: usize = 5;

/// Notes which of a selection's paths have been seen, so that those that match nothing can be named.
#[derive(Debug)]
pub struct Matches {
    selection: Selection,
    unseen: BTreeSet<Vec<u8>>,
    /// Whether there are globs to include, and none has matched so far.
    awaits_match: bool,
}

impl Matches {
    /// Starts with nothing seen.
    pub fn new(selection: &Selection) -> Self {
        let mut matches = Self { selection: selection.clone(), unseen: BTreeSet::new(), awaits_match: false };
        if !selection.is_settled() {
            matches.unseen.extend(selection.given().filter(|path| !path.is_empty()).cloned());
            matches.awaits_match = !selection.include.is_empty();
        }
        matches
    }

    /// Notes that there is an entry at `path`.
    pub fn see(&mut self, path: &[u8]) {
        if !self.unseen.is_empty() {
            for seen in self.selection.covering(path) {
                self.unseen.remove(seen);
            }
        }
    }

    /// Notes `entry`, and says whether it is selected.
    pub fn take(&mut self, entry: &Entry) -> bool {
        self.see(&entry.path);
        if self.awaits_match && self.selection.is_included(entry) {
            self.awaits_match = false;
        }
        self.selection.takes(entry)
    }

    /// The paths that matched nothing.
    pub fn into_unseen(self) -> BTreeSet<Vec<u8>> {
        self.unseen
    }

    /// The error, if there are globs to include and none of them has matched.
    pub fn unmatched(&self) -> Option<Error> {
        let cause = || format!("no entry matches {}", self.selection.include.quoted());
        self.awaits_match.then(|| Error::new(ErrorKind::NotFound, cause()))
    }

    /// An error for each path that matched nothing, or else for the globs. `all_paths` is called for suggestions,
    /// if there are any.
    pub fn missing(self, all_paths: impl FnOnce() -> Vec<Vec<u8>>) -> Vec<Error> {
        if self.unseen.is_empty() {
            return Vec::from_iter(self.unmatched());
        }
        let known = all_paths();
        let describe = |(rank, path): (usize, &Vec<u8>)| {
            let error = Error::not_in_archive(path);
            let is_worth_a_guess = rank < MOST_SUGGESTIONS && error.remedy().is_none();
            match is_worth_a_guess.then(|| name::nearest(path, &known)).flatten() {
                Some(near) => error.with_hint(format!("did you mean '{}'?", escape(near))),
                None => error,
            }
        };
        self.unseen.iter().enumerate().map(describe).collect()
    }
}
