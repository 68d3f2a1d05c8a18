//! All that is particular to Linux.

mod access;
mod acl;
mod limits;
mod map;
mod naming;
mod restore;
mod survey;

pub use access::{Access, is_in_private_folder, is_private, is_private_file, make_private};
pub use limits::{free_space, memory_available, threads_for_descriptors};
pub use map::read_range;
pub use naming::{create_private, create_unnamed, link_unnamed, open_to_lock, rename_no_replace};
pub use restore::{Folder, Owners, Subject, is_privileged_attribute};
pub use survey::{FileId, Listing, Status, attributes, attributes_of, data_ranges, open_file, owner};
