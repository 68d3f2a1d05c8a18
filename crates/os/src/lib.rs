//! All that is particular to an operating system.
//!
//! Each system has one module, which gives the names below. No other crate of the archiver makes a system call
//! of its own or uses `std::os`, so a port is one more module here.

pub mod acl;
#[cfg(target_os = "linux")]
mod linux;

#[cfg(not(target_os = "linux"))]
compile_error!("cinch has no module for this operating system");

use std::io;

#[cfg(target_os = "linux")]
pub use linux::*;

/// Bytes that no one can guess.
pub fn random<const LEN: usize>() -> io::Result<[u8; LEN]> {
    let mut bytes = [0; LEN];
    getrandom::fill(&mut bytes).map_err(|error| io::Error::other(error.to_string()))?;
    Ok(bytes)
}
