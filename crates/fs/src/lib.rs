//! The disk, as a tree and as a sink.
//!
//! A [`DiskTree`] is what a [`Walk`] finds at and beneath some paths, less what `filter` leaves out. An
//! [`Extraction`] creates entries beneath one folder, whatever format they come from.
//!
//! Programs should depend on the `cinch` crate: this one is not stable.

mod batches;
mod extract;
mod filter;
mod found;
mod options;
mod read;
mod root;
mod tree;
mod walk;

pub use batches::Batches;
pub use extract::{EarlierRuns, Existing, ExtractOptions, Extraction, Question, spelling_hash};
pub use filter::{CACHE_TAG_NAME, CACHE_TAG_SIGNATURE};
pub use found::Found;
pub use options::WalkOptions;
pub use read::Fingerprint;
pub use root::Root;
pub use tree::DiskTree;
pub use walk::{Unknown, Walk, clear_lone_names};
