//! Archives that are kept in several files.

mod cut;
mod disks;
mod joined;
mod siblings;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use cinch_tree::{Error, Format, ReadAt, Result, escape};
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
    /// The part that would come next, unless the last one that is there is short, and so must be the last of all.
    pub next_part: Option<PathBuf>,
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

/// `error`, with the `next_part` named if its absence would explain that.
pub(crate) fn blame(next_part: Option<&Path>, error: Error) -> Error {
    let Some(name) = next_part.filter(|_| is_cut_short(&error)) else { return error };
    let name = escape(name.as_os_str().as_encoded_bytes());
    error.with_hint(format!("the next part, {name}, is missing: put all the parts in one folder"))
}
