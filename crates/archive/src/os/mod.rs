//! All that is particular to Linux.

mod limits;
mod map;
mod restore;
mod survey;

pub use limits::{free_space, memory_available, threads_for_descriptors};
pub use map::read_range;
pub use restore::{Folder, Owners, Subject, is_privileged_attribute};
pub use survey::{FileId, Listing, Status, attributes, attributes_of, data_ranges, open_file, owner};
