//! Archives that are kept in several files.

mod cut;
mod disks;
mod joined;
mod siblings;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use cinch_tree::{Error, Format, ReadAt, Result};
pub use joined::Joined;
pub use siblings::Siblings;

use crate::failure::is_cut_short;
use crate::source::Source;

/// A split zip, or a file of any format that was cut into numbered parts.
pub struct Set {
    /// Its bytes.
    pub joined: Joined,
    /// What errors call it: the name that it would have if it were whole.
    pub name: PathBuf,
    /// Which part is to blame if it turns out to be cut short, as a hint.
    pub if_cut_short: Option<String>,
}

impl Set {
    /// The set that `object`, which is the file at `siblings`, is a part of, if its name and content say so.
    pub fn find(siblings: &Siblings, object: &Arc<dyn ReadAt>) -> Result<Option<Self>> {
        match cut::find(siblings)? {
            None => disks::find(siblings, &Source::new(Arc::clone(object))?),
            set => Ok(set),
        }
    }
}

/// The format of a set whose first part is missing, by its `name`, or `None` for any other `bytes`. Only zip and 7z
/// can be read without their start.
pub fn headless_format(bytes: &dyn ReadAt, name: &Path) -> Option<Result<Format>> {
    let volumes =
        bytes.volumes().filter(|volumes| volumes.missing().first().is_some_and(|gap| gap.start == 0))?;
    match Format::promised_by(name) {
        Some(format @ (Format::Zip | Format::SevenZ)) => Some(Ok(format)),
        _ => volumes.faults().into_iter().next().map(Err),
    }
}

/// `error`, with the hint of [`Set::if_cut_short`] if that applies.
pub(crate) fn blame(if_cut_short: Option<&str>, error: Error) -> Error {
    match if_cut_short {
        Some(hint) if is_cut_short(&error) => error.with_hint(hint),
        _ => error,
    }
}
