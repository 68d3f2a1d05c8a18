//! The archiver's operations, each written once over trees and sinks.
//!
//! An [`Archiver`] has the codecs, keys and limits. It opens an [`Input`] as an [`Archive`], whatever its format,
//! and makes a new archive at an [`Output`]. Each operation is in the module of its name.
//!
//! Programs should depend on the `cinch` crate: this one is not stable.

mod add;
mod archive;
mod archiver;
mod browser;
mod cache;
mod cat;
pub mod cluster;
mod compact;
mod convert;
mod create;
mod destination;
mod diff;
mod digests;
mod dry_run;
mod entry_reader;
mod extract;
mod fingerprint;
mod history;
mod input;
mod list;
mod location;
mod merge;
mod options;
mod output;
mod remove;
mod repair;
mod retention;
mod screen;
mod selected;
mod snapshots;
mod writer;

pub use archive::Archive;
pub use archiver::Archiver;
pub use browser::{BrowsedFile, Browser};
pub use cinch_engine::Method;
#[cfg(feature = "foreign")]
pub use cinch_foreign::NameEncoding;
pub use cinch_fs::{Existing, ExtractOptions, Question};
pub use cinch_native::Keys;
pub use cinch_tree::{
    Cancel, CarriedPlugin, Change, Changes, Compression, Detail, Entry, EntryKind, Error, ErrorKind, Event,
    Format, Info, Listed, MethodName, Owner, Part, ReadAt, Remedy, Report, Result, Selection, Snapshot,
    Timestamp, Usage, escape,
};
pub use compact::CompactOptions;
pub use create::check_is_no_document;
pub use diff::{DiffOptions, Difference};
pub use entry_reader::EntryReader;
pub use fingerprint::fingerprint;
pub use history::Version;
pub use input::{Input, input_at};
pub use list::Entries;
pub use location::{is_url, shown};
pub use options::{CreateOptions, Missing};
pub use output::Output;
pub use repair::RepairOptions;
pub use retention::{KeepReason, Retention};
pub use writer::Writer;
