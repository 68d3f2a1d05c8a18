//! What all of cinch's formats have in common.
//!
//! A [`Tree`] is anything that holds entries, and a [`Sink`] is anything that takes them. Creating,
//! extracting, converting and testing are each a tree copied into a sink, as part of a [`Job`].

mod body;
mod cancel;
mod error;
mod format;
pub mod glob;
mod info;
mod job;
mod join;
mod limit;
pub mod name;
mod read_at;
mod remedy;
mod report;
mod selection;
mod sink;
mod stat;
mod tree;
mod unread;
mod volumes;

use std::sync::{LockResult, Mutex, MutexGuard, PoisonError};

pub use body::{Body, Stop, Unsized, digest_of, read_run};
pub use cancel::{Cancel, Undo};
pub use cinch_engine::segment::SMALL_FILE_LEN;
pub use cinch_format::entry::{Entry, EntryKind, Owner, Timestamp};
pub use error::{Error, ErrorContext, ErrorKind, Result};
pub use format::{Compression, Format};
pub use info::{CarriedPlugin, Info, Snapshot, Usage};
pub use job::{Job, Observer};
pub use join::{HasPath, Pair, join};
pub use limit::OutputLimit;
pub use name::escape;
pub use read_at::{ReadAt, Remote};
pub use remedy::Remedy;
pub use report::{Change, Changes, Event, Report};
pub use selection::{Matches, Selection};
pub use sink::{ArchiveSink, Conventions, Discard, PartSink, SharedSink, Sink, put_each};
pub use stat::{FolderPart, Stat};
pub use tree::{ArchiveTree, Cursor, Detail, Listed, MethodName, RandomAccess, Records, Tree, require_file};
pub use unread::{FileBody, OpenFile, Unread, UnreadFile};
pub use volumes::{Part, Volumes};

/// Locks `mutex`. A panic elsewhere is already on its way up, and what it guards stays usable for cleaning up.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    unpoisoned(mutex.lock())
}

fn unpoisoned<T>(result: LockResult<T>) -> T {
    result.unwrap_or_else(PoisonError::into_inner)
}
