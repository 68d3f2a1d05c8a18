//! cinch's own format, as a tree and as a sink.
//!
//! A [`Reader`] opens an archive, and a [`View`] is one of its snapshots. A [`Writer`] makes a new archive, an
//! [`Appender`] adds a snapshot to an old one, and a [`Copy`](struct@Copy) takes snapshots from one to another.
//! A [`Union`] takes one from each of several.
//!
//! Programs should depend on the `cinch` crate: this one is not stable.

mod append;
mod checker;
mod codecs;
mod copy;
mod delta;
mod finished;
mod frames;
mod index;
mod keys;
mod level;
mod read;
mod recover;
mod tail;
mod write;

pub use append::{Appender, Appending, Extension, count_change};
pub use checker::BlockChecker;
pub use codecs::Codecs;
pub use copy::{Copy, CopyOptions, Union};
pub use finished::finished_part;
pub use frames::is_cinch;
pub use index::{Sorted, Sorter};
#[cfg(feature = "encryption")]
pub use keys::generate_key_pair;
pub use keys::{ArchiveKey, Keys};
pub use level::{level_from_number, level_number};
pub use read::{Reader, Share, View, prefetch_opening};
pub use recover::{Copied, copy_and_mend};
pub use tail::Tail;
pub use write::{WriteOptions, Writer, order_by_likeness};
