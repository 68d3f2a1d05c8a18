//! tar: v7, ustar, GNU and pax. It is read once, front to back, and written as pax.
//!
//! A member is a header block and its data, padded to whole blocks. Before it may come members that only
//! describe it: GNU long names, and pax records. Two blocks of zeros end the archive.

mod acl;
mod gap;
mod header;
mod pax;
mod read;
mod sink;
mod sparse;
mod write;

pub use header::{BLOCK_LEN, has_magic, is_header, until_nul};
pub use read::Parser;
pub use sink::TarSink;

/// Tools pad an archive to a multiple of this.
const RECORD_LEN: usize = 20 * BLOCK_LEN;

/// Whether `bytes` is a whole archive with no members, as tools write one.
pub fn is_empty(bytes: &[u8]) -> bool {
    [2 * BLOCK_LEN, RECORD_LEN].contains(&bytes.len()) && bytes.iter().all(|&byte| byte == 0)
}

/// The zeros that follow `len` bytes of data.
fn padding(len: u64) -> u64 {
    len.wrapping_neg() % BLOCK_LEN as u64
}
