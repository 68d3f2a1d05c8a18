//! What the objects of a set are called.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use cinch_format::volume::MAX_PARTS;

use crate::Location;

/// What follows the name of a run's first part, in that of the object which says that the run is unfinished.
const MARKER_SUFFIX: &str = ".adding";

impl Location {
    /// The name of the part with `number`.
    pub(super) fn part_name(&self, number: u32) -> OsString {
        self.suffixed(&format!(".{number:03}"))
    }

    /// As [`part_name`](Self::part_name), in a set whose first part may have no number.
    pub(super) fn name_in_set(&self, number: u32, has_plain_first: bool) -> OsString {
        if number == 1 && has_plain_first { self.name.clone() } else { self.part_name(number) }
    }

    /// The name that says that the run which starts at `first` is unfinished.
    pub(super) fn marker_name(&self, first: u32) -> OsString {
        self.suffixed(&format!(".{first:03}{MARKER_SUFFIX}"))
    }

    pub(super) fn suffixed(&self, suffix: &str) -> OsString {
        let mut name = self.name.clone();
        name.push(suffix);
        name
    }

    /// The number of the part that is called `name`, if that is the name of one.
    pub(super) fn number_in(&self, name: &OsStr) -> Option<u32> {
        split(name).filter(|&(set, _)| set == self.name).map(|(_, number)| number)
    }

    /// If it is named as a part is, where that part's set is, and its number.
    pub fn as_part(&self) -> Option<(Self, u32)> {
        let (name, number) = split(&self.name)?;
        Some((Self { store: self.store.clone(), name: name.to_owned(), shown: self.shown_for(name) }, number))
    }

    /// What errors call the object beside it that has this `name`.
    pub(super) fn shown_for(&self, name: &OsStr) -> PathBuf {
        self.shown.with_file_name(name)
    }
}

fn split(name: &OsStr) -> Option<(&OsStr, u32)> {
    let name = Path::new(name);
    let digits = name.extension()?.to_str()?;
    let number = digits.parse().ok().filter(|number| (1..=MAX_PARTS).contains(number))?;
    (digits == format!("{number:03}")).then_some((name.file_stem()?, number))
}
