//! Where bytes go: to the end of a file or a stream, into a file that is named only once it is whole, into
//! numbered parts, or aside for a while. They are read back through [`cinch_tree::ReadAt`].

mod append;
mod folder;
mod location;
mod new_file;
mod spool;
mod spooled_file;
mod store;
mod volumes;

pub use append::{Append, FileAppender, Shared, StreamAppender, copy_range};
pub use folder::Folder;
pub use location::Location;
pub use new_file::{FinalAccess, Locked, NewFile, claim, is_locked, open_locked};
pub use spool::{Spool, Spooled, TempFile, unnamed_file};
pub use spooled_file::SpooledFile;
pub use store::{IfExists, Listed, NewObject, Store, is_absent};
pub use volumes::{
    Claim, Found, Handles, Held, HeldSet, Set, SetWriter, Staging, find, find_with, hold, if_joined,
};
