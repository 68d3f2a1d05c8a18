//! zip, tar, 7z and lone compressed files, as sources and sinks of entries.
//!
//! ```text
//! in:   recognise → open → members → list, cat, test, the one extractor, or a cinch writer
//! out:  a cinch archive's contents → zip or tar
//! ```
//!
//! The readers only parse. What may be written where is for `cinch-archive`'s extractor to decide.

mod checked;
mod compression;
mod convert;
mod failure;
mod format;
#[cfg(any(test, feature = "testing"))]
pub mod fuzz;
mod lone;
mod member;
mod names;
mod read;
mod recognise;
mod sevenz;
mod source;
#[cfg(any(test, feature = "testing"))]
pub mod specimens;
mod tar;
#[cfg(test)]
mod tests;
mod time;
mod zip;

pub use compression::Compression;
pub use convert::{Destination, export, recode};
pub use format::Format;
pub use names::NameEncoding;
pub use read::{Foreign, Info, Usage};
pub use recognise::{Input, Passes, Recognised, recognise};
