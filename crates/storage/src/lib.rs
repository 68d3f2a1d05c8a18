//! Where bytes go: to the end of a file or a stream, into a file that is named only once it is whole, or
//! aside for a while. They are read back through [`cinch_tree::ReadAt`].

mod append;
mod new_file;
mod spool;
mod spooled_file;

pub use append::{Append, FileAppender, StreamAppender};
pub use new_file::{Locked, NewFile, claim, is_locked, open_locked};
pub use spool::{Spool, Spooled, TempFile};
pub use spooled_file::SpooledFile;
