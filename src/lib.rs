//! Create, list, read and extract cinch archives, and zip, tar and 7z too.
//!
//! ```
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let scratch = tempfile::tempdir()?;
//! # std::env::set_current_dir(&scratch)?;
//! # std::fs::create_dir("notes")?;
//! # std::fs::write("notes/today.txt", "Buy milk")?;
//! let archiver = cinch::archiver();
//! archiver.create("notes.cinch", &["notes"], &Default::default())?.complete()?;
//!
//! let archive = archiver.open("notes.cinch")?;
//! assert_eq!(archive.entries()?[1].path, b"notes/today.txt");
//! assert_eq!(archive.read("notes/today.txt")?, b"Buy milk");
//! archive.extract("restored", &Default::default())?.complete()?;
//! # assert_eq!(std::fs::read("restored/notes/today.txt")?, b"Buy milk");
//! # Ok(()) }
//! ```
//!
//! An `Err` means that the job could not be done. A job that finished gives a [`Report`], whose `problems`
//! name each entry that was skipped, changed or damaged; [`Report::complete`] turns the first into an `Err`.
//!
//! Options start from their defaults, and keys and limits belong to the [`Archiver`]:
//!
//! ```
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let scratch = tempfile::tempdir()?;
//! # std::env::set_current_dir(&scratch)?;
//! # std::fs::write("diary.txt", "Monday")?;
//! let archiver = cinch::archiver().threads(2).keys(cinch::Keys::default().password("correct horse"));
//! let mut options = cinch::CreateOptions::default();
//! options.level = Some(cinch::Level::Max);
//! archiver.create("diary.cinch", &["diary.txt"], &options)?.complete()?;
//!
//! std::fs::write("diary.txt", "Monday, Tuesday")?;
//! archiver.add("diary.cinch", &["diary.txt"], &options)?.complete()?;
//! assert_eq!(archiver.open("diary.cinch")?.at_snapshot(1)?.read("diary.txt")?, b"Monday");
//! # Ok(()) }
//! ```
//!
//! A [`Writer`] takes entries from memory or any reader. An [`Archive`] of any format gives them back in turn or
//! by name, and an [`EntryReader`] reads one at any position:
//!
//! ```
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! use std::io::{Read, Seek, SeekFrom};
//!
//! use cinch::{Entry, EntryKind, Output, Selection};
//!
//! let archiver = cinch::archiver();
//! let mut bytes = Vec::new();
//! let mut writer = archiver.writer(Output::stream(&mut bytes), &Default::default())?;
//! writer.add_bytes("notes/today.txt", "Buy milk")?;
//! writer.add(&Entry::new("zeros", EntryKind::File), std::io::repeat(0).take(1000))?;
//! writer.finish()?.complete()?;
//!
//! let archive = archiver.open_from(bytes)?;
//! for entry in archive.iter(&Selection::all())? {
//!     println!("{}", cinch::escape(&entry?.path));
//! }
//! assert_eq!(archive.lookup("zeros")?.map(|entry| entry.size), Some(1000));
//!
//! let mut reader = archive.open_entry("notes/today.txt")?;
//! reader.seek(SeekFrom::Start(4))?;
//! assert_eq!(std::io::read_to_string(reader)?, "milk");
//! # Ok(()) }
//! ```
//!
//! An archive that carries a codec as a WebAssembly module opens like any other. To write with one, register its
//! `Plugin` in the registry that you give to [`Archiver::new`].
//!
//! The cargo features `cli`, `encryption`, `foreign`, `plugins` and `all-codecs` are on by default. Each family
//! of codecs has a feature of its own too.
//!
//! What these pages and those of [`codec`] show is stable. The other `cinch-*` crates are its parts, and are not.

#[cfg(feature = "foreign")]
pub use cinch_archive::NameEncoding;
pub use cinch_archive::{
    Archive, Archiver, Cancel, CarriedPlugin, Change, Changes, CompactOptions, Compression, CreateOptions,
    Detail, DiffOptions, Difference, Entries, Entry, EntryKind, EntryReader, Error, ErrorKind, Event,
    Existing, ExtractOptions, Format, Info, Input, KeepReason, Keys, Listed, Method, MethodName, Missing,
    Output, Owner, Part, Question, ReadAt, Remedy, RepairOptions, Report, Result, Retention, Selection,
    Snapshot, Timestamp, Usage, Version, Writer, escape,
};
#[cfg(feature = "cli")]
pub use cinch_cli::run;
pub use cinch_codec::{self as codec, Level};
pub use cinch_methods::registry;
#[cfg(feature = "plugins")]
pub use cinch_plugin::{Fault, Plugin, PluginError, Verdict};

/// An archiver with every built-in method. For codecs of your own, add them to [`registry`] and give that
/// to [`Archiver::new`].
pub fn archiver() -> Archiver {
    Archiver::new(registry())
}
