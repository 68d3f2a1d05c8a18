//! The errors that all readers share.

use std::fmt::Display;
use std::io;

use cinch_tree::{Error, ErrorKind, Remedy, Result};

pub fn unsupported(what: impl Display) -> Error {
    Error::new(ErrorKind::Unsupported, format!("unsupported: {what}"))
}

/// For an entry that is left out of an archive of this `format`.
pub fn cannot_hold(format: &str, what: &str) -> Error {
    Error::new(ErrorKind::Unsupported, format!("skipped: {format} cannot hold {what}"))
}

pub fn cut_short() -> Error {
    Error::damaged("it is cut short")
}

/// Whether `error` says so, with or without more words.
pub fn is_cut_short(error: &Error) -> bool {
    error.kind() == ErrorKind::Damaged && error.cause().contains("cut short")
}

pub fn changed() -> Error {
    Error::new(ErrorKind::Changed, "it changed while it was read")
}

pub fn password_needed() -> Error {
    Error::new(ErrorKind::KeyNeeded, "encrypted: a password is needed").with_remedy(Remedy::Password)
}

/// Whether `error` comes of the archive itself, so that trying again would only meet it again.
pub fn is_lasting(error: &Error) -> bool {
    !error.is_fatal() && !matches!(error.kind(), ErrorKind::Io(_) | ErrorKind::Changed)
}

/// For ciphers under which a wrong password looks like damage.
pub fn in_doubt_if(is_encrypted: bool, error: Error) -> Error {
    match error.kind() {
        ErrorKind::Damaged if is_encrypted => {
            Error::new(ErrorKind::WrongKey, "wrong password, or else it is damaged")
        }
        _ => error,
    }
}

/// What a decoder's `error` means. The disk's errors and ours pass through decoders as they are; the
/// decoder's own are damage.
pub fn of_decoder(error: io::Error) -> Error {
    match error.get_ref().and_then(|inner| inner.downcast_ref::<Error>()) {
        Some(ours) => ours.clone(),
        None if error.kind() == io::ErrorKind::UnexpectedEof => cut_short(),
        None => Error::damaged(error),
    }
}

/// Memory that what an archive declares is charged to, before it is allocated.
pub struct Allowance {
    what: &'static str,
    limit: usize,
    left: u64,
}

impl Allowance {
    /// The part of `limit` that `what` may take: one in `shares`.
    pub fn new(what: &'static str, limit: usize, shares: usize) -> Self {
        Self { what, limit, left: (limit / shares) as u64 }
    }

    /// For what is remembered of a tar's members as they go by.
    pub fn for_names(limit: usize) -> Self {
        Self::new("its list of names", limit, 2)
    }

    pub fn spend(&mut self, bytes: u64) -> Result<()> {
        self.left = self.left.checked_sub(bytes).ok_or_else(|| Error::memory_limit(self.what, self.limit))?;
        Ok(())
    }
}
