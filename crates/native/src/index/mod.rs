//! The index: sorted runs of records, cut into pages, in which a later record replaces an earlier one.

mod join;
mod merge;
mod runs;
mod sorter;

pub use join::{HasPath, Pair, join};
pub use merge::{Merge, OpenPage, PageSource};
pub use runs::Runs;
pub use sorter::{Sorted, Sorter};
