//! Content at any offset, out of formats that were made to be read from the front.
//!
//! What has been decoded once is recorded in [`pieces`] of one length, each of which can be had again without
//! those before it: deflate from a checkpoint, and anything else from a copy that is quick to decode. The pieces of
//! one archive share a [`store`]. Content that is not compressed is read where it lies.
//!
//! | Module | Reads |
//! |---|---|
//! | `stream` | A compressed tar or cpio, or a lone file, which is recorded in one pass |
//! | `extent` | A member of a tar, cpio or ar, out of its bytes |
//! | `members` | A zip's or 7z's member: decoded whole if it is short, or else by `stored` or `solid` |
//! | `stored` | A long member that is not compressed |
//! | `solid` | Members that are recorded only as far as they are read |

mod extent;
mod inflater;
mod log;
mod members;
mod pieces;
mod solid;
mod store;
mod stored;
mod stream;
#[cfg(test)]
mod tests;

use std::io;
use std::ops::Range;

use cinch_tree::ReadAt;

pub use extent::Extent;
#[cfg(any(test, feature = "testing"))]
pub use inflater::Inflater;
pub use members::Members;
pub use store::{Store, cache_len};
pub use stream::Recorder;

/// Longer pieces make a read that misses the cache slower, and shorter ones need more checkpoints. Tests and
/// fuzzers get many pieces out of little content.
const PIECE_LEN: usize = if cfg!(any(test, fuzzing)) { 32 << 10 } else { 1 << 20 };

/// Brings `range` of `content` into the cache, by reading a byte of each piece.
pub fn warm(content: &dyn ReadAt, range: Range<u64>) -> io::Result<()> {
    let last = range.clone().next_back();
    range.step_by(PIECE_LEN).chain(last).try_for_each(|offset| content.read_exact_at(&mut [0], offset))
}

/// Where `buffer` ends if it is read at `offset`. It fails if that is past `size`.
fn end_within(size: u64, buffer: &[u8], offset: u64) -> io::Result<u64> {
    let end = offset.checked_add(buffer.len() as u64).filter(|&end| end <= size);
    end.ok_or(io::ErrorKind::UnexpectedEof.into())
}
