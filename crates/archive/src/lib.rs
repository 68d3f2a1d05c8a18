//! The two pipelines of the cinch archiver. It knows codecs only through a registry.
//!
//! ```text
//! create:   walk → read → split → dedupe → group → choose → encode → verify → write
//! extract:  index → plan → read → check → decode → check → join → write
//! ```
//!
//! Programs should depend on the `cinch` crate, which re-exports the stable part of this one.

mod archiver;
mod budget;
mod cancel;
mod create;
mod error;
mod extract;
mod job;
mod keys;
mod name;
mod os;
mod parity;
mod read;
mod selection;
mod snapshots;

pub use archiver::Archiver;
pub use cancel::Cancel;
pub use cinch_format::entry::{Entry, EntryKind, Owner, Timestamp};
pub use create::{CreateOptions, Method};
pub use error::{Error, ErrorKind, Result};
pub use extract::{Existing, ExtractOptions};
pub use job::{Event, Report};
pub use keys::Keys;
pub use name::escape;
pub use parity::RepairOptions;
pub use read::{Archive, Info, ReadAt, Snapshot, Usage};
pub use selection::Selection;
pub use snapshots::{Change, CompactOptions, DiffOptions, Difference};

/// What the readers and writers of other formats, and the command line, build on. None of it is stable.
pub mod plumbing {
    pub use crate::create::{NewFile, Output, Writer};
    pub use crate::error::Doing;
    pub use crate::extract::{Extractor, OutputLimit, Place};
    pub use crate::job::Job;
    pub use crate::name::{clean, nearest};
    pub use crate::os::{Access, is_private, make_private};
    pub use crate::read::{Body, Contents, is_cinch};
    pub use crate::selection::Matches;
}
