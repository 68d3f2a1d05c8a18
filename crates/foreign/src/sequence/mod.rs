//! Formats with no index, whose members are read one after another: tar, cpio and ar, and the packages that hold one.

mod counted;
mod payload;
mod reader;

use cinch_tree::Result;

use crate::member::Member;

pub use counted::{Counted, Meter};
pub use payload::{Input, Layout, Payload};
pub use reader::Reader;

/// A format's parser. It gives members in turn, and between them its reader is the content of the last one given.
pub trait Sequence<'a> {
    /// Moves to the next member. `None` comes only once the stream has been read to its end.
    fn next(&mut self) -> Result<Option<Member>>;

    fn reader(&mut self) -> &mut Reader<'a>;
}
