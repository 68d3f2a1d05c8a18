//! What a walk leaves out: what matches a pattern, what git ignores, and what is tagged as a cache.

mod cache_tag;
mod exclude;
mod gitignore;
mod given;
mod index;
mod pattern;
mod repository;
mod spelling;

pub use cache_tag::{CACHE_TAG_NAME, CACHE_TAG_SIGNATURE, is_cache};
pub use exclude::Excludes;
pub use gitignore::Ignores;
pub use given::{RulesAbove, Verdict};
