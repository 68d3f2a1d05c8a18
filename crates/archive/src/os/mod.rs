//! All that is particular to Linux.

mod access;
mod acl;
mod limits;
mod listing;
mod map;
mod naming;
mod open;
mod restore;
mod survey;

pub use access::{Access, is_in_private_folder, is_private, is_private_file, make_private};
pub use limits::{free_space, memory_available, threads_for_descriptors};
pub use listing::{Listing, Location};
pub use map::read_range;
pub use naming::{create_private, create_unnamed, link_unnamed, open_to_lock, rename_no_replace};
pub use open::{open_file, read_regular_file};
pub use restore::{Folder, Owners, Subject, is_privileged_attribute};
pub use survey::{FileId, Identity, Status, attributes_of, data_ranges, owner};
