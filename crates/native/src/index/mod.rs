//! The index: sorted runs of records, cut into pages, in which a later record replaces an earlier one.

mod merge;
mod runs;
mod sorter;

pub use merge::{Merge, OpenPage, PageSource};
pub use runs::Runs;
pub use sorter::{Sorted, Sorter};
