//! What `--exclude` and `--gitignore` leave out.

mod exclude;
mod gitignore;
mod given;
mod glob;
mod index;
mod repository;
mod spelling;

pub use exclude::Excludes;
pub use gitignore::Ignores;
pub use given::{RulesAbove, Verdict};
