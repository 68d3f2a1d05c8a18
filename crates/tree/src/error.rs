//! What went wrong, with what, and what to do about it.

use std::path::Path;
use std::sync::Arc;
use std::{fmt, io};

use cinch_codec::DecodeError;

use crate::name::{self, escape};
use crate::{ReadAt, Remedy};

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
    remedy: Option<Remedy>,
    source: Option<Source>,
    is_fatal: bool,
}

/// The lower error. Its text is in the cause, so it plays no part in equality.
#[derive(Clone, Debug)]
struct Source(Arc<dyn std::error::Error + Send + Sync>);

impl PartialEq for Source {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Source {}

// Errors are only read once they are made, so a panic cannot leave one half changed.
impl std::panic::UnwindSafe for Source {}
impl std::panic::RefUnwindSafe for Source {}

/// The sorts of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system refused, or a read or write failed. It says nothing of the archive's health.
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
    /// The request makes no sense as it stands, or could lose something and does not say that it may.
    Invalid,
}

impl Error {
    /// An error of `kind` that `cause` explains.
    pub fn new(kind: ErrorKind, cause: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            path: None,
            cause: cause.into(),
            hint: None,
            remedy: None,
            source: None,
            is_fatal: false,
        }))
    }

    /// The operating system's refusal to do `action`, such as "read".
    pub fn io(action: &str, error: impl Into<io::Error>) -> Self {
        let error = error.into();
        if let Some(inner) = error.get_ref().and_then(|inner| inner.downcast_ref::<Self>()) {
            return inner.clone();
        }
        let text = error.to_string();
        let reason = text.split(" (os error").next().unwrap_or_default();
        Self::new(ErrorKind::Io(error.kind()), format!("cannot {action}: {reason}")).with_source(error)
    }

    /// The archive is damaged, as `cause` says.
    pub fn damaged(cause: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Damaged, format!("damaged: {cause}"))
    }

    /// The archive has nothing at `path`.
    pub fn not_in_archive(path: &[u8]) -> Self {
        let error = Self::new(ErrorKind::NotFound, "not in the archive").about(path);
        let is_like_a_glob = path.iter().any(|byte| b"*?[{".contains(byte));
        if is_like_a_glob { error.with_remedy(Remedy::Include) } else { error }
    }

    /// The archive has no snapshot with this `number`.
    pub fn no_snapshot(number: u64, last: u64) -> Self {
        Self::new(ErrorKind::NotFound, format!("there is no snapshot {number}; the last is {last}"))
    }

    /// `what` does not fit in `limit` bytes.
    pub fn memory_limit(what: impl fmt::Display, limit: usize) -> Self {
        let limit = if limit < 1 << 20 { format!("{limit} bytes") } else { format!("{} MiB", limit >> 20) };
        let cause = format!("{what} needs more memory than the limit of {limit}");
        Self::new(ErrorKind::Limit, cause).with_remedy(Remedy::RaiseMemory)
    }

    /// Why `what`, such as "the block at byte 14", did not decode within `memory` bytes.
    pub fn undecodable(what: impl fmt::Display, error: DecodeError, memory: usize) -> Self {
        let described = match &error {
            DecodeError::Unsupported(method) => {
                Self::new(ErrorKind::Unsupported, format!("unsupported method {method} in {what}"))
                    .with_hint("it takes a newer cinch, or one with that codec's plugin")
            }
            DecodeError::MemoryLimit { needed, .. } => {
                Self::memory_limit(format_args!("{what}, at {} MiB,", needed.div_ceil(1 << 20)), memory)
            }
            _ => Self::damaged(format_args!("{what}: {error}")),
        };
        described.with_source(error)
    }

    /// What sort of error this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The entry or file that it is about.
    pub fn path(&self) -> Option<&[u8]> {
        self.0.path.as_deref()
    }

    /// What went wrong, without the path.
    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    /// Advice on what to do.
    pub fn hint(&self) -> Option<&str> {
        self.0.hint.as_deref().or(self.0.remedy.map(Remedy::advice))
    }

    /// The setting or job that would get past it, for a front end to put in its own terms.
    pub fn remedy(&self) -> Option<Remedy> {
        self.0.remedy
    }

    /// Whether going on to the next entry would be useless.
    pub fn is_fatal(&self) -> bool {
        use io::ErrorKind::{BrokenPipe, QuotaExceeded, ReadOnlyFilesystem, StorageFull};
        self.0.is_fatal
            || matches!(
                self.kind(),
                ErrorKind::Interrupted
                    | ErrorKind::Limit
                    | ErrorKind::Io(BrokenPipe | QuotaExceeded | ReadOnlyFilesystem | StorageFull)
            )
    }

    /// This error, unless it is damage that is only the sign of a remote `archive` having been replaced.
    pub fn unless_changed(self, archive: &dyn ReadAt) -> Self {
        match archive.as_remote() {
            Some(remote) if self.kind() == ErrorKind::Damaged => {
                remote.check_unchanged().err().unwrap_or(self)
            }
            _ => self,
        }
    }

    /// Has it end the job whatever its kind, as when the archive's server is gone.
    pub fn fatal(mut self) -> Self {
        self.0.is_fatal = true;
        self
    }

    /// Names the entry that this is about, unless a path is named already.
    pub fn about(mut self, path: &[u8]) -> Self {
        self.0.path.get_or_insert_with(|| path.to_vec());
        self
    }

    /// Names the file that this is about, unless a path is named already.
    pub fn about_file(self, path: impl AsRef<Path>) -> Self {
        self.about(&name::path_bytes(path.as_ref()))
    }

    /// Names the archive, if it has a `name`, unless a path is named already.
    pub fn about_archive(self, name: Option<&Path>) -> Self {
        match name {
            Some(name) => self.about_file(name),
            None => self,
        }
    }

    /// Replaces the advice with `hint`.
    pub fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self.0.remedy = None;
        self
    }

    /// Replaces the advice with `remedy`.
    pub fn with_remedy(mut self, remedy: Remedy) -> Self {
        self.0.hint = None;
        self.0.remedy = Some(remedy);
        self
    }

    /// Adds the lower error that led to this one.
    pub fn with_source(mut self, source: impl std::error::Error + Send + Sync + 'static) -> Self {
        self.0.source = Some(Source(Arc::new(source)));
        self
    }

    /// If nothing is at `path` and something with a like name is beside it, suggests that.
    pub fn suggesting_for(self, path: &Path) -> Self {
        match similar_path(path) {
            Some(similar) => self.with_hint(format!("did you mean '{}'?", escape(&similar))),
            None => self,
        }
    }
}

fn similar_path(path: &Path) -> Option<Vec<u8>> {
    if path.exists() {
        return None;
    }
    let with_extension = path.with_added_extension("cinch");
    if with_extension.exists() {
        return Some(name::path_bytes(&with_extension).into_owned());
    }
    let folder = path.parent()?;
    let given = path.file_name()?;
    let siblings = std::fs::read_dir(Path::new(".").join(folder)).ok()?.flatten();
    let names = siblings.map(|sibling| sibling.file_name()).filter(|name| name != given);
    let nearest = name::nearest(given.as_encoded_bytes(), names.map(|name| name.into_encoded_bytes()))?;
    Some(name::join(&name::path_bytes(folder), &nearest))
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.path() {
            Some([]) => write!(f, ".: {}", self.0.cause),
            Some(path) => write!(f, "{}: {}", escape(path), self.0.cause),
            None => f.write_str(&self.0.cause),
        }
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.source.as_ref().map(|source| &*source.0 as _)
    }
}

/// Lets an error pass through [`io::Read`] and come out of [`Error::io`] unchanged.
impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match error.kind() {
            // `Interrupted` would make a reader try again.
            ErrorKind::Io(kind) if kind != io::ErrorKind::Interrupted => kind,
            ErrorKind::NotFound => io::ErrorKind::NotFound,
            ErrorKind::Damaged => io::ErrorKind::InvalidData,
            _ => io::ErrorKind::Other,
        };
        Self::new(kind, error)
    }
}

/// Turns an operating system's error into an [`Error`].
pub trait ErrorContext<T> {
    /// Says that it was `action`, such as "read", that failed.
    fn context(self, action: &str) -> Result<T>;
}

impl<T, E: Into<io::Error>> ErrorContext<T> for std::result::Result<T, E> {
    fn context(self, action: &str) -> Result<T> {
        self.map_err(|error| Error::io(action, error))
    }
}
