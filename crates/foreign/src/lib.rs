//! Other archivers' formats and lone compressed files as trees, and zip and tar as sinks.
//!
//! `recognise` tells the format, and each format's module turns its bytes into members. `read` makes a tree
//! of those, `random` reads them at any offset, and `write` makes a sink of a format's writer. The readers only
//! parse: what may be written where is for the sink to decide.
//!
//! Programs should depend on the `cinch` crate: this one is not stable.

#[cfg(feature = "ar")]
mod ar;
#[cfg(feature = "cab")]
mod cab;
mod checked;
mod coders;
mod compression;
#[cfg(feature = "cpio")]
mod cpio;
#[cfg(feature = "deb")]
mod deb;
mod failure;
#[cfg(any(test, feature = "testing"))]
pub mod fuzz;
mod input;
#[cfg(feature = "iso")]
mod iso;
mod lone;
mod lookahead;
mod member;
mod names;
mod output;
mod parts;
mod random;
mod read;
mod recognise;
#[cfg(feature = "rpm")]
mod rpm;
mod sequence;
mod sevenz;
mod source;
#[cfg(any(test, feature = "testing"))]
pub mod specimens;
mod stated_size;
mod tar;
#[cfg(test)]
mod tests;
mod time;
mod unstated;
mod write;
mod zip;

pub use input::{Bytes, OpenOptions, Pipe};
pub use names::NameEncoding;
pub use parts::{Joined, Set, Siblings, headless_format};
pub use read::Foreign;
pub use recognise::{HEAD_LEN, identify, streamable};
pub use write::sink;
