//! The splitters: for files that are one stream, for those that hold many, and for tar.

mod apng;
mod bgzf;
pub mod git;
mod pdf;
mod streams;
mod tar;
mod zip;

pub use apng::Apng;
pub use bgzf::Bgzf;
pub use pdf::Pdf;
pub use streams::{Gzip, Png, Type1, Zlib};
pub use tar::Tar;
pub use zip::Zip;

/// A shorter stream cannot pay for its place in the index, and is left among its neighbours.
const MIN_STREAM_LEN: usize = 80;

/// Whether a stream of `len` bytes could be worth expanding.
fn may_pay(len: usize) -> bool {
    len >= MIN_STREAM_LEN
}
