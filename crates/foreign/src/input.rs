//! What an archive of another format is opened from, and with.

use std::io::Read;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use cinch_storage::TempFile;
use cinch_tree::{Error, ErrorKind, ReadAt, Result, lock};
use zeroize::Zeroizing;

use crate::{NameEncoding, Siblings};

/// An archive's bytes.
#[derive(Clone)]
pub enum Bytes {
    /// They can be read at any position.
    Seekable(Arc<dyn ReadAt>),
    /// They come once, front to back, which is enough for a tar, a cpio or an ar.
    Pipe(Pipe),
}

/// A reader that one pass can take, or that can be copied aside for several.
#[derive(Clone)]
pub struct Pipe(Arc<Mutex<PipeState>>);

enum PipeState {
    Unread(Box<dyn Read + Send>),
    Taken,
    Copied(Arc<TempFile>),
}

impl Pipe {
    /// A pipe of all that `reader` gives.
    pub fn new(reader: impl Read + Send + 'static) -> Self {
        Self(Arc::new(Mutex::new(PipeState::Unread(Box::new(reader)))))
    }

    /// The reader, unless it has been taken or copied.
    pub(crate) fn take(&self) -> Option<Box<dyn Read + Send>> {
        let state = &mut *lock(&self.0);
        match std::mem::replace(state, PipeState::Taken) {
            PipeState::Unread(reader) => Some(reader),
            other => {
                *state = other;
                None
            }
        }
    }

    /// Whether it has been read, and no copy was kept.
    pub(crate) fn is_spent(&self) -> bool {
        matches!(*lock(&self.0), PipeState::Taken)
    }

    /// A copy of it, which is made now if it is still unread.
    pub(crate) fn copy(&self) -> Result<Arc<TempFile>> {
        let state = &mut *lock(&self.0);
        let copy = match std::mem::replace(state, PipeState::Taken) {
            PipeState::Unread(reader) => Arc::new(TempFile::copy_of(reader)?),
            PipeState::Copied(copy) => copy,
            PipeState::Taken => return Err(Error::new(ErrorKind::Invalid, "a pipe cannot be read twice")),
        };
        *state = PipeState::Copied(Arc::clone(&copy));
        Ok(copy)
    }
}

/// How to read an archive.
#[derive(Clone, Default)]
pub struct OpenOptions {
    /// What errors call it. A lone compressed file's content is named after it too.
    pub name: Option<PathBuf>,
    /// The way to its other parts, unless it came from a pipe or from memory.
    pub siblings: Option<Siblings>,
    /// Which of its parts is to blame if it turns out to be cut short, as a hint.
    pub if_cut_short: Option<String>,
    /// The password for its members.
    pub password: Option<Zeroizing<String>>,
    /// The character set of the names that it does not mark as Unicode.
    pub name_encoding: Option<NameEncoding>,
    /// Reads on past a tar's end marker, as is needed for tars that were joined.
    pub ignore_zeros: bool,
    /// The most that reading by name may decode and keep, if not the usual limit.
    pub max_output: Option<u64>,
}
