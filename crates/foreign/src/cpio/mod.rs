//! cpio: the old binary format in both byte orders, odc, newc, crc, and the variants of afio and rpm.
//!
//! A member is a header, a name and data. One named `TRAILER!!!` ends the archive. Another archive may follow, in any
//! compression, as in Linux's initramfs.

mod header;
mod links;
mod read;

use std::io::BufRead;
use std::sync::Arc;

use cinch_tree::{Compression, Owner};

use crate::compression::Decoder;

pub use header::Stat;
pub use read::Parser;

/// What a package says of the files in its cpio.
pub trait Manifest {
    /// The name and attributes of the file with this `number`, which is all that a stripped header holds.
    fn file(&self, number: u64) -> Option<(&[u8], Stat)>;

    /// The owner of the file at `path`, by name.
    fn owner(&self, path: &[u8]) -> Option<Arc<Owner>>;
}

/// Turns archives that follow one another, the first in this `compression`, into the same with none.
pub fn decoder<R: BufRead>(compression: Option<Compression>, input: R, memory: usize) -> Decoder<R> {
    let mut decoder = Decoder::new(compression, input, memory);
    decoder.plain_len = Some(plain_len);
    decoder
}

/// After a damaged header, the rest is for the parser to search.
fn plain_len(head: &[u8]) -> Option<u64> {
    match header::Header::parse(head) {
        Some(header) => Some(header.member_len()),
        None => head.starts_with(header::ASCII_PREFIX).then_some(u64::MAX),
    }
}
