//! An archive of another format, as a tree.
//!
//! zip, 7z and lone files have an index, so their members are chosen first and read on every core. A tar
//! is scanned: each member is dealt with as it comes. Reading by name goes through a catalog.

mod by_name;
mod catalog;
mod directory;
mod foreign;
mod hard_links;
mod indexed;
mod links;
mod list;
mod random_access;
mod scan;
mod select;

pub use foreign::Foreign;
