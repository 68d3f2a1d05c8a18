//! What went wrong, with what, and what to do about it.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::{fmt, io};

use cinch_codec::DecodeError;

use crate::name::{self, escape};

/// The result of an operation on an archive.
pub type Result<T> = std::result::Result<T, Error>;

/// A failure of a whole job, or of one entry in a [`Report`](crate::Report).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    kind: ErrorKind,
    path: Option<Vec<u8>>,
    cause: String,
    hint: Option<String>,
}

/// The sorts of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system refused.
    Io(io::ErrorKind),
    /// The file is not an archive.
    NotAnArchive,
    /// The archive is damaged or cut short.
    Damaged,
    /// The archive is sound, but uses a version, method or feature that this build lacks.
    Unsupported,
    /// The job would pass a limit on memory or output.
    Limit,
    /// Something is already there.
    Exists,
    /// A path or snapshot is not in the archive.
    NotFound,
    /// An entry would reach outside the target folder.
    Unsafe,
    /// A file changed while it was read.
    Changed,
    /// The archive is encrypted, and no password or identity was given.
    KeyNeeded,
    /// No password or identity that was given opens the archive.
    WrongKey,
    /// Another process is writing the archive.
    Busy,
    /// The job was [cancelled](crate::Cancel).
    Interrupted,
    /// The request makes no sense as it stands.
    Invalid,
}

impl Error {
    /// What sort of error this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The entry or file that it is about.
    pub fn path(&self) -> Option<&[u8]> {
        self.0.path.as_deref()
    }

    /// Advice on what to do.
    pub fn hint(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }
}

// For cinch's own crates.
#[doc(hidden)]
impl Error {
    /// An error of `kind` that `cause` explains.
    pub fn new(kind: ErrorKind, cause: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, path: None, cause: cause.into(), hint: None }))
    }

    /// The operating system's refusal to do `action`, such as "read".
    pub fn io(action: &str, error: impl Into<io::Error>) -> Self {
        let error = error.into();
        if let Some(inner) = error.get_ref().and_then(|inner| inner.downcast_ref::<Self>()) {
            return inner.clone();
        }
        let text = error.to_string();
        let reason = text.split(" (os error").next().unwrap_or_default();
        Self::new(ErrorKind::Io(error.kind()), format!("cannot {action}: {reason}"))
    }

    /// Names the entry that this is about, unless a path is named already.
    pub fn about(mut self, path: &[u8]) -> Self {
        self.0.path.get_or_insert_with(|| path.to_vec());
        self
    }

    /// Names the file that this is about, unless a path is named already.
    pub fn about_file(self, path: &Path) -> Self {
        self.about(path.as_os_str().as_bytes())
    }

    /// Adds advice on what to do.
    pub fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    /// If nothing is at `path` and something with a like name is beside it, suggests that.
    pub fn suggesting_for(self, path: &Path) -> Self {
        let (Some(folder), Some(typed), false) = (path.parent(), path.file_name(), path.exists()) else {
            return self;
        };
        let siblings = std::fs::read_dir(Path::new(".").join(folder)).into_iter().flatten().flatten();
        let names = siblings
            .map(|sibling| sibling.file_name().as_bytes().to_vec())
            .filter(|name| name != typed.as_bytes());
        let with_extension = [typed.as_bytes(), b".cinch"].concat();
        let has_extension = path.with_added_extension("cinch").exists();
        match has_extension.then_some(with_extension).or_else(|| name::nearest(typed.as_bytes(), names)) {
            Some(near) => self.with_hint(format!(
                "did you mean '{}'?",
                escape(&name::join(folder.as_os_str().as_bytes(), &near))
            )),
            None => self,
        }
    }

    /// Whether going on to the next entry would be useless.
    pub fn is_fatal(&self) -> bool {
        use io::ErrorKind::{BrokenPipe, QuotaExceeded, ReadOnlyFilesystem, StorageFull};
        matches!(
            self.kind(),
            ErrorKind::Interrupted
                | ErrorKind::Limit
                | ErrorKind::Io(BrokenPipe | QuotaExceeded | ReadOnlyFilesystem | StorageFull)
        )
    }

    /// The archive is damaged, as `cause` says.
    pub fn damaged(cause: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Damaged, format!("damaged: {cause}"))
    }

    /// `what` does not fit in `limit` bytes.
    pub fn memory_limit(what: impl fmt::Display, limit: usize) -> Self {
        let limit = if limit < 1 << 20 { format!("{limit} bytes") } else { format!("{} MiB", limit >> 20) };
        let cause = format!("{what} needs more memory than the limit of {limit}");
        Self::new(ErrorKind::Limit, cause).with_hint("--memory raises the limit")
    }

    /// Why `what`, such as "the block at byte 14", did not decode.
    pub(crate) fn undecodable(what: impl fmt::Display, error: DecodeError) -> Self {
        match error {
            DecodeError::Unsupported(method) => {
                Self::new(ErrorKind::Unsupported, format!("unsupported method {method} in {what}"))
                    .with_hint("it takes a newer cinch, or one with that codec's plugin")
            }
            DecodeError::MemoryLimit { needed, limit } => {
                Self::memory_limit(format_args!("{what}, at {} MiB,", needed.div_ceil(1 << 20)), limit)
            }
            _ => Self::damaged(format_args!("{what}: {error}")),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.path() {
            Some(path) => write!(f, "{}: {}", escape(path), self.0.cause),
            None => f.write_str(&self.0.cause),
        }
    }
}

impl std::error::Error for Error {}

/// Lets an error pass through [`io::Read`] and come out of [`Error::io`] unchanged.
impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        Self::other(error)
    }
}

/// Turns an operating system's error into an [`Error`].
pub trait Doing<T> {
    /// Says that it was `action`, such as "read", that failed.
    fn doing(self, action: &str) -> Result<T>;
}

impl<T, E: Into<io::Error>> Doing<T> for std::result::Result<T, E> {
    fn doing(self, action: &str) -> Result<T> {
        self.map_err(|error| Error::io(action, error))
    }
}
