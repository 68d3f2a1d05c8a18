//! Walk: from the paths that were given to their entries, in order of name and without their content.

mod folders;
mod links;
mod runs;
mod scan;
mod stream;
#[cfg(test)]
mod tests;

pub use self::links::clear_lone_names;
pub use self::stream::{Unknown, Walk};
