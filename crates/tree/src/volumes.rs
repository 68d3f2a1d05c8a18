//! What readers need to know of an archive that is kept in parts.

use std::ffi::OsString;
use std::ops::Range;

use crate::Error;

/// The parts that an archive's bytes are in.
pub trait Volumes {
    /// The most bytes in a part, if there is a limit.
    fn volume_size(&self) -> Option<u64>;

    /// The parts that are there, in order.
    fn parts(&self) -> Vec<Part>;

    /// What has been found wrong so far, each naming its part.
    fn faults(&self) -> Vec<Error>;

    /// The bytes that are known to be in no part, in order. They read as zeros in a cinch archive, and fail in any other.
    fn missing(&self) -> Vec<Range<u64>>;

    /// Whether parts that a writer has not finished are left out.
    fn is_being_added_to(&self) -> bool;
}

/// One file or object of an archive that is kept in several.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Part {
    /// Its name, without its folder.
    pub name: OsString,
    /// Its length.
    pub bytes: u64,
}
