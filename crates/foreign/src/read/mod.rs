//! An archive of another format, as a tree.
//!
//! Some formats have an index, as zip does, so their members are chosen first and read on every core. The others are
//! scanned, as a tar is: each member is dealt with as it comes. Reading by name goes through a catalog.

mod by_name;
mod catalog;
mod directory;
mod foreign;
mod hard_links;
mod indexed;
mod links;
mod list;
mod opened;
mod random_access;
mod scan;
mod select;
mod sequential;

pub use foreign::Foreign;
