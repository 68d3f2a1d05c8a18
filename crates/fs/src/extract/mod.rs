//! Write: the one extractor, which every format's entries go through.
//!
//! `extraction` is the sink that trees see, and `extractor` makes one entry at a time. `target` walks to its
//! folder, `claim` says whether it may have its name, and `attributes` gives it its owner, mode and time.

mod attributes;
mod claim;
mod consent;
mod destination;
mod extraction;
mod extractor;
mod folder_cache;
mod folders;
mod names;
mod options;
mod partial;
mod privileges;
mod substitutes;
mod target;
mod unfinished;

pub use self::names::spelling_hash;
pub use consent::Question;
pub use extraction::Extraction;
pub use options::{EarlierRuns, Existing, ExtractOptions};
