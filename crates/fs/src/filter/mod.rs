//! What a walk leaves out: what matches a pattern, and what git ignores.

mod exclude;
mod gitignore;
mod given;
mod glob;
mod index;
mod pattern;
mod repository;
mod spelling;

pub use exclude::Excludes;
pub use gitignore::Ignores;
pub use given::{RulesAbove, Verdict};
