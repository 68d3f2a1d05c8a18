//! All that is particular to an operating system.
//!
//! `unix` and `windows` give the same names. No other crate of the archiver makes a system call of its own or uses
//! `std::os`. A path is handed over as the bytes that [`path_bytes`] makes of it.

#[cfg_attr(windows, allow(dead_code, reason = "only Unix gives files such lists"))]
pub mod acl;
mod identity;
mod privacy;
mod ranges;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(not(any(target_os = "linux", target_os = "macos", windows)))]
compile_error!("cinch has no module for this operating system");

use std::io::{self, Read};

pub use identity::{FileId, Identity};
pub use privacy::{is_in_private_folder, is_private, is_private_file};
pub use ranges::{read_exact_at, read_range};
#[cfg(unix)]
use unix as system;
#[cfg(windows)]
use windows as system;

pub use self::system::*;

/// Names and values of extended attributes.
type Attributes = Vec<(Vec<u8>, Vec<u8>)>;

/// Bytes that no one can guess.
pub fn random<const LEN: usize>() -> io::Result<[u8; LEN]> {
    let mut bytes = [0; LEN];
    getrandom::fill(&mut bytes).map_err(|error| io::Error::other(error.to_string()))?;
    Ok(bytes)
}

/// The content of what is at `path`, if it is a regular file of at most `max_len` bytes.
pub fn read_regular_file(path: &[u8], follow: bool, max_len: u64) -> io::Result<Option<Vec<u8>>> {
    let status = Status::at(path, follow)?;
    if !status.is_file() || status.size() > max_len {
        return Ok(None);
    }
    let mut content = Vec::new();
    open_file(path)?.take(status.size()).read_to_end(&mut content)?;
    Ok(Some(content))
}
